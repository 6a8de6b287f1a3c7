"""Uncertainty bands for any path of any model, from its prior or from a fit."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_epi.errors import InputError, nearest
from bayes_epi.forecast.projection import Arrays, Scenario, run, spread_out
from bayes_epi.forecast.simulation import example_design, prior_draws
from bayes_epi.modelling.design import Design
from bayes_epi.modelling.model import Model

if TYPE_CHECKING:
    from bayes_epi.inference.fit import Fit

LEVELS = (33, 66, 90)


def groups(source: "Fit | Model") -> dict[str, list[str]]:
    """Return the groups that `bands` can vary, each with its parameters and walks."""
    model = example_design(source)[0] if isinstance(source, Model) else source.model
    found: dict[str, list[str]] = {}
    parts: list[Any] = [*model._free, *model.walks]
    for part in parts:
        if part.group != "measurement":  # the bands are those of the latent epidemic
            found.setdefault(part.group, []).append(part.name)
    return found


def _scores(values: np.ndarray) -> np.ndarray:
    """Return the normal score of each row's rank, column by column."""
    return special.ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / len(values))


class _Projection(NamedTuple):
    design: Design
    sample: Arrays  # the unknowns, with each walk carried on to the end
    states: Arrays
    paths: Arrays


def _project(
    source: "Fit | Model",
    days: int,
    scenario: Scenario = None,
    vary: str | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> _Projection:
    """Simulate a fit's draws, or a model's prior with all but one group held."""
    if days < 0 or draws < 1:
        raise InputError("days must not be negative, and draws must be positive.")
    if vary is not None and vary not in (valid := groups(source)):
        raise InputError(f"Unknown group {vary!r}. {nearest(vary, valid)}")
    if isinstance(source, Model):
        model, design = example_design(source)
        days, design = days or model.example.days, replace(design, steps=0)
        held = {p.name: p.prior.quantile(0.5) for p in model._free if vary not in (None, p.group)}
        rng = np.random.default_rng(seed)
        sample = prior_draws(model, design, draws, rng, held)
        moving = [walk for walk in model.walks if vary in (None, walk.group)]
    else:
        model, design = source.model, source._design
        rng = np.random.default_rng(source.seed if seed is None else seed)
        sample, moving = source._draws(draws), list(model.walks)
    steps = design.steps - (-days // design.period)
    for walk in moving:
        sample[walk.key] = walk.extend(spread_out(model, design, sample), steps, rng)[:, 1:]
    return _Projection(design, sample, *run(model, design, sample, steps, scenario))


def _explained(path: np.ndarray, fit: "Fit", group: str, sample: Arrays) -> np.ndarray:
    """Return the part of a path that a group explains, by regression on normal scores."""
    causes = [sample[p.name] for p in fit.model._free if p.group == group]
    for walk in [walk for walk in fit.model.walks if walk.group == group]:
        knots = sample[walk.key][:, max(walk.knots(fit._design.steps) - 3, 0) :]
        causes += [part.mean(axis=1) for part in np.array_split(knots, min(8, knots.shape[1]), 1)]
    x = _scores(np.column_stack(causes))
    terms = np.column_stack([np.ones(len(x)), x, x**2])
    fitted = terms @ np.linalg.lstsq(terms, _scores(path), rcond=None)[0]
    ranks = np.clip(special.ndtr(fitted) * len(x), 0, len(x) - 1).astype(int)
    return np.take_along_axis(np.sort(path, axis=0), ranks, axis=0)


def project(
    source: "Fit | Model",
    days: int = 0,
    *,
    scenario: Scenario = None,
    vary: str | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Return every draw of every state and path, over (draw, date). See `bands`."""
    design, sample, states, paths = _project(source, days, scenario, vary, draws, seed)
    arrays = {**states, **paths}
    if vary and not isinstance(source, Model):
        arrays = {name: _explained(path, source, vary, sample) for name, path in paths.items()}
    return xr.Dataset(
        {name: (("draw", "date"), value) for name, value in arrays.items()},
        coords={"date": design.dates(range(next(iter(paths.values())).shape[1]))},
        attrs={
            "status": "Prior" if isinstance(source, Model) else source.status,
            "paths": list(paths),
            "last_day": f"{design.last_day:%Y-%m-%d}",
        },
    )


def summarise(draws: Any) -> Any:
    """Replace the ``draw`` dimension by ``statistic``: mean, median and central intervals."""
    ends = {
        f"{side}{level}": 0.5 + sign * level / 200
        for level in LEVELS
        for side, sign in (("lower", -1), ("upper", 1))
    }
    quantiles = draws.quantile([0.5, *ends.values()], "draw", skipna=False, keep_attrs=True)
    quantiles = quantiles.rename(quantile="statistic").assign_coords(statistic=["median", *ends])
    mean = draws.mean("draw", skipna=False, keep_attrs=True).expand_dims(statistic=["mean"])
    return xr.concat([mean, quantiles], "statistic")


def bands(
    source: "Fit | Model",
    days: int = 0,
    *,
    scenario: Scenario = None,
    vary: str | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Return the mean, median and central 33, 66 and 90 % of each of a model's paths.

    The bands are those of the latent epidemic; `Fit.forecast` adds measurement error.

    Parameters
    ----------
    source
        A fit, for its posterior; or a model, for its prior in the population of its example.
    days
        How far to go beyond a fit's data, or from a model's day zero.
    scenario
        The name of a scenario, or a list of changes such as ``{"day": 7, "contact": 0.7}``.
    vary
        One group of parameters to vary. Under the prior the rest are held at their medians.
        Under a fit, parameters that trade off cannot move alone and still fit the data. So the
        rest are held at what the posterior expects of them given the group, by regression.
    draws, seed
        With the same values, scenarios share their draws. A fit's own seed is the default.
    """
    whole = project(source, days, scenario=scenario, vary=vary, draws=draws, seed=seed)
    return summarise(whole[whole.attrs["paths"]])


def drivers(source: "Fit | Model", path: str, days: int, **options: Any) -> pd.Series:
    """Return the width of a path's last central 66 % as each group varies, and as all do."""

    def last(projection: _Projection) -> np.ndarray:
        return {**projection.states, **projection.paths}[path][:, -1:]

    whole = _project(source, days, **options)
    ends = {"all": last(whole)}
    for group in groups(source):
        if isinstance(source, Model):
            ends[group] = last(_project(source, days, vary=group, **options))
        else:
            ends[group] = _explained(ends["all"], source, group, whole.sample)
    return pd.Series({name: np.ptp(np.quantile(end, [0.17, 0.83])) for name, end in ends.items()})
