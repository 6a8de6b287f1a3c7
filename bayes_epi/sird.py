"""The model for new data: FVJ's dynamics, with transmission free to move each week."""

from typing import Any

from bayes_epi.dynamics import Dynamics, Values
from bayes_epi.math import exp, minimum
from bayes_epi.modelling.design import Design
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Example, Observed, Parameter, Walk
from bayes_epi.modelling.priors import Prior
from bayes_epi.papers.fvj import model as fvj
from bayes_epi.papers.fvj.dynamics import sird


def _step(x: Values, p: Values) -> dict[str, Any]:
    return sird(x, p, p.contact * p.transmission)


def _initial(p: Values) -> dict[str, Any]:
    eta = p.gamma / (p.theta + p.gamma * fvj.positive(p.R0 - 1))
    infected = minimum(p.I0 * (1 + eta), p.population)
    return {
        "S": p.population - infected,
        "I": infected / (1 + eta),
        "R": infected * eta / (1 + eta),
        "D": p.deaths_before * p.death_factor,
        "reported": 0.0,
    }


def _paths(x: Values, p: Values) -> dict[str, Any]:
    return {
        "Rt": p.contact * p.transmission,
        "Rt_effective": p.contact * p.transmission * x.S / p.population,
        "ever_infected": 1 - x.S / p.population,
        "daily_deaths": x.reported * p.death_factor,
        "cumulative_deaths": x.D,
    }


def _move(last: Any, change: Any, p: Values) -> tuple[Any, Any]:
    return p.persistence * last, p.volatility * (1 + 2 * exp(-p.t / 21))


def _knot(z: Any, p: Values) -> Any:
    return fvj.positive(1 + 0.1 * z / p.gamma)


def _first(z: Any, p: Values) -> tuple[Any]:
    return (_knot(z, p),)


def _level(z: Any, p: Values) -> tuple[Any]:
    return (exp(z) * p.early * p.death_factor / (p.delta * p.gamma),)


def _guides(design: Design) -> dict[str, float]:
    deaths = design.tables["deaths"]
    return {"early": (deaths["count"].sum() + 1) / design.steps}


MODEL = Model(
    "sird",
    Dynamics(_step, _initial, inputs=("transmission",)),
    (
        Parameter("R0", Prior("lognormal", median=2, sigma=0.5), limits=fvj.POSITIVE),
        Parameter("volatility", Prior("lognormal", median=0.12, sigma=0.3), limits=fvj.POSITIVE),
        Parameter("persistence", 0.8, limits=fvj.FRACTION),
        *fvj.BIOLOGY,
        fvj.START[0],
        fvj.SIGMA,
        fvj.DEATH_FACTOR,
        fvj.CONTACT,
    ),
    (Observed("deaths", "reported", "student", weekday=0.25),),
    title="SIRD with transmission on a weekly random walk",
    paths=_paths,
    walks=(Walk("transmission", "R0", "volatility", transition=_move, coordinate=_knot),),
    guides=_guides,
    coordinates={("R0",): _first, ("I0",): _level},
    example=Example(1e7, 84),
    labels=fvj.MODEL.labels,
)
