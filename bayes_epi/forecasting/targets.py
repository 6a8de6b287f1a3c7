"""Each of a hub's targets, from draws of weekly counts."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.data import Outbreak
from bayes_epi.errors import InputError
from bayes_epi.forecasting.tasks import CHANGES, HubTask
from bayes_epi.inference.sampling.diagnostics import thinned
from bayes_epi.results.formats import covid_hub, hubverse
from bayes_epi.results.formats.covid_hub import WEEK

# FluSight's categories are in its README, and not its tasks.json. By horizon from 0, these are the
# changes for 100,000 people from which a change is not stable, and from which it is large.
UNTIL_2024 = ((1, 2), (1, 3), (2, 4), (2.5, 5))
SINCE_2024 = ((0.3, 1.7), (0.5, 3), (0.7, 4), (1, 5))
FEWEST = 10  # a smaller change in the count is always stable


def weeks_of(task: HubTask, zero: pd.Timestamp) -> pd.DatetimeIndex:
    """Return the ends of the weeks that a task reads, if horizon 0's week ends on ``zero``."""
    if task.season:
        return pd.DatetimeIndex(task.season)
    horizons = [-1, 0, 1, 2, 3] if task.kind == "pmf" else task.horizons(zero)
    return pd.DatetimeIndex([zero + horizon * WEEK for horizon in horizons])


def _shares(chosen: np.ndarray, size: int) -> np.ndarray:
    """Return each category's probability. None is zero, since the draws are only a sample."""
    counts = np.bincount(chosen, minlength=size) + 0.1
    shares = (counts / counts.sum()).round(6)
    shares[shares.argmax()] += 1 - shares.sum()  # so that the printed figures add up to one
    return shares


def _changes(task: HubTask, draws: pd.DataFrame, people: float | None, zero: pd.Timestamp) -> dict:
    if people is None or zero - WEEK not in draws:
        raise InputError("it needs --population, and the week before horizon 0")
    found, limits = {}, SINCE_2024 if zero >= pd.Timestamp("2024-08-01") else UNTIL_2024
    for horizon in [h for h in task.horizons(zero) if 0 <= h < len(limits)]:
        change = (draws[end := zero + horizon * WEEK] - draws[zero - WEEK]).to_numpy()
        size = np.digitize(abs(change) * 1e5 / people, limits[horizon]) * (abs(change) >= FEWEST)
        found[end] = CHANGES, _shares((2 + np.sign(change) * size).astype(int), len(CHANGES))
    return found


def _peak(task: HubTask, draws: pd.DataFrame) -> tuple:
    season = draws.reindex(columns=pd.DatetimeIndex(task.season)).fillna(-1).to_numpy()
    if task.kind == "quantile":
        levels = task.levels.allowed
        return levels, np.quantile(season.max(axis=1), levels, method="inverted_cdf")
    ties = np.random.default_rng(0).uniform(0, 1e-9, season.shape)
    return task.season, _shares((season + ties).argmax(axis=1), len(task.season))


def rows_of(
    task: HubTask, weekly: xr.DataArray, outbreak: Outbreak, date: pd.Timestamp, shift: int
) -> pd.DataFrame:
    """Return one location's rows. The week of horizon 0 ends ``shift`` days after ``date``.

    A sample's rows are one draw, and its ``output_type_id`` counts from 1.
    """
    zero, location = date + pd.Timedelta(days=shift), covid_hub.location(outbreak)
    draws = weekly.to_pandas()
    if task.season:
        found = {None: _peak(task, draws)}
    elif task.kind == "quantile":
        asked = task.horizons(zero), task.levels.allowed
        return hubverse.table(weekly, location, task.target, date, *asked, shift)
    elif task.kind == "sample":
        chosen = draws.iloc[thinned(len(draws), len(task.levels.allowed))]
        found = {e: (task.levels.allowed, chosen[e]) for e in weeks_of(task, zero) if e in draws}
    else:
        found = _changes(task, draws, outbreak.population, zero)
    rows = [
        (f"{date:%Y-%m-%d}", task.target, *when, location, task.kind, label, value)
        for end, (labels, values) in found.items()
        for when in [("NA", "NA") if end is None else ((end - zero) // WEEK, f"{end:%Y-%m-%d}")]
        for label, value in zip(labels, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=hubverse.COLUMNS)
