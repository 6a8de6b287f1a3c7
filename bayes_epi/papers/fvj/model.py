"""The generative model, and the paper's assumptions as a model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.dynamics import Dynamics, Values
from bayes_epi.math import exp, expm1, softplus, sqrt
from bayes_epi.modelling.common import CONTACT, FRACTION, POSITIVE, error_scale
from bayes_epi.modelling.design import Design, sum_first, table_of, tabulate
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Change, Example, Observed, Parameter
from bayes_epi.modelling.priors import Prior
from bayes_epi.papers.fvj import dynamics, estimator

PAPER = "Fernández-Villaverde and Jones (2020)"

BIOLOGY = (
    Parameter(
        "gamma",
        Prior("logitnormal", median=0.2, sigma=0.35),
        "per day",
        "Rate at which infectiousness ends",
        f"Five infectious days, and ten as an alternative: {PAPER}, section 4",
        limits=FRACTION,
        group="biology",
        pooling="shared",
    ),
    Parameter(
        "theta",
        Prior("logitnormal", median=0.1, sigma=0.4),
        "per day",
        "Rate at which cases that are no longer infectious resolve",
        f"Ten days, and 5 or 20 as alternatives: {PAPER}, section 4",
        limits=FRACTION,
        group="biology",
        pooling="shared",
    ),
    Parameter(
        "delta",
        Prior("logitnormal", median=0.008, sigma=0.5),
        "share of infections",
        "Infection fatality rate",
        f"0.8 %, with evidence from 0.3 % up: {PAPER}, section 4",
        limits=FRACTION,
        group="fatality",
        pooling="shared",
    ),
)
START = (
    Parameter(
        "I0",
        Prior("lognormal", median=1000, sigma=2),
        "people",
        "Infectious when the fit starts",
        "Weakly informative: a first death implies some hundreds of infections",
        limits=POSITIVE,
        group="start",
    ),
    Parameter(
        "eta",
        Prior("uniform", lower=0, upper=1),
        "ratio",
        "Resolving cases per infectious case when the fit starts",
        f"The range of {PAPER}, section 4",
        limits=POSITIVE,
        group="start",
    ),
)
SIGMA = error_scale("reported deaths", 0.35)
DEATH_FACTOR = Parameter(
    "death_factor",
    1.0,
    "ratio",
    "True deaths per reported death",
    f"{PAPER} take 1.33 outside New York City",
    limits=POSITIVE,
    group="measurement",
)
TRANSMISSION = (
    Parameter(
        "R0",
        Prior("lognormal", median=3, sigma=0.5),
        "ratio",
        "Reproduction number two days after the first death",
        f"Weakly informative; it spans Wuhan's 5.7, which {PAPER} cite",
        limits=POSITIVE,
        group="transmission",
        pooling="partial",
    ),
    Parameter(
        "Rstar",
        Prior("lognormal", median=0.8, sigma=0.5),
        "ratio",
        "Reproduction number that distancing approaches",
        "Weakly informative: either side of one",
        limits=POSITIVE,
        group="transmission",
        pooling="partial",
    ),
    Parameter(
        "lambda_",
        Prior("lognormal", median=0.07, sigma=0.7),
        "per day",
        "Rate at which transmission decays from R0 to Rstar",
        "Weakly informative: a half-life of three days to a month",
        limits=POSITIVE,
        group="transmission",
        pooling="partial",
    ),
)
ANTIBODY_LAG = Parameter(
    "antibody_lag",
    Prior("lognormal", median=20, sigma=0.2),
    "days",
    "Time by which antibodies trail infection",
    f"{PAPER} read the survey of 20 April as 1 April, and cite three to four weeks",
    limits=POSITIVE,
    group="measurement",
    pooling="shared",
    series="serology",
)


def _onset(outbreak: Outbreak) -> pd.Timestamp | None:
    """Return the first death of local spread, if earlier ones are isolated: few, then a lull."""
    total = outbreak.cumulative["deaths"].dropna()
    rises = total[total > total.cummax().shift(fill_value=0)]
    lull = rises.index.to_series().diff() > pd.Timedelta(days=9)
    isolated = lull & (rises.shift() <= min(3, total.iloc[-1] / 100))
    return rises.index[isolated][-1] if isolated.any() else None


def _prepare(model: Model, outbreak: Outbreak) -> Design:
    """Start before the first death, so that it counts, but date R0 two days after, as the paper.

    The first deaths are often imported, and do not follow local transmission day by day. The
    paper drops those below one per million; here they enter as one sum.
    """
    first_death, onset = outbreak.first_day("deaths"), _onset(outbreak)
    design = tabulate(model, outbreak, onset and onset - pd.Timedelta(days=1))
    anchor = design.time(onset or first_death) + estimator.DAY_ZERO
    deaths = design.tables["deaths"]
    mark = min(design.constants["population"] / 1e6, deaths["count"].sum() / 50)
    early = deaths["count"].cumsum() + design.constants["deaths_before"] < mark
    early &= (deaths["first"] > deaths["last"].shift() + 1).cumsum() == 0  # no gap is bridged
    if early.sum() > 1:
        design = sum_first(design, "deaths", deaths["first"].min(), deaths["last"][early].max())
    return replace(design, constants={**design.constants, "anchor": anchor})


# Deaths measure the level, growth and slowing of the epidemic in the middle of the window. I0, R0
# and Rstar are sampled through those three, which straightens their ridge with γ, λ and δ.


def _guides(design: Design) -> dict[str, float]:
    deaths = design.tables["deaths"]
    middle = np.average(deaths["last"], weights=np.minimum(deaths["count"], 5) + 1e-9)
    return {
        "middle": max(middle - 8, design.constants["anchor"] + 2),
        "daily": (deaths["count"].sum() + 1) / design.steps,
        "dead_share": deaths["count"].sum() / design.constants["population"],
    }


def positive(x: Any, width: float = 0.15) -> Any:
    """Return ``x`` where it is well above zero, and bend it smoothly where it is not."""
    return width * softplus(x / width)


def _depleted(p: Values) -> Any:
    return 0.8 - positive(0.8 - 0.6 * p.dead_share * p.death_factor / p.delta, 0.1)


def _transmission(growth: Any, share: Any, p: Values) -> tuple[Any, Any]:
    """Map the growth rate, and the log odds of R0's share in Rt, to R0 and Rstar."""
    Rt = positive(1 + 0.1 * growth / p.gamma) / (1 - _depleted(p))
    elapsed = p.lambda_ * (p.middle - p.anchor)
    ratio = exp(share + 1.5)
    Rstar = Rt / (1 + (ratio - 1) * exp(-elapsed))
    return ratio * Rstar, Rstar


