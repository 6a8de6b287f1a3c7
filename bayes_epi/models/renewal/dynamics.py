"""The renewal equation: today's infections are Rt times a weighted sum of earlier ones."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bayes_epi.dynamics import Dynamics, Values
from bayes_epi.math import Expression, exp, expm1, log, maximum, minimum, sigmoid, sqrt

EVERYONE = 1e10  # stands in for an unknown population, which only a runaway projection exhausts
FEW = 20  # infections a day, below which process noise stops growing: counting noise takes over
# Expected infections in a generation, below which an outbreak has almost surely ended.
EXTINCT = 0.02


def _gamma_growth(R: Expression, mean: Expression, spread: Expression) -> Expression:
    return expm1(spread * log(R)) / (spread * mean)


def growth_rate(R: Expression, p: Values) -> Expression:
    """Return the daily growth at which a steady R settles.

    It solves the Euler–Lotka equation for a gamma distribution with the mean and sd of the model's
    generation time in whole days, and so is right to the second order (Wallinga and Lipsitch 2007).
    """
    return _gamma_growth(R, p.generation_mean, (p.generation_sd / p.generation_mean) ** 2)


def _typical_growth(R: Expression, p: Values) -> Expression:
    """Return the growth that R means under the generation time at its priors' medians."""
    return _gamma_growth(R, p.typical_generation, p.typical_spread)


def _with_same_growth(R: Expression, p: Values) -> Expression:
    """Return the R that keeps up that growth under this generation time (Euler and Lotka)."""
    shrink, earlier = exp(-_typical_growth(R, p)), 0.0
    for probability in p.generation[:0:-1]:
        earlier = (earlier + probability) * shrink
    return 1 / (earlier + p.generation[0] * shrink)


@dataclass(frozen=True)
class Renewal:
    """The equations, with so many ``days`` of history and driven by these ``walks``.

    If the generation time is ``uncertain``, the walk sets growth and Rt follows. Otherwise the
    walk's smoothness would pass for evidence on the generation time. If it ``may_end``, infections
    that fall below `EXTINCT` after the last count die out, since a part of a person cannot regrow.
    """

    days: int
    walks: tuple[str, ...]
    uncertain: bool
    may_end: bool

    def step(self, x: Values, p: Values) -> dict[str, Expression]:
        """``past`` holds infections, the latest first. A generation of no days counts as one."""
        R = p.contact * (_with_same_growth(p.transmission, p) if self.uncertain else p.transmission)
        infectious = x.past @ p.generation[1:] + x.past[0] * p.generation[0]
        exposed = R * infectious
        if self.may_end:
            ended = exp(-infectious * p.typical_generation / EXTINCT)
            exposed = exposed * (1 - sigmoid(p.t - p.last_count) * ended)
        if "luck" in self.walks:  # process noise, of about the square root of the expected count
            noise_sd = sqrt(p.clustering / (exposed + FEW) / p.luck_days)
            noise = (p.luck - 1) / p.luck_scale  # its variance averages 2/3 between knots
            exposed = exposed * exp(noise_sd * noise - noise_sd**2 / 3)
        local = -(p.population - x.infected) * expm1(-exposed / p.population)
        return {
            "past": np.r_[local + p.imports, x.past[:-1]],
            "local": local,
            "imported": p.imports,
            "infected": x.infected + local,
            "R": R,
        }

    def initial(self, p: Values) -> dict[str, Expression]:
        """Infections have grown steadily up to day zero."""
        shrink, latest = exp(-_typical_growth(p.R0, p)), minimum(p.I0, p.population)
        return {
            "past": [latest * shrink**day for day in range(self.days)],
            "local": latest,
            "imported": p.imports0 if "imports" in self.walks else p.imports,
            "infected": minimum(p.reported_before / p.ascertainment, 0.9 * p.population),
            "R": p.R0 ** (p.generation_mean / p.typical_generation),  # to the first order
        }


@dataclass(frozen=True)
class _BoundMethod:
    """A bound method that equals its copies, so that they share one compiled model."""

    equations: Renewal
    name: str

    def __call__(self, *values: Values) -> dict[str, Expression]:
        return getattr(self.equations, self.name)(*values)


def renewal(days: int, walks: Collection[str], uncertain: bool, may_end: bool) -> Dynamics:
    """Return the dynamics of a `Renewal`, given all the model's walks."""
    inputs = tuple(name for name in ("transmission", "luck", "imports") if name in walks)
    equations = Renewal(days, inputs, uncertain, may_end)
    step, initial = _BoundMethod(equations, "step"), _BoundMethod(equations, "initial")
    return Dynamics(step, initial, inputs=inputs, vectors={"generation": days + 1})


def paths(x: Values, p: Values) -> dict[str, Expression]:
    """Return the paths of an outbreak whose population is unknown."""
    susceptible = 1 - (x.infected - x.local) / p.population  # as the day began
    effective = x.R * minimum(maximum(susceptible, 1e-12), 1.0)
    return {
        "Rt_effective": effective,
        "growth_rate": growth_rate(effective, p),
        "infections": x.past[0],
    }


def paths_in_population(x: Values, p: Values) -> dict[str, Expression]:
    """Add Rt without the immunity that has built up, and the share ever infected."""
    return {**paths(x, p), "Rt": x.R, "ever_infected": x.infected / p.population}
