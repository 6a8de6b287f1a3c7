"""NumPyro, with a whole chain compiled as one XLA program."""

import os
from functools import partial
from typing import Any

import jax
import numpy as np
from numpyro.infer.hmc import hmc

from bayes_epi.dynamics import Values
from peers import arrays
from peers.problem import Chain, Peer, Plan

# XLA compiles a loop to one function only if it is small. Raising the limit, and recomputing each
# step in the backward pass, together make the gradients about ten times faster.
os.environ["XLA_FLAGS"] = (
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
)
jax.config.update("jax_enable_x64", True)


def _scan(step: Any, first: list[Any], inputs: Any, constants: list[Any]) -> Any:
    body = jax.checkpoint(lambda x, u: step(u, x, constants), prevent_cse=False)
    return jax.lax.scan(body, first, inputs)[1]


def build(name: str, data: dict[str, Any], plan: Plan) -> Peer:
    """Compile the gradient, and warm-up and sampling together."""
    special = jax.nn.sigmoid, jax.nn.softplus, jax.scipy.special.erfc
    backend = arrays.Backend(jax.numpy, _scan, *special)

    def log_density(z: Any) -> Any:
        return getattr(arrays, name)(z, Values(data), backend)

    def chain(dense: bool, first: Any, seed: Any) -> Any:
        start, advance = hmc(potential_fn=lambda z: -log_density(z))
        options = {"dense_mass": dense, "target_accept_prob": plan.target_accept}
        state = start(first, plan.tune, rng_key=jax.random.key(seed), **options)
        draws = jax.lax.scan(
            lambda s, _: (s := advance(s), s.z), state, length=plan.tune + plan.draws
        )
        return draws[1][plan.tune :]

    def sampler(dense: bool) -> Chain:
        compiled = jax.jit(partial(chain, dense)).lower(np.zeros(data["size"]), 0).compile()
        return lambda first, seed: np.asarray(compiled(first, seed))

    return Peer(jax.jit(jax.value_and_grad(log_density)), sampler)
