"""How the sampler moves. Nothing here changes the posterior.

Deaths measure growth, whatever γ and δ are, so a knot is sampled as a growth rate where they are
many, and as a logarithm, like its prior, where they are few. Summaries trace the outbreak
roughly, to tell which holds and to allow for the caution and immunity of that week.
"""

import numpy as np
import pandas as pd

from bayes_epi.dynamics import Values
from bayes_epi.math import Expression, exp, log
from bayes_epi.modelling.common import positive
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.spec import CoordinateMaps, Hints, ModelSpec
from bayes_epi.models.sird.dynamics import ALARM, SETTLING


def _total(table: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    return np.interp(times, np.r_[0, table["last"]], np.r_[0, table["count"].cumsum()])


def _daily(table: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """Return the mean count of the two weeks around each time, and never zero."""
    first, last = np.clip([times - 7, times + 7], [[0], [7]], table["last"].iloc[-1] + 1)
    first = np.minimum(first, last - 7)
    return (_total(table, last) - _total(table, first) + 0.5) / (last - first)


def curves(data: ModelData) -> dict[str, np.ndarray]:
    """Return whether counts are many, the alarm that deaths raise, and the share soon dead."""
    times, people = np.arange(data.steps + 1), data.constants["population"]
    daily, cases = _daily(data.tables["deaths"], times), data.tables.get("cases")
    counts = daily + (_daily(cases, times) if cases is not None and len(cases) else 0)
    dead = data.constants["deaths_before"] + _total(data.tables["deaths"], times) + 14 * daily
    alarm = np.log1p(daily / (ALARM * people))
    return {"busy": counts**2 / (1 + counts**2), "alarm": alarm, "dead": dead / people}


def data_summaries(data: ModelData) -> dict[str, float]:
    """Return the `curves` on day zero, which a knot's own values replace, and the first deaths."""
    first = {name: curve[0] for name, curve in curves(data).items()}
    first["first_deaths"] = _daily(data.tables["deaths"], np.zeros(1))[0]
    return {**first, "slack": 0.35 * (not len(data.tables.get("cases", ())))}


def _from_growth(z: Expression, time: Expression, p: Values) -> Expression:
    susceptible = 0.15 + positive(0.85 - p.dead * p.death_factor / p.delta, 0.1)
    caution = exp(-p.response / p.gamma * p.alarm)
    # With deaths alone and γ itself as the rate, the density would have a false mode near γ = 0.
    rate = 0.2 * exp((1 - p.slack + p.slack * exp(-time / SETTLING)) * log(p.gamma / 0.2))
    excess = 0.1 * z / rate
    logarithm = (p.busy * log(positive(1 + excess)) + (1 - p.busy) * excess) * rate / p.gamma
    return exp(logarithm) / (caution * susceptible)


def knot(z: Expression, p: Values) -> Expression:
    return _from_growth(z, p.t, p)


def _first_knot(z: Expression, p: Values) -> tuple[Expression]:
    return (_from_growth(z, 0, p),)


def _first_infected(z: Expression, p: Values) -> tuple[Expression]:
    return (exp(z) * p.first_deaths * p.death_factor / (p.delta * p.gamma),)


def testing_knot(z: Expression, p: Values) -> Expression:
    return 30 * exp(z)


def _stages(z: Expression, p: Values) -> tuple[Expression]:
    """Nearly linear, because the knots move in step with the stages and not their logit."""
    return (1 + positive(1.5 + z / 2) - positive(z / 2 - 1.5),)


COORDINATES: CoordinateMaps = {("R0",): _first_knot, ("I0",): _first_infected, ("stages",): _stages}


def hints(model: ModelSpec) -> Hints:
    """Return the coordinates in which NUTS moves."""
    walks = {"transmission": knot, "cases_per_death": testing_knot}
    return Hints(COORDINATES, data_summaries, walks, curves)
