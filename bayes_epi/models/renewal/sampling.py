"""How the sampler moves. Nothing here changes the posterior.

Counts measure growth, and their logarithm is a sum of growth rates. So Rt is sampled as the growth
rate that it implies, and each level as a multiple of what the counts suggest. Zero is a rough
trace of the counts: from a flat curve, the search for a mode can lose its way in a long series.
Once counts stay sparse the prior dominates, and that is normal in log Rt, so log Rt is sampled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_epi.dynamics import Values
from bayes_epi.math import Expression, exp, log, maximum, sqrt
from bayes_epi.modelling.common import positive
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.knots import smoothed
from bayes_epi.modelling.spec import Hints, ModelSpec

BEND = 0.25  # how gradually a fall in growth turns into a fall in log Rt, as Rt nears zero
SPARSE = 2  # counts a day, below which they hardly measure growth


def _daily(table: pd.DataFrame) -> float:
    return (table["count"].sum() + 0.5) / max((table["last"] - table["first"] + 1).sum(), 1)


def _level(data: ModelData) -> np.ndarray:
    """Return the log of the main series' daily counts, roughly dated by infection."""
    table, delay = next(iter(data.tables.values())), data.constants["typical_delay"]
    middles, days = (table["first"] + table["last"]) / 2 - delay, table["last"] - table["first"] + 1
    daily = np.interp(np.arange(data.steps + 1), middles, table["count"] / days)
    return np.log(smoothed(daily, 5) + 0.5)


def curves(data: ModelData) -> dict[str, np.ndarray]:
    """Return the counts' rough growth, and whether they measure it."""
    level = _level(data)
    before_busy = np.maximum.accumulate(level[::-1])[::-1] >= np.log(SPARSE + 0.5)
    return {"rough": smoothed(np.gradient(level), 7), "measured": smoothed(1.0 * before_busy, 7)}


def data_summaries(data: ModelData) -> dict[str, float]:
    """Return the `curves` on day zero, for R0, and each series' size beside the main one."""
    main = next(iter(data.tables.values()))
    found = {name: curve[0] for name, curve in curves(data).items()}
    found["first_level"] = np.exp(_level(data)[0])
    for series, table in data.tables.items():
        found[f"level of {series}"] = _daily(table)
        found[f"ratio of {series}"] = _daily(table) / _daily(main)
    return found


def _from_growth(z: Expression, p: Values) -> Expression:
    """Invert `growth_rate`. ``z`` is the growth over a generation, beyond the rough course's."""
    curvature = 0.01 + p.measured * maximum(p.typical_spread, 0.2)  # near zero: the exponential
    rough = p.rough * p.typical_generation
    rough = rough + (curvature - p.typical_spread) * rough**2 / 2  # so that zero keeps its growth
    power = positive(1 + curvature * (z + rough), BEND)
    return exp(log(power / float(positive(1.0, BEND))) / curvature)


def process_noise(z: Expression, p: Values) -> Expression:
    """Return a knot of process noise, from a standard normal."""
    return exp(p.luck_scale * z)


def _first_knot(z: Expression, p: Values) -> tuple[Expression]:
    return (_from_growth(z, p),)


def _first_infections(z: Expression, p: Values) -> tuple[Expression]:
    return (exp(z) * p.first_level / p.ascertainment,)


def _volatility(z: Expression, p: Values) -> tuple[Expression]:
    """Start high. From a stiff curve, the search can take a sudden change for noise and stay."""
    return (0.6 * exp(z),)


def _lateness(z: Expression, p: Values) -> tuple[Expression]:
    """Late reports grow exponentially with lateness, and so more nearly linearly with its sinh."""
    return (log(0.6 * z + sqrt((0.6 * z) ** 2 + 1)) / 0.6,)


@dataclass(frozen=True)
class Around:
    """A knot as a multiple of one of the `data_summaries`."""

    summary: str

    def __call__(self, z: Expression, p: Values) -> Expression:
        return exp(z) * getattr(p, self.summary)


def hints(model: ModelSpec) -> Hints:
    """Return the coordinates in which NUTS moves."""
    walks: dict[str, Callable] = {"transmission": _from_growth, "luck": process_noise}
    for walk in [walk for walk in model.walks if walk.series]:
        kind = "level" if walk.name == "imports" else "ratio"
        walks[walk.name] = Around(f"{kind} of {walk.series}")
    late = [(p.name,) for p in model.parameters if p.name.startswith("lateness_")]
    maps: dict[tuple[str, ...], Callable] = {("R0",): _first_knot, ("I0",): _first_infections}
    maps |= dict.fromkeys(late, _lateness)
    if not (model.options["layout"] or {}).get("endemic"):  # which has no sudden changes
        maps["volatility",] = _volatility
    return Hints(maps, data_summaries, walks, curves)
