"""The generative model, and the paper's assumptions as a model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.dynamics import Values
from bayes_epi.math import exp, expm1, log1p
from bayes_epi.modelling.design import Design, tabulate
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Change, Example, Observed, Parameter, Walk
from bayes_epi.modelling.priors import Prior
from bayes_epi.papers.buckman import dynamics, estimator

POSITIVE, FRACTION = (0, np.inf), (0, 1)
PAPER = "Buckman et al. (2020)"
FORTNIGHT = 14
DEGREE = 4  # of the polynomial that guides the sampler

TRANSMISSION = (
    Parameter(
        "R0",
        Prior("lognormal", median=5, sigma=0.9),
        "ratio",
        "Reproduction number when the fit starts",
        f"Weakly informative; it spans the 5.5 to 25.4 that {PAPER} cite in section 5",
        limits=POSITIVE,
        group="start",
        pooling="partial",
    ),
    Parameter(
        "Rt_scale",
        Prior("lognormal", median=0.2, sigma=0.6),
        "log scale",
        "Size of a week's move in Rt that the behavioural law does not explain",
        "Weakly informative",
        limits=POSITIVE,
        group="transmission",
        pooling="shared",
    ),
    Parameter(
        "eta",
        Prior("halfnormal", sigma=0.003),
        "per day",
        "Daily fall in log Rt for each unit of log infected cases",
        f"Positive, as in {PAPER}, equation 7; at 0.003, 10,000 cases halve Rt in 25 days",
        limits=POSITIVE,
        group="behaviour",
        pooling="partial",
    ),
)
BIOLOGY = (
    Parameter(
        "gamma",
        Prior("logitnormal", median=0.05, sigma=0.2),
        "per day",
        "Rate at which illness, and with it infectiousness, ends",
        f"An illness of 20 days ({PAPER}, section 4), give or take a third",
        limits=FRACTION,
        group="biology",
        pooling="shared",
    ),
    Parameter(
        "incubation_rate",
        Prior("logitnormal", median=1 / 5.1, sigma=0.1),
        "per day",
        "Rate at which the exposed fall ill; the paper's σ",
        f"5.1 days, which {PAPER} take from Lauer et al. (2020)",
        limits=FRACTION,
        group="biology",
        pooling="shared",
    ),
    Parameter(
        "asymptomatic_rate",
        Prior("logitnormal", median=0.4, sigma=0.5),
        "share of infections",
        "Infections that are never counted as cases; the appendix's α",
        f"40 %, which the appendix of {PAPER} takes from the US CDC",
        limits=FRACTION,
        group="biology",
        pooling="shared",
    ),
)
CLOSING = (
    Parameter(
        "theta0",
        Prior("lognormal", median=0.5, sigma=1),
        "ratio",
        "Rate at which cases are reported closed, over γ, when the fit starts",
        "Weakly informative: reports of recovery lag",
        limits=POSITIVE,
        group="start",
        series="closed",
    ),
    Parameter(
        "kappa",
        Prior("lognormal", median=0.02, sigma=1),
        "per day",
        "Speed at which θ approaches one",
        "Weakly informative: a half-life of a week to half a year",
        limits=POSITIVE,
        group="closing",
        pooling="partial",
        series="closed",
    ),
    Parameter(
        "theta_scale",
        Prior("lognormal", median=0.3, sigma=0.5),
        "log scale",
        "Size of a fortnight's move in θ",
        "Weakly informative",
        limits=POSITIVE,
        group="closing",
        pooling="shared",
        series="closed",
    ),
    Parameter(
        "sigma_closed",
        Prior("lognormal", median=0.5, sigma=0.5),
        "log scale",
        "Error in one day's closed cases, beyond counting noise",
        "Weakly informative: recoveries are reported in batches",
        limits=POSITIVE,
        group="measurement",
        series="closed",
    ),
)
OTHERS = (
    Parameter(
        "E0",
        Prior("lognormal", median=200, sigma=2.5),
        "people",
        "Exposed when the fit starts",
        "Weakly informative",
        limits=POSITIVE,
        group="start",
    ),
    Parameter(
        "sigma",
        Prior("lognormal", median=0.25, sigma=0.7),
        "log scale",
        "Error in one day's new cases, beyond counting noise",
        "Weakly informative",
        limits=POSITIVE,
        group="measurement",
    ),
    Parameter(
        "contact",
        1.0,
        "ratio",
        "Multiplies transmission; scenarios change it",
        limits=POSITIVE,
        group="policy",
    ),
)


def _prepare(model: Model, outbreak: Outbreak) -> Design:
    """Add closed cases, if the series give them, as weekly sums: they are reported in batches."""
    outbreak.require("cases")
    closed = estimator.closed_cases(outbreak)
    if closed is not None and len(closed) > 1 and "closed" not in outbreak.reports:
        week = (closed.index[-1] - closed.index).days // 7
        totals = closed[~week.duplicated(keep="last") | (closed.index == closed.index[0])]
        sums = Outbreak.from_cumulative(totals.to_frame("closed"), region=outbreak.region)
        with_closed = replace(outbreak, reports={**outbreak.reports, **sums.reports})
    else:
        with_closed = outbreak
    cases, *others = model.observed
    lenient = replace(model, observed=[cases, *(replace(o, optional=True) for o in others)])
    design = tabulate(lenient, with_closed)
    if "closed" in design.tables and design.tables["closed"]["count"].any():
        return replace(design, outbreak=outbreak)
    note = "No closed cases are reported, so θ and active cases are left out."
    tables = {"cases": design.tables["cases"]}
    steps, notes = int(tables["cases"]["last"].max()), (*design.notes, note)
    return replace(design, outbreak=outbreak, steps=steps, tables=tables, notes=notes)


# Cases measure Rt itself, the first day's cases and the rate θγ at which cases close. The walks
# and their starts are sampled through those, which takes out their ridges with η, γ and α.


def _guides(design: Design) -> dict[str, float]:
    """Return the first days' cases, and the running sum of log infected as a polynomial."""
    table, times = design.tables["cases"], np.arange(design.steps + 1)
    rate = table["count"] / (table["last"] - table["first"] + 1)
    daily = np.interp(times, (table["first"] + table["last"]) / 2, rate)
    infected = np.convolve(daily, 0.95**times)[: len(times)] + 3 * daily[0] * 0.95**times
    summed = np.r_[0, np.log1p(infected[:-1]).cumsum()]
    powers = (times[:, None] / design.steps) ** np.arange(1, DEGREE + 1)
    terms = np.linalg.lstsq(powers, summed, rcond=None)[0]
    return {
        "first_cases": daily[:5].mean() + 0.5,
        "window": design.steps,
        **{f"summed{k}": term for k, term in enumerate(terms, 1)},
    }


