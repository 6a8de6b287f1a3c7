"""The model for new data: FVJ's dynamics, with transmission free to move each week."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data.calendars import AUTO
from bayes_epi.dynamics import Dynamics, Values
from bayes_epi.math import exp, log, log1p, minimum, sigmoid
from bayes_epi.modelling.design import Design
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Change, Example, Observed, Parameter, Walk
from bayes_epi.modelling.priors import Prior
from bayes_epi.papers.fvj import model as fvj
from bayes_epi.papers.fvj.dynamics import sird
from bayes_epi.papers.fvj.model import FRACTION, POSITIVE, positive

REAL = (-np.inf, np.inf)
ALARM = 0.5e-6  # daily deaths per head at which people begin to respond
SETTLING = 21  # days over which a new outbreak's transmission becomes steadier
DEGREE = 9  # of the polynomials that guide the sampler's coordinates
BACKTESTS = "Chosen by backtests on COVID-19 deaths in 2020 and 2021"


def _reproduction(x: Values, p: Values) -> Any:
    caution = exp(-p.response / p.gamma * log1p(x.reported / (ALARM * p.population)))
    return p.contact * p.transmission * caution


def _step(x: Values, p: Values) -> dict[str, Any]:
    return sird(x, p, _reproduction(x, p))


def _initial(p: Values) -> dict[str, Any]:
    """Start with the resolving cases of steady growth, and without those infected before."""
    dead = p.deaths_before * p.death_factor
    left = p.population - minimum(dead / p.delta, 0.9 * p.population)
    ratio = p.gamma / (p.theta + p.gamma * positive(p.R0 - 1))
    infectious = minimum(p.I0, left / (1 + ratio))
    return {
        "S": left - infectious * (1 + ratio),
        "I": infectious,
        "R": infectious * ratio,
        "D": dead,
        "reported": p.delta * p.theta * infectious * ratio / p.death_factor,
    }


def _step_with_cases(x: Values, p: Values) -> dict[str, Any]:
    """A case is reported when infectiousness ends, 1/θ days before a death would be."""
    return {**_step(x, p), "cases": p.cases_per_death * p.delta * p.gamma * x.I}


def _initial_with_cases(p: Values) -> dict[str, Any]:
    return {**_initial(p), "cases": 0.0}


DEATHS = Dynamics(_step, _initial, inputs=("transmission",))
BOTH = Dynamics(_step_with_cases, _initial_with_cases, inputs=("transmission", "cases_per_death"))


def _variant(series: Collection[str]) -> Dynamics:
    return BOTH if "cases" in series else DEATHS


def _paths(x: Values, p: Values) -> dict[str, Any]:
    Rt = _reproduction(x, p)
    paths = {
        "Rt": Rt,
        "Rt_effective": Rt * x.S / p.population,
        "ever_infected": 1 - x.S / p.population,
        "daily_deaths": x.reported * p.death_factor,
        "cumulative_deaths": x.D,
    }
    return paths | ({"ascertainment": p.cases_per_death * p.delta} if "cases" in vars(x) else {})


def _unsettled(p: Values) -> Any:
    """Return a factor on a walk's scale: three in a new outbreak, falling to one."""
    return 1 + 2 * exp(-p.t / SETTLING) / (1 + p.deaths_before / 100)


def _transmission_move(last: Any, change: Any, p: Values) -> tuple[Any, Any]:
    """Dividing by γ states the process in growth rates, so that it says little about γ."""
    mean = p.persistence * last + (1 - p.persistence) * p.rebound / p.gamma + p.momentum * change
    return mean, p.volatility / p.gamma * _unsettled(p)


def _testing_move(last: Any, change: Any, p: Values) -> tuple[Any, Any]:
    return last, p.testing_volatility * _unsettled(p)


# Deaths measure growth, whatever γ and δ are, so a knot is sampled as a growth rate where they are
# many, and as a logarithm, like its prior, where they are few. The guides trace the outbreak
# roughly, to tell which holds and to allow for the caution and immunity of that week.


def _total(table: pd.DataFrame, times: Any) -> Any:
    return np.interp(times, np.r_[0, table["last"]], np.r_[0, table["count"].cumsum()])


def _daily(table: pd.DataFrame, times: Any) -> Any:
    """Return the mean count of the two weeks around each time, and never zero."""
    first, last = np.clip([times - 7, times + 7], [[0], [7]], table["last"].iloc[-1] + 1)
    first = np.minimum(first, last - 7)
    return (_total(table, last) - _total(table, first) + 0.5) / (last - first)


def _guides(design: Design) -> dict[str, float]:
    span, people = design.steps + 7, design.constants["population"]
    times, cases = np.linspace(0, span, 200), design.tables.get("cases")
    daily = _daily(design.tables["deaths"], times)
    dead = design.constants["deaths_before"] + _total(design.tables["deaths"], times)
    curves = {
        "busy": 2 * np.log(daily if cases is None else daily + _daily(cases, times)),
        "alarm": np.log1p(daily / (ALARM * people)),
        "dead": (dead + 14 * daily) / people,
    }
    guides = {"span": span, "first_deaths": daily[0], "slack": 0.35 * (cases is None)}
    for name, curve in curves.items():
        terms = np.polynomial.polynomial.polyfit(2 * times / span - 1, curve, DEGREE)
        guides.update({f"{name}{power}": term for power, term in enumerate(terms)})
    return guides


def _guide(name: str, time: Any, p: Values) -> Any:
    value = 0.0
    for power in range(DEGREE, -1, -1):
        value = value * (2 * time / p.span - 1) + getattr(p, f"{name}{power}")
    return value


