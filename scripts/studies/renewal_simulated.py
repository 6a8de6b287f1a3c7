"""Score the renewal model's Rt on simulated epidemics of other diseases, shapes and noise.

    python scripts/studies/renewal_simulated.py [--influenza] [--draws N --tune N --chains N]

The simulator shares no code with the model. Each person infects a random number of others, and is
reported after a random delay, so the model's smooth curve is only an approximation to it.
With --influenza, the epidemics with a generation of three days get that disease's endemic priors.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayes_epi as be

SEED = 1
START = pd.Timestamp("2024-01-01")
WEEKDAYS = np.array([1.2, 1.15, 1.1, 1.05, 1.0, 0.8, 0.7])


class Disease(NamedTuple):
    generation: tuple[float, float]  # a gamma's mean and sd
    delay: tuple[float, float]
    days: int


DISEASES = {
    "3 days": Disease((3, 1.5), (3, 2), 56),
    "6 days": Disease((6, 3), (8, 4), 98),
    "13 days": Disease((13, 5), (11, 4), 182),
}
# Rt at parts of the way through, and linear between them.
SHAPES: dict[str, dict[Any, float]] = {
    "steady": {0: 1.15, 1: 1.15},
    "lockdown": {0: 1.7, 0.4: 1.7, 0.401: 0.75, 1: 0.75},
    "waves": {t: 1.05 + 0.35 * np.sin(3 * np.pi * t) for t in np.linspace(0, 1, 40)},
    "rebound": {0: 1.5, 0.3: 1.4, 0.45: 0.7, 0.7: 0.7, 0.701: 1.4, 1: 1.3},
}
REPORTS = {  # the first infections a day, a day's error beyond counting, and the days in a report
    "few": (4, 0.1, 1),
    "noisy": (100, 0.35, 1),
    "weekly": (100, 0.15, 7),
}


def _days_later(rng: np.random.Generator, moments: tuple[float, float], count: int) -> np.ndarray:
    mean, sd = moments
    return (rng.uniform(size=count) + rng.gamma((mean / sd) ** 2, sd**2 / mean, count)).astype(int)


def simulate(
    disease: Disease, shape: dict[Any, float], reports: tuple[int, float, int], seed: Any
) -> tuple[be.Outbreak, pd.Series]:
    """Return an outbreak and its true Rt. The epidemic starts four generations before the data."""
    rng, (first, noise, period) = np.random.default_rng(seed), reports
    lead, days = int(4 * disease.generation[0]), disease.days
    R = np.interp(np.arange(-lead, days) / days, list(shape), list(shape.values()))
    infections, exposed, cases = np.zeros((3, lead + days + 1000), int)
    for day in range(lead + days):
        infections[day] = rng.poisson(first if day < lead / 2 else R[day] * exposed[day])
        later = np.maximum(_days_later(rng, disease.generation, infections[day]), 1)
        np.add.at(exposed, day + later, 1)
        np.add.at(cases, day + _days_later(rng, disease.delay, infections[day]), 1)
    rate = cases[lead : lead + days] * np.resize(WEEKDAYS, days)
    counts = rng.poisson(rate * rng.gamma(noise**-2, noise**2, days))
    dates = pd.date_range(START, periods=days)
    rows = {"start": dates[::period], "end": dates[period - 1 :: period]}
    table = pd.DataFrame({**rows, "count": counts.reshape(-1, period).sum(axis=1, dtype=float)})
    return be.Outbreak("Simulated", None, {"cases": table}, simulated=True), pd.Series(
        R[lead:], dates
    )


def cases() -> Iterator[tuple[dict[str, str], be.Model, be.Outbreak, pd.Series]]:
    """Yield each epidemic's description, model, reports and true Rt."""
    for number, (name, shape, reports) in enumerate(product(DISEASES, SHAPES, REPORTS)):
        disease = DISEASES[name]
        generation, delay = (be.Delay("gamma", *moments) for moments in disease[:2])
        model = be.model("renewal", generation_time=generation, delays={"cases": delay})
        outbreak, truth = simulate(disease, SHAPES[shape], REPORTS[reports], [SEED, number])
        yield {"generation": name, "shape": shape, "reports": reports}, model, outbreak, truth


def score(fit: be.Fit, truth: pd.Series) -> dict[str, float]:
    """Score the days that the data inform, and give the coverage on the rest."""
    trend = fit.trend().loc[truth.index]
    covered = truth.between(trend["Rt_effective_lower"], trend["Rt_effective_upper"])
    informed = trend["informed"]
    return {
        "error": (trend["Rt_effective"] - truth).abs()[informed].mean(),
        "covered": covered[informed].mean(),
        "covered, last days": covered[~informed].mean(),
        "converged": fit.converged,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag in ("--draws", "--tune", "--chains"):
        parser.add_argument(flag, type=int)
    parser.add_argument("--influenza", action="store_true")
    settings = vars(parser.parse_args())
    influenza = settings.pop("influenza")
    rows = []
    for about, model, outbreak, truth in cases():
        if influenza and about["generation"] != "3 days":
            continue
        if influenza:  # only counts that pass for real get the endemic priors
            model = model.configure(disease="influenza", season=False)
            outbreak = replace(outbreak, simulated=False)
        rows.append(
            about | score(model.fit(outbreak, seed=SEED, progress=False, **settings), truth)
        )
        print(*rows[-1].values(), sep=", ", flush=True)
    scores = pd.DataFrame(rows)
    print(f"{len(scores)} simulated epidemics: mean absolute error in Rt, and 90 % intervals.")
    for column in ("generation", "shape", "reports"):
        print(scores.groupby(column, sort=False).mean(numeric_only=True).round(3), end="\n\n")
    print(scores.mean(numeric_only=True).round(3).to_string())
