"""The paper's calibration, and its seeding from the deaths so far. It fits nothing else."""

from collections.abc import Mapping

import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.dynamics import Values
from bayes_epi.errors import InputError
from bayes_epi.papers.hornstein import dynamics

START = pd.Timestamp("2020-03-24")
UK_POPULATION, UK_DEATHS = 66e6, 335.0

_DISEASE = {
    "phi": 1 / 5,
    "beta": 1 / 8,
    "gamma": 1 / 8,
    "infectiousness": 1.5,
    "omega": 0.044,
    "eta": 0.3,
    "gamma_icu": 1 / 16,
    "death_rate_icu": 1 / 16,
    "death_rate": 0.0175 / (1 - 0.0175) / 8,  # not printed: inferred from the tables
}


def transmission(R0: float) -> float:
    """Return the α0 that gives the calibrated disease this R0."""
    return R0 / dynamics.infectious_days(Values(_DISEASE))


CALIBRATION = {
    **_DISEASE,
    "alpha0": transmission(2.4),
    "distancing": 0.55,
    "quarantine": 1 / 3,
    "quarantine_ward": 0.95,
    "quarantine_icu": 0.95,
    "quarantine_traced": 0.0,
    "tracing": 0.0,
    "testing": 0.0,
    # The state on 24 March is not printed either: these are inferred from the tables.
    "seed_per_death": 0.0009764 * UK_POPULATION / UK_DEATHS,
    "exposed_ratio": 2.0,
    "symptomatic_ratio": 0.0000966 / 0.0009764,
}


def deaths_so_far(outbreak: Outbreak) -> pd.Series:
    """Return the cumulative deaths from the first on."""
    first = outbreak.first_day("deaths")
    if outbreak.population is None:
        raise InputError(f"{outbreak.label} has no population. Pass it with --population.")
    total = outbreak.cumulative["deaths"].dropna()
    return total[(total.index >= first) & (total > 0)]


def start(outbreak: Outbreak) -> pd.Timestamp:
    """Return the paper's 24 March 2020 if it lies among the deaths, or else their first day."""
    days = deaths_so_far(outbreak).index
    return days[days <= START][-1] if days[0] <= START <= days[-1] else days[0]


def seed(p: Values) -> float:
    """Return the asymptomatic share that the deaths so far imply."""
    return p.seed_per_death * p.deaths_before / p.population


def estimate(outbreak: Outbreak, fixed: Mapping[str, float]) -> pd.Series:
    """Return the calibration, seeded with the deaths by the day that `start` gives."""
    values = {name: fixed.get(name, value) for name, value in CALIBRATION.items()}
    dead = deaths_so_far(outbreak)[start(outbreak)]
    p = Values(values, deaths_before=dead, population=outbreak.population)
    result = {**dynamics.derived(p), "seed": seed(p), **values}
    return pd.Series(result, dtype=float, name=outbreak.region)