def _transmission(log_Rt: Any, p: Values) -> Any:
    summed = sum(getattr(p, f"summed{k}") * (p.t / p.window) ** k for k in range(1, DEGREE + 1))
    return exp(log_Rt + p.eta * summed)


def _first_exposed(level: Any, p: Values) -> tuple[Any]:
    return (exp(level) * p.first_cases / (p.incubation_rate * (1 - p.asymptomatic_rate)),)


def _theta(level: Any, p: Values) -> Any:
    return 0.03 * exp(level) / p.gamma


def _first_theta(level: Any, p: Values) -> tuple[Any]:
    return (_theta(level, p),)


def _converging(last: Any, change: Any, p: Values) -> tuple[Any, Any]:
    """Equation 5, in continuous time, over a fortnight and in logs."""
    return -log1p(expm1(-last) * exp(-FORTNIGHT * p.kappa)), p.theta_scale


def _today(p: Values, paths: Values) -> Any:
    return paths.Rt[:, -1] * np.exp(paths.response[:, -1]) / p.contact


MODEL = Model(
    "buckman",
    dynamics.DYNAMICS,
    (*TRANSMISSION, *BIOLOGY, *CLOSING, *OTHERS),
    (Observed("cases", "cases", weekday=0.25), Observed("closed", "closed", sigma="sigma_closed")),
    title=f"{PAPER}: SEIR with a latent Rt, fitted to new and closed cases",
    walks=(
        Walk("transmission", "R0", "Rt_scale", degrees=4, coordinate=_transmission),
        Walk(
            "theta",
            "theta0",
            "theta_scale",
            every=FORTNIGHT,
            transition=_converging,
            coordinate=_theta,
            group="closing",
            series="closed",
        ),
    ),
    paths=dynamics.paths,
    variant=dynamics.variant,
    prepare=_prepare,
    estimator=estimator.estimate,
    guides=_guides,
    coordinates={("E0",): _first_exposed, ("theta0",): _first_theta},
    scenarios={
        "law": [Change(0, {"transmission": _today})],
        "hold": [Change(0, {"transmission": _today, "eta": 0.0})],
        "no_response": [Change(0, {"eta": 0.0})],
    },
    example=Example(  # Italy's published R0, η and θ
        62e6, 84, {"R0": 6.0, "eta": 0.0014, "theta0": 0.64, "E0": 500, "Rt_scale": 0.15}
    ),
    labels={
        "daily_cases": "Expected new cases a day",
        "active_cases": "Expected active cases",
        "theta": "θ: rate of closing over γ",
    },
    fewest_reports=8,
)
PAPER_MODE = MODEL