def _first_infected(level: Any, p: Values) -> tuple[Any]:
    """Map log deaths a day to I0, through an approximation to the growth in between."""
    excess = p.gamma * (p.R0 - p.Rstar) * exp(p.lambda_ * p.anchor)
    once, twice = (-expm1(-k * p.lambda_ * p.middle) / (k * p.lambda_) for k in (1, 2))
    compounding = 0.4 * excess**2 * twice / sqrt(1 + 0.3 * excess**2)
    growth = p.gamma * (p.Rstar - 1) * p.middle + excess * once - compounding
    growth -= 6 * _depleted(p) * p.gamma * (p.Rstar + p.R0 * exp(-p.lambda_ * (p.middle - 8)))
    return (exp(level - growth) * p.daily * p.death_factor / (p.delta * p.gamma),)


def _reopening(way_back: float | None) -> list[Change]:
    """Section 5.2: hold today's Rt, then from day 30 move it part of the way back to R0.

    With no share given it moves to the level that today's susceptible share just allows.
    """

    def today(p: Values, paths: Values) -> Any:
        return paths.Rt[:, -1]

    def reopened(p: Values, paths: Values) -> Any:
        now = paths.Rt[:, -31]
        if way_back is None:
            return 1 / (1 - paths.ever_infected[:, -31])
        return now + way_back * (p.R0 - now)

    return [
        Change(day, {"R0": level, "Rstar": level, "contact": 1.0})
        for day, level in ((0, today), (30, reopened))
    ]


MODEL = Model(
    "fvj",
    dynamics.DYNAMICS,
    (*TRANSMISSION, *BIOLOGY, *START, SIGMA, ANTIBODY_LAG, DEATH_FACTOR, CONTACT),
    (
        Observed("deaths", "reported", weekday=0.25),
        Observed("serology", "ever_infected", "binomial", lag="antibody_lag", optional=True),
    ),
    title=f"{PAPER}: SIRD with decaying transmission, fitted to daily deaths",
    paths=dynamics.paths,
    prepare=_prepare,
    estimator=estimator.estimate,
    guides=_guides,
    coordinates={("R0", "Rstar"): _transmission, ("I0",): _first_infected},
    scenarios={
        "stay": _reopening(0.0),
        "threshold": _reopening(None),
        "reopen_25": _reopening(0.25),
        "reopen_50": _reopening(0.5),
    },
    example=Example(  # New York City's published R0, Rt and λ, in a milder outbreak
        1e7, 55, {"R0": 4.1, "Rstar": 0.5, "lambda_": 0.11, "I0": 1500}, constants={"anchor": 3}
    ),
    labels={
        "ever_infected": "Share ever infected",
        "daily_deaths": "Expected deaths a day",
        "cumulative_deaths": "Expected deaths in all",
    },
)


def _prepare_paper(model: Model, outbreak: Outbreak) -> Design:
    data = estimator.smooth(outbreak, model._fixed["death_factor"])
    tables = {
        "cumulative": table_of(data.times, data.times, data.cumulative),
        "daily": table_of(data.daily_times, data.daily_times, data.daily),
    }
    constants = {"population": data.population, "anchor": 0.0}
    return Design(outbreak, pd.Timestamp(data.day_zero), data.today, 1, constants, tables)


def _paper_step(x: Values, p: Values) -> dict[str, Any]:
    after = dynamics.step(x, p)
    return {**after, "daily": after["reported"] * p.death_factor}


def _paper_initial(p: Values) -> dict[str, Any]:
    return {**dynamics.initial(p), "daily": 0.0}


def _flat(parameter: Parameter) -> Parameter:
    lower, upper = estimator.BOUNDS[parameter.name]
    prior = Prior("uniform", lower=lower, upper=upper)
    return replace(parameter, prior=prior, source="Flat within the estimator's bounds")


PAPER_MODE = replace(
    MODEL,
    mode="paper",
    title=f"{PAPER}: least squares on smoothed log deaths, as a likelihood",
    dynamics=Dynamics(_paper_step, _paper_initial),
    parameters=(
        *map(_flat, (*TRANSMISSION, START[1])),
        _flat(Parameter("log_I0", 0.0, "log people", "Infectious on day zero", group="start")),
        replace(SIGMA, prior=Prior("uniform", lower=0, upper=3), source="Flat"),
        *(replace(p, prior=estimator.CALIBRATION[p.name]) for p in BIOLOGY),
        DEATH_FACTOR,
        CONTACT,
    ),
    observed=(Observed("cumulative", "D", "continuous"), Observed("daily", "daily", "continuous")),
    derived=lambda p: {"I0": exp(p.log_I0)},
    prepare=_prepare_paper,
    guides=None,
    coordinates={},
)
