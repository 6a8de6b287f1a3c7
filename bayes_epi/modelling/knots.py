"""The sampling coordinates of a walk's knots, from a model's hints and its covariates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.dynamics import Values
from bayes_epi.math import Expression, exp
from bayes_epi.modelling.covariates import Covariate, step_values
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.spec import ModelSpec, Spec, hints_of
from bayes_epi.modelling.walks import RandomWalk, knot_times


def smoothed(values: np.ndarray, steps: int) -> np.ndarray:
    """Return means around each time, with weights that fall to zero so many steps away."""
    return np.convolve(np.pad(values, steps, "edge"), np.bartlett(2 * steps + 1) / steps, "valid")


@dataclass(frozen=True)
class _NetOf:
    """A map to transmission, less its covariates' part. Counts measure only the whole."""

    whole: Callable[[Expression, Values], Expression]
    covariates: tuple[Covariate, ...]

    def __call__(self, z: Expression, p: Values) -> Expression:
        fall = sum(getattr(p, c.effect) * getattr(p, f"value of {c.name}") for c in self.covariates)
        return self.whole(z, p) * exp(fall)


def with_walk_coordinates(model: Spec) -> Spec:
    """Give each walk the sampling coordinate that the model's hints have for it."""
    maps = dict(hints_of(model).walks)
    for name in [w.name for w in model.walks if w.group == "transmission" and w.name in maps]:
        if acting := tuple(c for c in model.covariates if c.on in ("contact", name)):
            maps[name] = _NetOf(maps[name], acting)
    walks = [replace(w, coordinate=maps.get(w.name, w.coordinate)) for w in model.walks]
    return replace(model, walks=walks)


def at_knots(model: ModelSpec, data: ModelData, walk: RandomWalk) -> dict[str, np.ndarray]:
    """Return the time ``t`` of each of a walk's later knots, and what its map reads then."""
    times, curves = knot_times(walk, data.steps).astype(float), hints_of(model).curves
    found = dict(curves(data)) if curves else {}
    for covariate in model.covariates:
        values = step_values(covariate, data, data.steps)
        found[f"value of {covariate.name}"] = smoothed(values - values[0], walk.every)
    return {"t": times, **{k: np.interp(times, np.arange(len(v)), v) for k, v in found.items()}}
