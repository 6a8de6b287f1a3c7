"""The generative model, and the paper's assumptions as a model."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.dynamics import Dynamics, Values
from bayes_epi.errors import InputError
from bayes_epi.math import exp, log, sigmoid, softplus, sqrt
from bayes_epi.modelling.common import FRACTION, POSITIVE
from bayes_epi.modelling.design import Design, tabulate
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Example, Observed, Parameter
from bayes_epi.modelling.priors import Prior
from bayes_epi.papers.stock import dynamics, estimator
from bayes_epi.papers.stock.estimator import CALIBRATION, START
from bayes_epi.papers.stock.scenarios import SCENARIOS

PAPER = "Stock (2020)"

R0 = Parameter(
    "R0",
    Prior("lognormal", median=3, sigma=0.5),
    "ratio",
    "Reproduction number with no policy; a scenario sets it to follow a policy path",
    f"Weakly informative; it spans Wuhan's 3.86, which {PAPER} cites",
    limits=POSITIVE,
    group="transmission",
    pooling="partial",
)
CALIBRATED = (
    Parameter(
        "asymptomatic_rate",
        Prior("logitnormal", median=0.5, sigma=1.1),
        "share of infections",
        "Infections too mild to be tested: undetected, with or without symptoms",
        f"Weakly informative; it spans the estimates of 0.18 to 0.86 in {PAPER}",
        limits=FRACTION,
        group="asymptomatic rate",
        pooling="shared",
    ),
    Parameter(
        "gamma",
        Prior("logitnormal", median=CALIBRATION["gamma"], sigma=0.4),
        "per week",
        "Share of the infected who recover",
        f"A half-life of six days: {PAPER}. The spread, four to ten days, is assumed",
        limits=FRACTION,
        group="transmission",
        pooling="shared",
    ),
    Parameter(
        "s0",
        Prior("logitnormal", median=CALIBRATION["s0"], sigma=0.5),
        "share of the uninfected",
        "Have like symptoms from colds and allergies",
        f"2 %: {PAPER}. The spread is assumed",
        limits=FRACTION,
        group="background symptoms",
        pooling="shared",
    ),
    Parameter(
        "I0",
        Prior("lognormal", median=CALIBRATION["I0"], sigma=1.5),
        "people",
        "Infected on day zero",
        f"50 on 4 January 2020: {PAPER}. The spread is assumed, and R0 depends on it",
        limits=POSITIVE,
        group="start",
    ),
    Parameter(
        "lead",
        CALIBRATION["lead"],
        "weeks",
        "Time from day zero to the first week of tests. At 11, tests from the first quarter "
        "of 2020 take the paper's day zero",
        f"4 January to 21 March 2020: {PAPER}",
        limits=(1, 520),
        group="start",
    ),
    Parameter(
        "contact",
        CALIBRATION["contact"],
        "ratio",
        "Multiplies transmission; scenarios change it",
        limits=POSITIVE,
        group="policy",
    ),
)
MEASUREMENT = (
    Parameter(
        "sigma",
        Prior("lognormal", median=0.3, sigma=0.7),
        "log odds",
        "Error in one week's positivity, beyond sampling noise",
        "Weakly informative",
        limits=POSITIVE,
        group="measurement",
    ),
    Parameter(
        "sensitivity",
        Prior("logitnormal", median=0.85, sigma=0.5),
        "share of the infected",
        "Test positive in a survey",
        "Assumed: replace it with the validation of the test that was used",
        limits=FRACTION,
        group="measurement",
        pooling="shared",
        series="prevalence",
    ),
    Parameter(
        "specificity",
        Prior("logitnormal", median=0.999, sigma=0.7),
        "share of the uninfected",
        "Test negative in a survey",
        "Assumed: replace it with the validation of the test that was used",
        limits=FRACTION,
        group="measurement",
        pooling="shared",
        series="prevalence",
    ),
)


def _day_zero(outbreak: Outbreak, lead: float | None) -> pd.Timestamp:
    """Go ``lead`` weeks back from the first tests. Daily tests get weeks that end on Saturday."""
    if lead is None or lead % 1:
        raise InputError("Fix 'lead' at a whole number of weeks: it cannot be estimated.")
    outbreak.require("positives", "tests")
    rows = outbreak.reports["tests"]
    if rows.empty:
        raise InputError(
            f"{outbreak.label} has no week of tests. Pass a wider --start and --end, or --daily "
            "if the numbers are not running totals."
        )
    end = rows["end"].iloc[0]
    if len(rows) > 1 and ((rows["end"] - end).dt.days % 7).any():
        end = pd.offsets.Week(weekday=START.weekday()).rollforward(end)
    weeks = (end - START).days // 7
    if lead == CALIBRATION["lead"] and weeks >= 1 and end < pd.Timestamp("2020-04-01"):
        lead = weeks
    return end - pd.Timedelta(weeks=lead)


def _prepare(model: Model, outbreak: Outbreak) -> Design:
    design = tabulate(model, outbreak, _day_zero(outbreak, model._fixed.get("lead")))
    if "symptomless" in design.tables and "prevalence" not in design.tables:
        raise InputError(
            "A 'symptomless' survey counts among the positives of a 'prevalence' survey: give "
            "both. For a count among known infections, use the series 'study'."
        )
    notes = [f"The first cases, I0, are dated {design.day_zero:%Y-%m-%d}; 'lead' moves that day."]
    if earlier := outbreak.total("tests") - design.tables["positives"]["size"].sum():
        notes.append(f"{earlier:,.10g} tests precede the first whole week, and are left out.")
    return replace(design, notes=(*design.notes, *notes))


def _last_week(model: Model, outbreak: Outbreak) -> Design:
    design = _prepare(model, outbreak)
    last = design.tables["positives"].tail(1).reset_index(drop=True)
    note = "positives: as in the paper, only the last week is used."
    return replace(design, tables={"positives": last}, notes=(*design.notes, note))


def _estimate(outbreak: Outbreak, fixed: Mapping[str, float]) -> pd.Series:
    model = PAPER_MODE.configure(priors={"lead": fixed.get("lead", CALIBRATION["lead"])})
    return estimator.calibrate(_last_week(model, outbreak), fixed)


def _variant(series: Collection[str]) -> Dynamics:
    return dynamics.SURVEYED if "prevalence" in series else dynamics.DYNAMICS


def _derived(p: Values) -> dict[str, Any]:
    return {"beta": p.R0 * p.gamma}


# Positivity measures the weekly growth factor and, like a survey, the share that is infected with
# symptoms. R0 and I0 are sampled through those two, which straightens their ridge with the rest.


def _guides(design: Design) -> dict[str, float]:
    table = design.tables["positives"]
    positive, negative = table["count"] + 0.5, table["size"] - table["count"] + 0.5
    odds, variance = np.log(positive / negative), 1 / positive + 1 / negative
    rising = (odds.cummax().shift(fill_value=-np.inf) < 0) & (table.index <= odds.idxmax())
    weights = rising / (variance + 0.1)
    weights /= weights.sum()
    sick, well, surveyed, week = 0.0, 0.0, 1.0, 0.0
    if "symptomless" in design.tables:
        survey, found = (design.tables[name].iloc[0] for name in ("prevalence", "symptomless"))
        if survey["last"] <= table["last"][rising].max() + 1:  # while growth is exponential
            sick, well = found["size"] - found["count"], found["count"]
            surveyed, week = survey["size"], survey["last"]
    return {
        "middle": weights @ (table["first"] + table["last"]) / 2,
        "log_odds": weights @ odds,
        "averaging": weights @ weights,
        "noise": weights**2 @ variance,
        "survey_week": week,
        "surveyed": surveyed + 0.5,
        "sick": sick,
        "well": well,
    }


def _reproduction(growth: Any, p: Values) -> tuple[Any]:
    return (0.2 * softplus((1 + (2.2 * exp(0.3 * growth) - 1) / p.gamma) / 0.2),)


def _specificity(errors: Any, p: Values) -> tuple[Any]:
    """Stretch the cliff at which false positives would explain all those without symptoms."""
    beyond = softplus(errors - 7 - log((p.well + 1) / p.surveyed))
    return (sigmoid(7 - errors + (1 - 1 / sqrt(1 + p.well / 4)) * beyond),)


def _true_positives(p: Values) -> tuple[Any, Any]:
    """Return a survey's true positives without symptoms, and the precision of their logarithm."""
    excess = p.well - p.surveyed * (1 - vars(p).get("specificity", 1.0))
    true = (excess + sqrt(excess**2 + p.well + 1)) / 2
    return true, (true**2 + p.well) * p.well / (p.well + 1) ** 2


