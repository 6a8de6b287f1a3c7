"""Tables 1–3 and the numbers in the text, by the paper's estimator."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes_epi.data import Outbreak, Sources
from bayes_epi.dynamics import Values
from bayes_epi.papers.fvj import derived, dynamics, estimator, regions
from bayes_epi.reanalysis.comparison import Replicated, published


def point_forecast(outbreak: Outbreak, delta: float = 0.008) -> dict[str, Any]:
    """Estimate one of the paper's regions, and return everything that the paper prints of it."""
    factor = regions.REGIONS["death_factor"][outbreak.region]
    estimate = estimator.estimate(outbreak, {"delta": delta, "death_factor": factor})
    data = estimator.smooth(outbreak, factor)
    values = estimator.constants(dict(estimate), data.population)
    days = (derived.LAST_DAY - data.day_zero).days
    states = dynamics.DYNAMICS.simulate(values, days)
    paths = dynamics.paths(Values(states), Values(values, t=np.arange(days + 1)))
    return {**estimate, **derived.quantities(paths, data.day_zero, values)}


def replicate(sources: Sources) -> Iterator[Replicated]:
    """Compute every published number from the deaths."""

    @cache
    def load(region: str) -> Outbreak:
        return regions.load(sources, region, corrected=False)

    @cache
    def fit(region: str, delta: float, end: pd.Timestamp | None = None) -> dict[str, Any]:
        return point_forecast(load(region).between(end=end), delta)

    def serology_gap(delta: float) -> float:
        surveyed = 100 * regions.SEROLOGY["positive"] / regions.SEROLOGY["tested"]
        return fit(regions.NEW_YORK_CITY, delta)["ever_infected_april1"] - surveyed

    for table, region, column in published("fvj")[["table", "row", "column"]].to_numpy():
        name, delta = derived.meaning(table, column)
        if column == "delta_matching_serology":
            value = 100 * scipy.optimize.brentq(serology_gap, 0.004, 0.02, xtol=1e-7)
        elif column.endswith("_7_fits"):
            name, _, extreme = column.removesuffix("_7_fits").rpartition("_")
            values = [fit(region, delta, end)[name] for end in derived.VINTAGES]
            value = min(values) if extreme == "min" else max(values)
        else:
            value = fit(region, delta)[name]
        yield Replicated(table, region, column, value)
