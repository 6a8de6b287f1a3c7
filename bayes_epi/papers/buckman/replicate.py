"""Tables 1–2 and the numbers in the text, by the paper's estimator."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from bayes_epi.data import Outbreak, Sources
from bayes_epi.papers.buckman import estimator, regions
from bayes_epi.reanalysis.comparison import Replicated, published


def projection(outbreak: Outbreak, **fixed: float) -> pd.DataFrame:
    """Return the projection for one of the paper's countries."""
    path = estimator.project(outbreak, fixed)
    assert path is not None  # each of the paper's targets is positive
    return path


def quantities(outbreak: Outbreak) -> dict[str, Any]:
    """Return everything that the paper prints of a country, in people and days."""
    past, future = estimator.invert(outbreak), projection(outbreak)
    estimate, population = estimator.estimate(outbreak), outbreak.population or 0
    below = past["Rt"] < 1
    spell = past.index[below & ((~below).cumsum() == (~below).cumsum()[below].max())]
    people = future[["S", "E", "I", "closed"]].sum(axis=1)
    return {
        **estimate,
        "reproduction_0": estimate["R0"],
        "reproduction_target": estimate["target"],
        "total_cases_per_million": 1e6 * outbreak.total("cases") / population,
        "total_deaths_per_million": 1e6 * outbreak.total("deaths") / population,
        "illness_duration": 1 / (estimate["theta_T"] * estimate["gamma"]),
        "kappa": estimator.convergence_speed(past["theta"]),
        "last_spell_below_1_start_date": spell.min(),
        "last_spell_below_1_end_date": spell.max(),
        "projected_reproduction_below_1_date": (future["Rt"] < 1).idxmax(),
        "projected_peak_date": future["I"].idxmax(),
        "projected_peak_active": future["I"].max(),
        "projected_final_closed": future["closed"].iloc[-1],
        **{
            f"projected_final_closed_kappa_{k:.2f}": projection(outbreak, kappa=k).closed.iloc[-1]
            for k in (0.04, 0.1)
        },
        "max_adding_up_deviation": 100 * (people / population - 1).abs().max(),
    }


def replicate(sources: Sources) -> Iterator[Replicated]:
    """Compute every published number from the counts."""
    found = {name: quantities(regions.load(sources, name)) for name in regions.NAMES}
    rows = published("buckman")[["table", "row", "column", "unit"]]
    for table, row, column, unit in rows.to_numpy():
        value = max(q[column] for q in found.values()) if row == "all" else found[row][column]
        yield Replicated(table, row, column, value / 1e6 if unit == "million" else value)
