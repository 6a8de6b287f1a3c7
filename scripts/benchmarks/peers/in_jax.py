"""Any model's log density in JAX, from the same declarations that the kernel compiles.

Like the kernel, it leaves out the states that no report depends on.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import sympy
from jax.scipy import special

from bayes_epi.dynamics import Values
from bayes_epi.dynamics.equations import advance, element_names, state_shapes
from bayes_epi.dynamics.reduction import prune
from bayes_epi.dynamics.symbolic import Recorder, symbol
from bayes_epi.dynamics.system import scalar_form
from bayes_epi.inference.density.compiled import Density
from bayes_epi.inference.density.coordinates import Coordinates, confine, plain_value
from bayes_epi.inference.density.plan import Step, plan
from bayes_epi.math import dispatch
from bayes_epi.math.numeric import stirling_error
from bayes_epi.modelling.observation.chain import source
from bayes_epi.modelling.priors import log_density as log_prior
from bayes_epi.modelling.spec import complete
from bayes_epi.modelling.walks import knot_times

# XLA compiles a loop to one function only if it is small. Raising the limit, and recomputing each
# step in the backward pass, together make the gradients about ten times faster.
os.environ["XLA_FLAGS"] = (
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
)
jax.config.update("jax_enable_x64", True)


def _log_normal_mass(lower: Any, upper: Any) -> Any:
    middle, half = jnp.abs(lower + upper) / 8**0.5, (upper - lower) / 8**0.5
    return jnp.log((special.erfc(middle - half) - special.erfc(middle + half)) / 2 + 1e-300)


def _convolution(signal: Any, weights: Any, starts: np.ndarray, width: int) -> Any:
    return jnp.asarray(signal)[starts[:, None] + np.arange(width)] @ weights


FUNCTIONS = {
    **{name: getattr(jnp, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos")},
    **{name: getattr(jnp, name) for name in ("minimum", "maximum", "where")},
    "sigmoid": jax.nn.sigmoid,
    "softplus": jax.nn.softplus,
    "lgamma": special.gammaln,
    "stirling_error": lambda x: stirling_error(x, jnp, special.gammaln),
    "log_normal_mass": _log_normal_mass,
    "add_into": lambda terms, into, size: jnp.zeros(size).at[into].add(terms),
    "convolution": _convolution,
    "select": lambda condition, a, b: jnp.where(condition > 0, a, b),
}
sys.modules["bayes_epi.math.jax"] = SimpleNamespace(FUNCTIONS=FUNCTIONS)  # type: ignore[assignment]
dispatch._BACKENDS.update(jax="jax", jaxlib="jax")  # noqa: SLF001


def _pruned(model: Any, known: dict[str, float]) -> tuple[Any, list[str]]:
    """Return the dynamics of the states that the reports depend on, and their names."""
    system = scalar_form(model.dynamics)
    x, p = {name: symbol(f"x{i}") for i, name in enumerate(state_shapes(system))}, Recorder()
    equations = {x[name]: value for name, value in system.step(Values(x), p).items()}
    names = dict(vars(p))
    seen = sympy.Tuple(*(source(model, o, Values(x), Recorder()) for o in model.observed))
    empty = {x[name] for name, v in system.initial(Recorder()).items() if sympy.sympify(v).is_zero}
    zeros = [value for name, value in names.items() if known.get(name) == 0]
    equations = prune(equations, seen.free_symbols & set(equations), empty, zeros)
    kept = [name for name in x if x[name] in equations]
    arguments, results = [*map(x.get, kept), *names.values()], [equations[x[k]] for k in kept]
    function = sympy.lambdify(arguments, results, [FUNCTIONS, "math"], cse=True)

    def step(x: Values, p: Values) -> dict[str, Any]:
        given = [*(getattr(x, k) for k in kept), *(getattr(p, name) for name in names)]
        return dict(zip(kept, function(*given), strict=True))

    return replace(system, step=step), kept


def _scalars(coordinates: Coordinates, known: dict[str, Any], z: Any) -> tuple[dict[str, Any], Any]:
    """Return the scalar parameters, and their log prior with the coordinates' Jacobian."""
    values, total, at = coordinates.values(z, known), 0.0, len(coordinates.plain)
    for i, p in enumerate(coordinates.plain):
        total += jnp.log(jax.grad(plain_value)(z[i], p))
    for names, function in coordinates.special.items():
        block = slice(at, at := at + len(names))

        def mapped(part: Any, f: Any = function, own: Any = coordinates.own[block]) -> Any:
            return jnp.stack([*map(confine, f(*part, Values(known, values)), own)])

        slopes = jax.jacfwd(mapped)(z[block])
        total += jnp.log(jnp.abs(slopes[0, 0] if len(names) == 1 else jnp.linalg.det(slopes)))
    total += jnp.sum(
        jnp.stack([coordinates.log_prior(p, values[p.name], known) for p in coordinates.own])
    )
    return values, total - jnp.sum(z[at : coordinates.size] ** 2) / 2