def _rate(odds: Any, p: Values) -> tuple[Any]:
    """Standardise the rate's log odds, given any survey."""
    true, precision = _true_positives(p)
    measured = p.sick * precision / (p.sick + precision + 0.1)
    centre = log(true / (p.sick + 0.5)) * measured / (1 + measured)
    return (sigmoid(centre + odds / sqrt(1 + measured)),)


def _first_infected(level: Any, p: Values) -> tuple[Any]:
    """Standardise the log symptomatic share on day zero, which up to three counts measure."""
    rate, growth = p.asymptomatic_rate, log(1 + p.gamma * (p.contact * p.R0 - 1))
    found = log(p.surveyed * vars(p).get("sensitivity", 1.0)) + p.survey_week * growth
    true, precision = _true_positives(p)
    variance = p.sigma**2 * p.averaging + p.noise + 0.01
    measures = (
        (p.log_odds + log(p.s0) - p.middle * growth, 1 / variance),
        (log(p.sick + 0.5) - found, p.sick),
        (log(true * (1 - rate) / (rate + 1e-12)) - found, precision * rate / (rate + 0.02)),
    )
    total = sum(weight for _, weight in measures)
    share = sum(value * weight for value, weight in measures) / total + level / sqrt(total)
    return (exp(share) * p.population / (1 - rate),)