def _from_growth(z: Any, time: Any, p: Values) -> Any:
    susceptible = 0.15 + positive(0.85 - _guide("dead", time, p) * p.death_factor / p.delta, 0.1)
    caution = exp(-p.response / p.gamma * _guide("alarm", time, p))
    # With deaths alone and γ itself as the rate, the density would have a false mode near γ = 0.
    rate = 0.2 * exp((1 - p.slack + p.slack * exp(-time / SETTLING)) * log(p.gamma / 0.2))
    busy, excess = sigmoid(_guide("busy", time, p)), 0.1 * z / rate
    logarithm = (busy * log(positive(1 + excess)) + (1 - busy) * excess) * rate / p.gamma
    return exp(logarithm) / (caution * susceptible)


def _knot(z: Any, p: Values) -> Any:
    return _from_growth(z, p.t, p)


def _first_knot(z: Any, p: Values) -> tuple[Any]:
    return (_from_growth(z, 0, p),)


def _first_infected(z: Any, p: Values) -> tuple[Any]:
    return (exp(z) * p.first_deaths * p.death_factor / (p.delta * p.gamma),)


def _testing_knot(z: Any, p: Values) -> Any:
    return 30 * exp(z)


def _moving(name: str, prior: Any, unit: str, meaning: str, limits: Any = POSITIVE) -> Parameter:
    return Parameter(name, prior, unit, meaning, BACKTESTS, limits=limits, group="transmission")


TRANSMISSION = (
    Parameter(
        "R0",
        Prior("lognormal", median=2, sigma=0.5),
        "ratio",
        "Reproduction number when the fit starts, before any response to deaths",
        "Weakly informative: a new outbreak, or a later start",
        limits=POSITIVE,
        group="transmission",
        pooling="partial",
    ),
    replace(
        _moving(
            "volatility",
            Prior("lognormal", median=0.025, sigma=0.3),
            "per day",
            "Size of a week's random change in the growth rate",
        ),
        pooling="shared",
    ),
    _moving(
        "rebound",
        Prior("normal", mu=0.075, sigma=0.01),
        "per day",
        "Growth that returns with no deaths and no immunity",
        REAL,
    ),
    _moving("persistence", 0.75, "share", "Part of a gap from that left after a week", FRACTION),
    _moving("momentum", 0.1, "share", "Part of a week's change that is repeated", FRACTION),
    _moving("response", 0.025, "per day", "Fall in growth as daily deaths rise by a factor of e"),
)
CASES = (
    Parameter(
        "cases_per_death0",
        Prior("lognormal", median=30, sigma=1.2),
        "ratio",
        "Reported cases for each eventual death, when the fit starts",
        "Weakly informative: a case fatality rate of 0.5 % to 25 %",
        limits=POSITIVE,
        group="measurement",
        series="cases",
    ),
    Parameter(
        "testing_volatility",
        Prior("lognormal", median=0.2, sigma=0.4),
        "log scale",
        "Size of a fortnight's random change in cases per death",
        "Weakly informative",
        limits=POSITIVE,
        group="measurement",
        pooling="shared",
        series="cases",
    ),
    replace(
        fvj.SIGMA,
        name="sigma_cases",
        meaning="Error in one day's reported cases, beyond counting noise",
        series="cases",
    ),
)

GAMMA, _THETA, DELTA = fvj.BIOLOGY
THETA = replace(
    _THETA,
    prior=Prior("logitnormal", median=0.06, sigma=0.4),
    meaning=f"{_THETA.meaning}; with deaths alone, fixed at its median",
    source=f"Three weeks from infection to a death's report. {BACKTESTS}",
)


class _Sird(Model):
    """Deaths alone cannot tell θ from the timing of the walk, so θ is estimated only with cases."""

    def _observing(self, series: Collection[str]) -> Model:
        model = super()._observing(series)
        if "cases" in series:
            return model
        # Configuration files from `models --toml` hold either of these priors, and mean the same.
        usual = (THETA.prior, _THETA.prior)
        parameters = [
            replace(p, prior=round(float(p.prior.quantile(0.5)), 9))
            if p.name == "theta" and p.prior in usual
            else p
            for p in model.parameters
        ]
        return replace(model, parameters=parameters)


MODEL = _Sird(
    "sird",
    BOTH,
    (
        *TRANSMISSION,
        GAMMA,
        THETA,
        DELTA,
        replace(fvj.START[0], prior=Prior("lognormal", median=1000, sigma=2.5)),
        fvj.SIGMA,
        *CASES,
        fvj.DEATH_FACTOR,
        fvj.CONTACT,
    ),
    (
        Observed("deaths", "reported", "robust", weekday=0.25),
        Observed("cases", "cases", "robust", sigma="sigma_cases", weekday=0.25, optional=True),
    ),
    title="SIRD with transmission on a weekly random walk, fitted to deaths and any cases",
    paths=_paths,
    variant=_variant,
    walks=(
        Walk("transmission", "R0", "volatility", transition=_transmission_move, coordinate=_knot),
        Walk(
            "cases_per_death",
            "cases_per_death0",
            "testing_volatility",
            every=14,
            transition=_testing_move,
            coordinate=_testing_knot,
            group="measurement",
            series="cases",
        ),
    ),
    guides=_guides,
    coordinates={("R0",): _first_knot, ("I0",): _first_infected},
    scenarios={
        "less_contact": [Change(0, {"contact": 0.75})],
        "more_contact": [Change(0, {"contact": 1.25})],
    },
    holidays=AUTO,
    example=Example(1e7, 84),
    labels={**fvj.MODEL.labels, "ascertainment": "Share of infections reported"},
)
