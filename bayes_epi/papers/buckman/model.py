"""The generative model, and the paper's assumptions as a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_epi.data import Outbreak
from bayes_epi.dynamics import Values
from bayes_epi.math import exp, expm1, log, log1p, softplus
from bayes_epi.modelling.common import CONTACT, FRACTION, POSITIVE, error_scale
from bayes_epi.modelling.design import Design, tabulate
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Change, Example, Observed, Parameter, Walk
from bayes_epi.modelling.priors import Prior
from bayes_epi.papers.buckman import dynamics, estimator, paper_mode

PAPER = "Buckman et al. (2020)"
MONTH = 28
INCUBATION = estimator.CALIBRATION["incubation_rate"]
TERMS = 8  # of each polynomial that guides the sampler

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
        Prior("normal", mu=0.002, sigma=0.002),
        "per day",
        "Daily fall in log Rt for each unit of log infected cases",
        f"Probably positive, as {PAPER} assume; at 0.002, 10,000 cases halve Rt in 38 days",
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
        "Size of four weeks' move in θ",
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
    error_scale("new cases", 0.25),
    CONTACT,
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
    gamma = next(p.prior for p in model.parameters if p.name == "gamma")
    typical = gamma.quantile(0.5) if isinstance(gamma, Prior) else gamma
    design = tabulate(lenient, with_closed, typical_gamma=float(typical))
    if "closed" in design.tables and design.tables["closed"]["count"].any():
        return replace(design, outbreak=outbreak)
    note = "No closed cases are reported, so θ and active cases are left out."
    tables = {"cases": design.tables["cases"]}
    steps, notes = int(tables["cases"]["last"].max()), (*design.notes, note)
    return replace(design, outbreak=outbreak, steps=steps, tables=tables, notes=notes)


# Cases measure new exposures, γ·Rt·I·S/N, far more closely than they measure any factor of it. So
# the walk is sampled with the effects of η, γ and α on that product taken out, as the reported
# cases imply them. Likewise θ is sampled as the rate θγ, and E0 as the later cases that it seeds.


def _guides(design: Design) -> dict[str, float]:
    """Return the first days' cases, and those effects as polynomials in time."""
    table, gamma = design.tables["cases"], design.constants["typical_gamma"]
    times = np.arange(design.steps + 7)
    rate = table["count"] / (table["last"] - table["first"] + 1)
    daily = np.interp(times, (table["first"] + table["last"]) / 2, rate) + 0.1

    def log_infected(shift: float) -> np.ndarray:
        left = (1 - gamma) ** (np.exp(shift) * times)
        return np.log(np.convolve(daily, left)[: len(times)] + 3 * daily[0] * left)

    shifts = np.linspace(-0.5, 0.5, 5)  # in log γ
    twist, bend, slope, middle = np.polyfit(shifts, [log_infected(s) for s in shifts], 3)
    level, growth = np.logaddexp(0, middle), np.clip(np.gradient(middle), -0.05, 0.5)
    curves = {
        "level": level,
        "slope": slope,
        "bend": bend,
        "twist": twist,
        "waiting": growth / (growth + INCUBATION),  # the share of exposures that swell E
        "summed_level": level.cumsum() - level,
        "summed_slope": slope.cumsum() - slope,
        "depletion": np.minimum(daily.cumsum() / design.constants["population"], 0.5),
    }
    found = {"first_cases": daily[:5].mean() + 0.5, "window": len(times)}
    powers = np.vander(times / len(times), TERMS, increasing=True)
    for name, curve in curves.items():
        terms = np.linalg.lstsq(powers, curve, rcond=None)[0]
        found.update({f"{name}{k}": term for k, term in enumerate(terms)})
    return found


def _reproduction(z: Any, p: Values) -> Any:
    """Map to Rt a coordinate that is its log where it is low, and a growth rate where high."""
    return 0.1 * softplus(z) ** 2 / p.gamma


