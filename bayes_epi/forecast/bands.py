"""Uncertainty bands for any path of any model, from its prior or from a fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.errors import InputError, nearest
from bayes_epi.forecast.projection import Arrays, Scenario, run
from bayes_epi.forecast.simulation import example_design, prior_draws
from bayes_epi.modelling.model import Model

if TYPE_CHECKING:
    from bayes_epi.inference.fit import Fit

LEVELS = (33, 66, 90)
STATE = "state today"


def groups(source: "Fit | Model") -> dict[str, list[str]]:
    """Return the groups that `bands` can vary, each with its unknowns.

    For a fit, what has happened so far is one more group. It holds the parameters of the start.
    """
    model = example_design(source)[0] if isinstance(source, Model) else source.model
    found: dict[str, list[str]] = {} if isinstance(source, Model) else {STATE: []}
    for name, group in [
        *((p.name, p.group) for p in model._free),
        *((walk.key, walk.group) for walk in model.walks),
    ]:
        if isinstance(source, Model) or group not in ("start", "measurement"):
            found.setdefault(group, []).append(name)
    return found


def _central(draws: Mapping[str, np.ndarray]) -> Arrays:
    """Return the draw nearest to all the medians. Unlike the medians, it fits the data."""
    columns = np.column_stack(list(draws.values()))
    ranks = columns.argsort(axis=0).argsort(axis=0) / len(columns)
    nearest_draw = ((ranks - 0.5) ** 2).sum(axis=1).argmin()
    return {name: value[[nearest_draw] * len(value)] for name, value in draws.items()}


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
    if days < 0 or draws < 1:
        raise InputError("days must not be negative, and draws must be positive.")
    if vary is not None and vary not in (valid := groups(source)):
        raise InputError(f"Unknown group {vary!r}. {nearest(vary, valid)}")
    restart = history = None
    if isinstance(source, Model):
        model, design = example_design(source)
        days, design = days or model.example.days, replace(design, steps=0)
        rng = np.random.default_rng(seed)
        varied = {p.name for p in model._free} if vary is None else groups(source)[vary]
        held = {p.name: p.prior.quantile(0.5) for p in model._free if p.name not in varied}
        sample = prior_draws(model, design, draws, rng, held)
        status = "Prior"
    else:
        model, design, status = source.model, source._design, source.status
        rng = np.random.default_rng(source.seed if seed is None else seed)
        sample = source._draws(draws)
        if vary is not None:
            central = _central(sample)
            past = run(model, design, sample if vary == STATE else central, design.steps)
            restart = {name: path[:, -1] for name, path in past[0].items()}
            history = {**past[0], **past[1]}
            sample = {**central, **{name: sample[name] for name in groups(source)[vary]}}
    steps = design.steps - (-days // design.period)
    moving = vary is None or any(walk.group == vary for walk in model.walks)
    states, paths = run(
        model, design, sample, steps, scenario, rng if moving else None, restart=restart
    )
    arrays = {**states, **paths}
    for name, path in (history or {}).items():
        arrays[name][:, : design.steps] = path[:, :-1]
    return xr.Dataset(
        {name: (("draw", "date"), value) for name, value in arrays.items()},
        coords={"date": design.dates(range(steps + 1))},
        attrs={"status": status, "paths": list(paths), "last_day": f"{design.last_day:%Y-%m-%d}"},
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
        Under a fit they, and the epidemic so far, are held at one central draw, because
        parameters that trade off cannot move alone and still fit the past. The group
        ``"state today"`` varies the epidemic so far instead.
    draws, seed
        With the same values, scenarios share their draws. A fit's own seed is the default.
    """
    whole = project(source, days, scenario=scenario, vary=vary, draws=draws, seed=seed)
    return summarise(whole[whole.attrs["paths"]])


def drivers(source: "Fit | Model", path: str, days: int, **options: Any) -> pd.Series:
    """Return the width of a path's last central 66 % as each group varies, and as all do."""

    def width(vary: str | None) -> float:
        last = project(source, days, vary=vary, **options)[path][:, -1]
        return float(np.ptp(np.quantile(last, [0.17, 0.83])))

    return pd.Series({"all": width(None), **{group: width(group) for group in groups(source)}})
