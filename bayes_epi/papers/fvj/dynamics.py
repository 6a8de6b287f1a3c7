"""The SIRD equations of section 3, in people and days."""

from typing import Any

from bayes_epi.dynamics import Dynamics, Values
from bayes_epi.math import exp, minimum


def reproduction(p: Values) -> Any:
    """Return β_t / γ. It equals R0 at time ``anchor``, which is the paper's day zero."""
    return p.contact * (p.Rstar + (p.R0 - p.Rstar) * exp(-p.lambda_ * (p.t - p.anchor)))


def sird(x: Values, p: Values, Rt: Any) -> dict[str, Any]:
    """Move one day on, with reproduction number ``Rt``."""
    infections = x.S * minimum(p.gamma * Rt * x.I / p.population, 1.0)
    deaths = p.delta * p.theta * x.R
    return {
        "S": x.S - infections,
        "I": x.I + infections - p.gamma * x.I,
        "R": x.R + p.gamma * x.I - p.theta * x.R,
        "D": x.D + deaths,
        "reported": deaths / p.death_factor,
    }


def step(x: Values, p: Values) -> dict[str, Any]:
    """Move one day on. ``ever_infected`` is what a serological survey measures."""
    after = sird(x, p, reproduction(p))
    return {**after, "ever_infected": 1 - after["S"] / p.population}


def initial(p: Values) -> dict[str, Any]:
    """Start with ``I0`` infectious and ``eta * I0`` resolving, and no more than there are."""
    infected = minimum(p.I0 * (1 + p.eta), p.population)
    return {
        "S": p.population - infected,
        "I": infected / (1 + p.eta),
        "R": infected * p.eta / (1 + p.eta),
        "D": 0.0,
        "reported": 0.0,
        "ever_infected": infected / p.population,
    }


def paths(x: Values, p: Values) -> dict[str, Any]:
    """Return what fits and projections show. Deaths are true deaths unless named reported."""
    return {
        "Rt": reproduction(p),
        "Rt_effective": reproduction(p) * x.S / p.population,
        "ever_infected": x.ever_infected,
        "daily_deaths": x.reported * p.death_factor,
        "cumulative_deaths": x.D,
    }


DYNAMICS = Dynamics(step, initial)
