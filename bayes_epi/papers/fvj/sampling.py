"""How the sampler moves. Nothing here changes the posterior.

Deaths measure the level, growth and slowing of the epidemic in the middle of the window. I0, R0
and Rstar are sampled through those three, which straightens their ridge with γ, λ and δ.
In the flexible form the deaths measure each week's growth, so the knots are sampled through that.
"""

import numpy as np

from bayes_epi.dynamics import Values
from bayes_epi.math import Expression, exp, expm1, log1p, softplus
from bayes_epi.modelling.common import positive
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.spec import CoordinateMaps, Hints, ModelSpec


def data_summaries(data: ModelData) -> dict[str, float]:
    """Return the middle of the window, the slope and curvature of log deaths there, and totals."""
    deaths = data.tables["deaths"]
    middle = np.average(deaths["last"], weights=np.minimum(deaths["count"], 5) + 1e-9)
    middle = max(middle - 8, data.constants["anchor"] + 2)
    times = ((deaths["first"] + deaths["last"]) / 2 - middle) / data.steps
    level = np.log((deaths["count"] + 0.5) / (deaths["last"] - deaths["first"] + 1))
    weights = np.sqrt(np.minimum(deaths["count"], 20) + 0.5).to_numpy()
    powers = np.vander(times, 4, increasing=True)
    curve = np.linalg.lstsq(powers * weights[:, None], level * weights)[0]
    return {
        "middle": middle,
        "rise": curve[1] / data.steps,
        "bend": np.clip(2 * curve[2] / data.steps**2, -0.02, 0),
        "daily": (deaths["count"].sum() + 1) / data.steps,
        "dead_share": deaths["count"].sum() / data.constants["population"],
    }


def _depleted(p: Values) -> Expression:
    """Return roughly the share that has been infected by the middle of the window."""
    return 0.8 - positive(0.8 - 0.6 * p.dead_share * p.death_factor / p.delta, 0.1)


def _through(
    Rt: Expression, ratio: Expression, day: Expression, p: Values
) -> tuple[Expression, ...]:
    """Return the R0 and Rstar, in this ratio, of the curve with this Rt on a day since anchor."""
    Rstar = Rt / (1 + (ratio - 1) * exp(-p.lambda_ * day))
    return ratio * Rstar, Rstar


def _transmission(growth: Expression, ratio: Expression, p: Values) -> tuple[Expression, ...]:
    """Map the growth rate in the middle, and the log of R0 over Rstar, to those two."""
    # Infections are proportional to θ d + d′, where d is daily deaths, and so slow down sooner.
    growth = growth + 10 * p.bend / (0.01 + positive(p.theta + p.rise - 0.01, 0.01))
    Rt = positive(1 + 0.1 * growth / p.gamma) / (1 - _depleted(p))
    # The more slowly cases resolve, the earlier is the day whose Rt the deaths measure best.
    return _through(Rt, exp(ratio + 1.5), (p.middle - p.anchor) * p.theta / (p.theta + 0.02), p)


def _first_infected(level: Expression, p: Values) -> tuple[Expression]:
    """Map log deaths a day to I0, by running the equations in six long steps from I0 = 1.

    With a low θ, deaths reflect infections of weeks before, so growth alone would not do.
    """
    days, resolving = (p.middle + 14) / 6, p.eta
    infectious: Expression = 1.0
    stay = exp(-p.theta * (1 + p.theta / 2) * days)
    for step in range(6):
        time = (step + 0.5) * days
        Rt = p.Rstar + (p.R0 - p.Rstar) * exp(-p.lambda_ * (time - 0.5 - p.anchor))
        susceptible = 1 + 0.8 * _depleted(p) * expm1(-((time / p.middle) ** 3))
        growth = days * log1p(p.gamma * (Rt * susceptible - 1))
        infectious = infectious * exp(growth)
        inflow = p.gamma * infectious * exp(-growth / (2 + p.theta * days / 2))
        resolving = resolving * stay + (1 - stay) * inflow / p.theta
    return (exp(level) * p.daily * p.death_factor / (p.delta * p.theta * resolving),)


def _weekly_rt(growth: Expression, time: Expression, p: Values) -> Expression:
    """Map the growth rate at some time, as a gap from that of a typical first wave, to Rt."""
    immune = _depleted(p) * -expm1(-((time / (p.middle + 1)) ** 3))
    return positive(1 + (0.1 * growth + 0.3 * exp(-time / 14)) / p.gamma) / (1 - immune)


def _departure(growth: Expression, p: Values) -> Expression:
    """Map growth to a knot, given the curve's mean over the two weeks that the knot acts on."""
    week = 7 * p.lambda_
    left = exp(week - p.lambda_ * (p.t - p.anchor)) * (expm1(-week) / week) ** 2
    return _weekly_rt(growth, p.t, p) / (p.Rstar + (p.R0 - p.Rstar) * left)


def _flexible_curve(growth: Expression, ratio: Expression, p: Values) -> tuple[Expression, ...]:
    return _through(_weekly_rt(growth, p.middle, p), exp(ratio + 1.5), p.middle - p.anchor, p)


def _flexible_start(level: Expression, p: Values) -> tuple[Expression]:
    """Map the log of early deaths to I0, through the curve's growth in the first week."""
    week = 7 * p.lambda_
    left = 2 * exp(p.lambda_ * (p.anchor + 0.5)) * (week + expm1(-week)) / week**2
    growth = 4 * log1p(p.gamma * (p.Rstar + (p.R0 - p.Rstar) * left - 1))
    return (0.02 * exp(level - growth) * p.daily * p.death_factor / (p.delta * p.gamma * p.theta),)


def _theta(z: Expression) -> Expression:
    """Move in the days that cases take to resolve. Many regions leave those a long, curved tail."""
    return 1 / (1 + 3 * softplus(-z))


def hints(model: ModelSpec) -> Hints:
    """Return the coordinates in which NUTS moves."""
    maps: CoordinateMaps = {("R0", "Rstar"): _transmission, ("I0",): _first_infected}
    if model.walks:
        maps = {("R0", "Rstar"): _flexible_curve, ("I0",): _flexible_start}
    return Hints(maps, data_summaries, {"departure": _departure}, shared={"theta": _theta})