def _run(steps: list[Step], vectors: dict[str, Any], p: Values, firsts: dict[str, Any]) -> Any:
    """Add each step's output to the vectors, and return what they add to the log density."""
    total = 0.0
    for operator, role in steps:
        if role == "coordinates":
            name = operator.reads["z"].vector  # type: ignore[union-attr]
            z = vectors[name]
            knots, slopes = jax.jvp(lambda z: operator({name: z}, p), [z], [jnp.ones_like(z)])  # noqa: B023
            vectors[operator.output] = knots.at[0].set(firsts[operator.output])
            total += jnp.log(jnp.abs(slopes[1:])).sum()
        else:
            vectors[operator.output] = operator(vectors, p)
            total += vectors[operator.output].sum() if role == "density" else 0.0
    return total


def _region(density: Density, number: int) -> Callable[[Any, dict[str, Any]], Any]:
    """Return a region's log density, from its coordinates and the common parameters."""
    (model, data), own = density.bound_models[number], density.known[number]
    (system, kept), steps = _pruned(model, own), plan(model, data)
    coordinates = Coordinates(model, density.coordinates.pooled)

    def log_density(z: Any, common: dict[str, Any]) -> Any:
        known = {**own, **common}
        values, total = _scalars(coordinates, known, z)
        vectors = {name: jnp.stack(v) for name, v in values.items() if isinstance(v, list)}
        values, at = complete(model, {**known, **values}), coordinates.size
        for walk in model.walks:
            count = len(knot_times(walk, data.steps))
            vectors[f"coordinates {walk.name}"], at = z[at : at + count], at + count
        firsts = {f"knots {walk.name}": values[walk.first] for walk in model.walks}
        total += _run(steps.before, vectors, Values(values), firsts)
        for name, length in model.dynamics.vectors:
            values.update(
                zip(element_names(name, (length,)), vectors[f"delay {name}"], strict=True)
            )

        def step(x: dict[str, Any], now: dict[str, Any]) -> tuple[Any, Any]:
            after = advance(system, x, {**values, **now}, now["t"])
            return ({name: jnp.asarray(after[name], float) for name in x},) * 2

        initial = system.initial(Values(values))
        first = {name: jnp.asarray(initial[name], float) for name in kept}
        inputs = {name: vectors[f"walk {name}"][: data.steps] for name in system.inputs}
        inputs["t"] = np.arange(float(data.steps))
        later = jax.lax.scan(jax.checkpoint(step, prevent_cse=False), first, inputs)[1]
        vectors.update({f"state {name}": np.zeros(data.steps + 1) for name in initial})
        vectors.update({f"state {name}": jnp.r_[first[name], later[name]] for name in kept})
        return total + _run(steps.after, vectors, Values(values), firsts)

    return log_density


def log_density_of(density: Density) -> Callable[[Any], Any]:
    """Return the function that a compiled density is, up to a constant."""
    regions = [_region(density, number) for number in range(len(density.bound_models))]
    parameters = density.coordinates.common
    starts = density.edges[:-1] if parameters else [0]

    def log_density(z: Any) -> Any:
        common, total = {}, 0.0
        for i, p in enumerate(parameters):
            common[p.name], slope = jax.value_and_grad(density.coordinates.common_value)(z[i], p)
            total += log_prior(p.prior, common[p.name]) + jnp.log(slope)
        return total + sum(f(z[at:], common) for f, at in zip(regions, starts, strict=True))

    return log_density
