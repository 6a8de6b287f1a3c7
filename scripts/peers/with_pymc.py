"""PyMC with ``scan``, compiled by Numba and sampled by nutpie."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_epi.compat import run_nutpie
from bayes_epi.dynamics import Values
from peers import arrays
from peers.problem import Peer, Plan


def _scan(step: Any, first: list[Any], inputs: Any, constants: list[Any]) -> Any:
    def body(now: Any, *rest: Any) -> list[Any]:
        after, output = step(now, rest[: len(first)], rest[len(first) :])
        return [*after, output]

    given = {"sequences": [inputs], "outputs_info": [*first, None], "non_sequences": constants}
    return pytensor.scan(body, **given, strict=True, return_updates=False)[-1]


def build(name: str, data: dict[str, Any], plan: Plan) -> Peer:
    """Compile a model. nutpie has a low-rank mass matrix in place of a dense one."""
    backend = arrays.Backend(pt, _scan, pt.sigmoid, pt.softplus, pt.erfc)
    with pm.Model() as model, pytensor.config.change_flags(cast_policy="numpy+floatX"):
        z = pm.Flat("z", shape=data["size"])
        pm.Potential("posterior", getattr(arrays, name)(z, Values(data), backend))
    compiled = nutpie.compile_pymc_model(model)

    def log_density(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = np.empty(1), np.empty(len(z))
        pointers = (array.ctypes for array in (z, gradient, value, compiled.user_data))
        function = compiled.compiled_logp_func.ctypes
        kinds = function.argtypes[1:]
        function(len(z), *(p.data_as(kind) for p, kind in zip(pointers, kinds, strict=True)))
        return value[0], gradient

    def chain(dense: bool, first: np.ndarray, seed: int) -> np.ndarray:
        options = {"tune": plan.tune, "draws": plan.draws, "target_accept": plan.target_accept}
        started = replace(compiled, initial_point_func=lambda _: first)
        trace = run_nutpie(started, dense, chains=1, seed=seed, save_warmup=False, **options)
        return trace.posterior["z"].to_numpy()[0]

    return Peer(log_density, lambda dense: partial(chain, dense))