def _transmission(z: Any, p: Values) -> Any:
    def curve(name: str) -> Any:
        return sum(getattr(p, f"{name}{k}") * (p.t / p.window) ** k for k in range(TERMS))

    shift = log(p.gamma / p.typical_gamma)
    infected = shift * (curve("slope") + shift * (curve("bend") + shift * curve("twist")))
    delay, waiting = log(INCUBATION / p.incubation_rate), curve("waiting")
    exposures = waiting * delay * (1 + (1 - waiting) * delay / 2)
    depletion = curve("depletion") / (1 - p.asymptomatic_rate)
    response = p.eta * (curve("summed_level") + curve("summed_slope") * shift)
    chord = (7 * p.eta * curve("level")) ** 2 / 12  # a line between knots lies above a curve
    return _reproduction(z, p) * exp(exposures + response + depletion - infected - chord)


def _first_reproduction(z: Any, p: Values) -> tuple[Any]:
    return (_reproduction(z + 1.5, p),)


def _response(z: Any, p: Values) -> tuple[Any]:
    return (0.001 * (z + 1),)


def _first_exposed(level: Any, p: Values) -> tuple[Any]:
    seeds = (1 + 2 * dynamics.infected_per_exposed(p)) * (1 + p.gamma * p.R0) / 4
    return (exp(level) * p.first_cases / (seeds * p.incubation_rate * (1 - p.asymptomatic_rate)),)


def _theta(level: Any, p: Values) -> Any:
    return 0.03 * exp(level) / p.gamma


def _first_theta(level: Any, p: Values) -> tuple[Any]:
    return (_theta(level, p),)


def _converging(last: Any, change: Any, p: Values) -> tuple[Any, Any]:
    """Equation 5, in continuous time, over four weeks and in logs."""
    return -log1p(expm1(-last) * exp(-MONTH * p.kappa)), p.theta_scale


def _today(p: Values, paths: Values) -> Any:
    return paths.Rt[:, -1] * np.exp(paths.response[:, -1]) / p.contact


MODEL = Model(
    "buckman",
    dynamics.DYNAMICS,
    (*TRANSMISSION, *BIOLOGY, *CLOSING, *OTHERS),
    (Observed("cases", "cases", weekday=0.25), Observed("closed", "closed", sigma="sigma_closed")),
    title=f"{PAPER}: SEIR with a latent Rt, fitted to new and closed cases",
    walks=(
        Walk("transmission", "R0", "Rt_scale", coordinate=_transmission),
        Walk(
            "theta",
            "theta0",
            "theta_scale",
            every=MONTH,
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
    coordinates={
        ("R0",): _first_reproduction,
        ("eta",): _response,
        ("E0",): _first_exposed,
        ("theta0",): _first_theta,
    },
    scenarios={
        "law": [Change(0, {"transmission": _today})],
        "hold": [Change(0, {"transmission": _today, "eta": 0.0})],
        "no_response": [Change(0, {"eta": 0.0})],
    },
    example=Example(  # Italy's published R0, η and θ
        62e6,
        84,
        {"R0": 6.0, "eta": 0.0014, "theta0": 0.64, "E0": 500, "Rt_scale": 0.15},
        constants={"typical_gamma": 0.05},
    ),
    labels={
        "daily_cases": "Expected new cases a day",
        "active_cases": "Expected active cases",
        "theta": "θ: rate of closing over γ",
    },
    fewest_reports=8,
)

_NAMED = {parameter.name: parameter for parameter in MODEL.parameters}
PAPER_MODE = paper_mode.Inversion(
    "buckman",
    dynamics.PROJECTION,
    (
        replace(
            _NAMED["eta"],
            prior=Prior("uniform", lower=-0.02, upper=0.02),
            source="Flat",
        ),
        Parameter(
            "Rt_scale",
            Prior("uniform", lower=0, upper=50),
            "ratio",
            "Spread of each day's Rt around equation 7",
            "Flat",
        ),
        *(
            replace(_NAMED[name], prior=estimator.CALIBRATION[name], source=f"{PAPER}, Table 1")
            for name in ("gamma", "incubation_rate")
        ),
        replace(
            _NAMED["sigma"],
            prior=1e-5,
            meaning="Error in smoothed active cases",
            source="Nearly zero: the paper matches them exactly",
        ),
    ),
    (Observed("active", "I", "continuous"),),
    title=f"{PAPER}: the inversion for Rt and least squares for η, as a likelihood",
    mode="paper",
    prepare=paper_mode.prepare,
    estimator=estimator.estimate,
)
