"""The uncertainty of appendix A.4 as priors, under its two readings and widened."""

from math import inf, log
from typing import Literal, NamedTuple

from bayes_epi.modelling.parts import Parameter
from bayes_epi.modelling.priors import Prior
from bayes_epi.papers.hornstein.dynamics import YEAR
from bayes_epi.papers.hornstein.estimator import CALIBRATION

Reading = Literal["stated", "literal", "wide"]
PAPER = "Hornstein (2020)"
LOW, MEDIUM, HIGH = 0.05, 0.10, 0.15
WIDER = 4
RATE, SHARE, RATIO = "per day", "share", "ratio"


class _Row(NamedTuple):
    variation: float
    unit: str
    group: str
    meaning: str


_A4 = {
    "alpha0": _Row(HIGH, RATE, "transmission", "Transmission without distancing, α0; R0 follows"),
    "distancing": _Row(HIGH, SHARE, "policy", "Transmission that distancing leaves, ψ²"),
    "quarantine": _Row(HIGH, SHARE, "policy", "Quarantine of the symptomatic at home, ε_S"),
    "quarantine_ward": _Row(HIGH, SHARE, "policy", "Quarantine in hospital, ε_B"),
    "quarantine_icu": _Row(HIGH, SHARE, "policy", "Quarantine in intensive care, ε_ICU"),
    "phi": _Row(HIGH, RATE, "biology", "Rate at which the exposed become infectious"),
    "beta": _Row(HIGH, RATE, "biology", "Rate at which the asymptomatic develop symptoms"),
    "gamma": _Row(LOW, RATE, "biology", "Recovery rate outside intensive care"),
    "infectiousness": _Row(HIGH, RATIO, "biology", "Symptomatic over asymptomatic transmission, σ"),
    "omega": _Row(MEDIUM, SHARE, "fatality", "Symptomatic cases admitted to hospital"),
    "eta": _Row(MEDIUM, SHARE, "fatality", "Admissions that need intensive care"),
    "death_rate": _Row(
        MEDIUM, RATE, "fatality", "Death rate outside intensive care, the paper's δ"
    ),
    "death_rate_icu": _Row(MEDIUM, RATE, "fatality", "Death rate in intensive care"),
    "gamma_icu": _Row(LOW, RATE, "fatality", "Recovery rate in intensive care"),
}


def priors(reading: Reading) -> dict[str, Prior]:
    """Return log-normal priors around the calibration, the normal limit of A.4's gamma.

    ``"stated"`` takes section 6.2's 5, 10 or 15 % as the standard deviation of the logarithm.
    ``"literal"`` multiplies that by the absolute logarithm of the value, with rates per year, as
    A.4's formula does. ``"wide"`` multiplies it by `WIDER`, and is not the paper's.
    """

    def prior(value: float, row: _Row) -> Prior:
        literal = abs(log(value * (YEAR if row.unit == RATE else 1)))
        factor = {"stated": 1, "literal": literal, "wide": WIDER}[reading]
        upper = 1 if row.unit == SHARE else inf
        return Prior("lognormal", median=value, sigma=factor * row.variation, upper=upper)

    return {name: prior(CALIBRATION[name], row) for name, row in _A4.items()}


UNCERTAIN = tuple(
    Parameter(
        name,
        prior,
        row.unit,
        row.meaning,
        f"{PAPER}: the calibration, with the {100 * row.variation:.0f} % of appendix A.4",
        limits=(0, prior.upper),
        group=row.group,
        pooling="shared" if row.group in ("biology", "fatality") else "none",
    )
    for (name, prior), row in zip(priors("stated").items(), _A4.values(), strict=True)
)
