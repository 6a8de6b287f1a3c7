"""The generative model, and the paper's assumptions as a model."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.dynamics import Values
from bayes_epi.math import exp, log, sqrt
from bayes_epi.modelling.common import FRACTION, POSITIVE, error_scale
from bayes_epi.modelling.design import Design, sum_first, tabulate
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Example, Observed, Parameter
from bayes_epi.modelling.priors import Prior
from bayes_epi.papers.hornstein import dynamics, estimator, scenarios
from bayes_epi.papers.hornstein.priors import PAPER, UNCERTAIN

RUN_IN = 21  # days from day zero until deaths pass one per million
TURN = RUN_IN + 7  # deaths still grow freely by this day
GROWTH = 0.22  # per day, typical before distancing; it places day zero and centres coordinates


def _fixed(name: str, unit: str, meaning: str, group: str) -> Parameter:
    source = f"Inferred from the tables of {PAPER}" if group == "start" else "Scenarios change it"
    limits = FRACTION if unit == "share" else POSITIVE
    value = estimator.CALIBRATION[name]
    return Parameter(name, value, unit, meaning, source, limits=limits, group=group)


DISTANCING_DAY = Parameter(
    "distancing_day",
    Prior("normal", mu=25, sigma=10),
    "days from day zero",
    "When half of the distancing is in force",
    f"Weakly informative: within weeks of day {RUN_IN}, when deaths pass one per million",
    group="start",
)
SEED = Parameter(
    "seed",
    Prior("lognormal", median=5e-6, sigma=2),
    "share",
    "Asymptomatic and infectious on day zero",
    "Weakly informative",
    limits=POSITIVE,
    group="start",
)
COMMON = (
    *UNCERTAIN,
    error_scale("reported deaths", 0.35),
    _fixed("quarantine_traced", "share", "Quarantine of the traced or tested, ε_AT", "policy"),
    _fixed("tracing", "share", "Infected contacts who are traced, ε_T", "policy"),
    _fixed("testing", "per person a year", "Random tests, f", "policy"),
    _fixed("exposed_ratio", "ratio", "Exposed per asymptomatic case on day zero", "start"),
    _fixed("symptomatic_ratio", "ratio", "Symptomatic per asymptomatic case on day zero", "start"),
    Parameter(
        "phase_in",
        14.0,
        "days",
        "Time over which distancing sets in",
        "An assumption: the paper's distancing starts at once",
        limits=(1, inf),
        group="start",
    ),
)


def _prepare(model: Model, outbreak: Outbreak) -> Design:
    """Start three weeks before deaths pass one per million, and take those up to then as one sum.

    The first deaths are often imported or clustered, and the weeks before them let the stages of
    the disease settle into their proportions.
    """
    total = estimator.deaths_so_far(outbreak)
    mark = max(min((outbreak.population or 0) / 1e6, total.max() / 50), 1)
    passed = total.index[total >= min(mark, total.max())][0]
    run_in = RUN_IN + int(np.log(max(total[passed] / mark, 1)) / GROWTH)
    design = tabulate(model, outbreak, passed - pd.Timedelta(days=run_in))
    deaths = design.tables["deaths"]
    last = max([run_in, *deaths["last"][deaths["first"] <= run_in]])
    design = sum_first(design, "deaths", 1, last, design.constants["deaths_before"])
    notes = tuple(note for note in design.notes if not note.endswith("precede the fit."))
    return replace(design, constants={**design.constants, "deaths_before": 0.0}, notes=notes)


# Deaths measure the epidemic's growth before distancing, its growth after, and its early level.
# α0, distancing and the seed are sampled through those three, which straightens their ridge
# with the durations and the fatality rate.


def _guides(design: Design) -> dict[str, float]:
    deaths, population = design.tables["deaths"], design.constants["population"]
    early = np.interp(TURN, deaths["last"], deaths["count"].cumsum())
    return {
        "dead_early": (early + 1) / population,
        "dead_share": deaths["count"].sum() / population,
    }


def _growing(rate: float, p: Values) -> tuple[Any, Any]:
    """Return the α at which infections grow at this rate, and the slope of its logarithm."""
    latent, silent, ill = p.phi + rate, p.beta + p.gamma + rate, p.gamma + p.death_rate + rate
    spread = p.infectiousness * p.beta * (1 - p.quarantine) / ill
    return latent * silent / (p.phi * (1 + spread)), 1 / latent + 1 / silent + spread / (
        1 + spread
    ) / ill


def _transmission(growth: Any, p: Values) -> tuple[Any]:
    alpha, slope = _growing(GROWTH, p)
    return (alpha * exp(0.1 * growth * slope),)


def _distancing(growth: Any, p: Values) -> tuple[Any]:
    alpha, slope = _growing(0.0, p)
    depletion = 1 + p.dead_share / dynamics.fatality(p)
    ratio = depletion * alpha / p.alpha0 * exp(0.03 * (growth - 0.5) * slope)
    return (ratio / sqrt(1 + ratio**2),)


def _seed(level: Any, p: Values) -> tuple[Any]:
    """Map the log of the deaths by day `TURN` to the seed, as steady growth would."""
    alpha, slope = _growing(GROWTH, p)
    rate = GROWTH + log(p.alpha0 / alpha) / slope
    infections = (p.exposed_ratio + 1 + GROWTH / p.phi) / slope / GROWTH
    dying = p.phi / (p.phi + GROWTH) * dynamics.fatality(p, GROWTH)
    return (p.dead_early / (infections * dying) * exp(level - rate * TURN),)


MODEL = Model(
    "hornstein",
    dynamics.DYNAMICS,
    (*COMMON[:2], DISTANCING_DAY, SEED, *COMMON[2:]),
    (Observed("deaths", "deaths", weekday=0.25),),
    title=f"{PAPER}: SEIR with hospitals, quarantine, tracing and testing, fitted to daily deaths",
    derived=dynamics.derived,
    paths=dynamics.paths,
    prepare=_prepare,
    estimator=estimator.estimate,
    guides=_guides,
    coordinates={("alpha0",): _transmission, ("distancing",): _distancing, ("seed",): _seed},
    scenarios=scenarios.POLICIES,
    example=Example(estimator.UK_POPULATION, 75, {"seed": 1e-5}),
    labels={
        "ever_infected": "Share ever infected",
        "daily_deaths": "Expected deaths a day",
        "cumulative_deaths": "Expected deaths in all",
        "intensive_care": "People who need intensive care",
        "workforce": "Share available for work",
        "employment": "Employment, relative to normal",
    },
)


def _prepare_paper(model: Model, outbreak: Outbreak) -> Design:
    return tabulate(model, outbreak, estimator.start(outbreak))


def _derived_paper(p: Values) -> dict[str, Any]:
    return {**dynamics.derived(p), "seed": estimator.seed(p)}


PAPER_MODE = replace(
    MODEL,
    mode="paper",
    title=f"{PAPER}: seeded from the deaths by 24 March, with the uncertainty of appendix A.4",
    parameters=(
        *COMMON,
        _fixed("seed_per_death", "ratio", "Asymptomatic cases per death on day zero", "start"),
        replace(DISTANCING_DAY, prior=scenarios.AT_ONCE, source="Distancing is in force at once"),
    ),
    derived=_derived_paper,
    prepare=_prepare_paper,
    guides=None,
    coordinates={},
    scenarios={**scenarios.POLICIES, "figure6": scenarios.UNCERTAIN_POLICY},
    example=Example(
        estimator.UK_POPULATION,
        45,
        day_zero=estimator.START.date(),
        constants={"deaths_before": estimator.UK_DEATHS},
    ),
)