MODEL = Model(
    "stock",
    dynamics.DYNAMICS,
    (R0, *CALIBRATED, *MEASUREMENT),
    (
        Observed("positives", "positivity", "beta-binomial", out_of="tests"),
        Observed("prevalence", "prevalence", "binomial", optional=True),
        Observed("symptomless", "symptomless", "binomial", optional=True),
        Observed("study", "undetected", "binomial", optional=True),
    ),
    title=f"{PAPER}: weekly SIR, fitted to the share of tests that are positive",
    derived=_derived,
    paths=dynamics.paths,
    prepare=_prepare,
    estimator=_estimate,
    variant=_variant,
    guides=_guides,
    coordinates={
        ("R0",): _reproduction,
        ("specificity",): _specificity,
        ("asymptomatic_rate",): _rate,
        ("I0",): _first_infected,
    },
    scenarios=SCENARIOS,
    example=Example(  # near the paper's first calibration, with a report in every week
        329_466_283, 84, {"R0": 3.7, "asymptomatic_rate": 0.3}, START.date(), tested=10_000
    ),
    labels={
        "infected": "Share infected",
        "symptomatic": "Share infected with symptoms",
        "peak_load": "Highest share infected with symptoms so far",
        "ever_infected": "Share ever infected",
        "positivity": "Expected share of tests positive",
    },
    period=7,
    fewest_reports=1,
)

PAPER_MODE = replace(
    MODEL,
    mode="paper",
    title=f"{PAPER}: the calibration to one week's positivity, as a likelihood",
    parameters=(
        replace(R0, prior=Prior("uniform", lower=0, upper=estimator.LARGEST_R0), source="Flat"),
        *(replace(p, prior=CALIBRATION[p.name], source=PAPER) for p in CALIBRATED),
    ),
    observed=(Observed("positives", "positivity", "binomial", out_of="tests"),),
    prepare=_last_week,
    guides=None,
    coordinates={},
)
