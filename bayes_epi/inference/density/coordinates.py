"""The map from the sampler's coordinates to parameters, and the log prior in those coordinates.

These functions run on SymPy symbols to generate the density, and on arrays to read its draws.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
import scipy

from bayes_epi.dynamics import Values
from bayes_epi.math import Expression, exp, log, sigmoid, softplus
from bayes_epi.modelling.observation.calendar import weekday_multipliers
from bayes_epi.modelling.observation.observed import Observed, weekday_name
from bayes_epi.modelling.parts import Parameter
from bayes_epi.modelling.priors import Prior, log_density
from bayes_epi.modelling.spec import ModelSpec, free, hints_of

# Between regions, on the log or logit scale: a factor of 1.1 to 4.6 for one standard deviation.
SPREAD = Prior("lognormal", median=0.4, sigma=0.8)


class Limits(NamedTuple):
    """The ends of a range, either of which may be infinite."""

    lower: float
    upper: float


def constrain(
    z: Expression, prior: Prior | Limits, lower: Expression = None, upper: Expression = None
) -> Expression:
    """Map the real line onto a prior's support. The bounds may be given as symbols."""
    lower = prior.lower if lower is None else lower
    upper = prior.upper if upper is None else upper
    if isfinite(prior.lower) and isfinite(prior.upper):
        return lower + (upper - lower) * sigmoid(z)
    if isfinite(prior.lower):
        return lower + exp(z)
    return upper - exp(-z) if isfinite(prior.upper) else z


def unconstrain(value: Expression, prior: Prior | Limits) -> Any:
    """Invert `constrain`."""
    below = log(value - prior.lower) if isfinite(prior.lower) else 0
    above = log(prior.upper - value) if isfinite(prior.upper) else 0
    return below - above if isfinite(prior.lower) or isfinite(prior.upper) else value


def unconstrain_slope(value: Expression, prior: Prior | Limits) -> Expression:
    """Return the derivative of `unconstrain`."""
    below = 1 / (value - prior.lower) if isfinite(prior.lower) else 0
    above = 1 / (prior.upper - value) if isfinite(prior.upper) else 0
    return below + above if isfinite(prior.lower) or isfinite(prior.upper) else 1.0


def cuts(parameter: Parameter) -> tuple[bool, bool]:
    """Return whether the prior is bounded inside the parameter's limits, below and above."""
    return parameter.prior.lower > parameter.limits[0], parameter.prior.upper < parameter.limits[1]


def prior_numbers(parameter: Parameter) -> dict[str, float]:
    """Return the numbers of a prior, which a compiled density reads at run time."""
    prior, limits = parameter.prior, Limits(*parameter.limits)
    numbers = {"lower": prior.lower, "upper": prior.upper, "scale": parameter.scale}
    numbers.update({str(i): argument for i, argument in enumerate(prior.arguments)})
    if any(cuts(parameter)):  # what `confine` reads
        below, above = cuts(parameter)
        floor = unconstrain(prior.lower, limits) if below else -np.inf
        ceiling = unconstrain(prior.upper, limits) if above else np.inf
        width = np.ptp(unconstrain(prior.quantile([0.16, 0.84]), limits)) / 8
        floor -= width * np.log1p(-np.exp((floor - ceiling) / width))  # the second bend lowers it
        numbers.update(floor=floor, ceiling=ceiling, width=width)
    return numbers


Number = Callable[[Parameter, str], Expression]  # one of `prior_numbers`, or a symbol for it


def _number(parameter: Parameter, key: str) -> float:
    return prior_numbers(parameter)[key]


def plain_value(z: Expression, parameter: Parameter, number: Number = _number) -> Expression:
    """Return a parameter that is sampled as a logarithm, a logit or itself."""
    if not is_bounded(parameter):
        return z * number(parameter, "scale")
    if is_spiked(parameter):  # draw in the long tail of its logarithm, and be linear where large
        z = log(number(parameter, "0") / number(parameter, "1") / 4 * softplus(z - exp(-z)))
    return constrain(z, parameter.prior, number(parameter, "lower"), number(parameter, "upper"))


def is_spiked(parameter: Parameter) -> bool:
    """Whether an effect has a sparse prior, whose density is infinite at zero."""
    prior = parameter.prior
    return parameter.group == "effects" and prior.family == "gamma" and prior.arguments[0] < 1


def is_bounded(parameter: Parameter) -> bool:
    """Whether a parameter's prior has a lower or an upper bound."""
    return isfinite(parameter.prior.lower) or isfinite(parameter.prior.upper)


def confine(value: Expression, parameter: Parameter, number: Number = _number) -> Expression:
    """Map a parameter's limits onto its prior's bounds, leaving values well inside as they are.

    So a model's own coordinates, which reach the limits, also serve a prior that does not.
    """
    below, above = cuts(parameter)
    if not (below or above):
        return value
    limits = Limits(*parameter.limits)
    u, width = unconstrain(value, limits), number(parameter, "width")
    if below:
        u = number(parameter, "floor") + width * softplus((u - number(parameter, "floor")) / width)
    if above:
        top = number(parameter, "ceiling")
        u = top - width * softplus((top - u) / width)
    return constrain(u, limits)


@dataclass(frozen=True)
class Coordinates:
    """The scalar coordinates of one region, and those that regions share in a pooled fit."""

    model: ModelSpec
    pooled: bool = False

    def kind(self, parameter: Parameter) -> str:
        """Return how a parameter is pooled in this fit."""
        return parameter.pooling if self.pooled else "none"

    @property
    def common(self) -> list[Parameter]:
        """The shared parameters, and the centre and spread of each partially pooled one."""
        found = []
        for p in free(self.model):
            if self.kind(p) == "shared":
                found.append(p)
            elif self.kind(p) == "partial":
                about: dict[str, Any] = {"group": p.group, "source": p.source, "scale": p.scale}
                typical, spread = f"{p.name} in the median region", f"Spread of {p.name}"
                found.append(Parameter(f"{p.name}_typical", p.prior, p.unit, typical, **about))
                median, sigma = SPREAD.arguments
                median *= 1 if is_bounded(p) else p.scale
                prior = Prior("lognormal", median=median, sigma=sigma)
                found.append(Parameter(f"{p.name}_spread", prior, "log scale", spread))
        return found

    def common_value(self, z: Expression, p: Parameter, number: Number = _number) -> Expression:
        """Return one of the `common` parameters from its coordinate."""
        own = hints_of(self.model).shared.get(p.name)
        return confine(own(z), p, number) if own else plain_value(z, p, number)

    @cached_property
    def special(self) -> dict[tuple[str, ...], Callable[..., Expression]]:
        """The model's own coordinates that apply: each needs its parameters free in this region."""
        able = {p.name for p in free(self.model) if self.kind(p) != "shared"}
        maps = hints_of(self.model).coordinates
        return {names: f for names, f in maps.items() if able.issuperset(names)}

    @cached_property
    def plain(self) -> list[Parameter]:
        """A region's parameters that are sampled as logs, logits or themselves."""
        special = {name for names in self.special for name in names}
        return [p for p in free(self.model) if self.kind(p) != "shared" and p.name not in special]

    @cached_property
    def own(self) -> list[Parameter]:
        """A region's parameters, in the order of their coordinates."""
        named = {p.name: p for p in free(self.model)}
        return self.plain + [named[name] for names in self.special for name in names]

    @property
    def size(self) -> int:
        """The number of a region's scalar coordinates."""
        return len(self.own) + 6 * sum(bool(o.weekday) for o in self.model.observed)

    def start(self, known: Mapping[str, Expression]) -> np.ndarray:
        """Return a region's coordinates at the prior medians, or zero where they are special.

        Special ones move from zero as far as it takes to bring parameters inside their bounds.
        """
        medians = [centre(p) for p in self.plain]
        z = np.r_[medians, np.zeros(self.size - len(medians))]
        special = slice(len(medians), len(self.own))
        if not (bounded := [p for p in self.own[special] if any(cuts(p))]):
            return z

        def excess(trial: np.ndarray) -> np.ndarray:
            z[special] = trial
            values = self.values(z, known, confined=False)
            gaps = []
            for p in bounded:
                limits = Limits(*p.limits)
                u = unconstrain(values[p.name], limits)
                gaps.append(u - np.clip(u, *unconstrain(p.prior.quantile([0.05, 0.95]), limits)))
            return np.nan_to_num(np.r_[gaps, 1e-3 * trial], nan=50, posinf=50, neginf=-50)

        with np.errstate(all="ignore"):
            z[special] = scipy.optimize.least_squares(excess, z[special].copy()).x
        return z

    def values(
        self,
        z: np.ndarray | Sequence[Expression],
        known: Mapping[str, Expression],
        number: Number = _number,
        keep: Callable[..., Sequence[Expression]] = lambda z, values: values,
        confined: bool = True,
    ) -> dict[str, Any]:
        """Return a region's parameters and weekday multipliers.

        ``keep`` sees each block of coordinates with the values that it maps to.
        """
        values: dict[str, Any] = {}
        for i, parameter in enumerate(self.plain):
            (values[parameter.name],) = keep([z[i]], [plain_value(z[i], parameter, number)])
        for names, function in self.special.items():
            block = slice(len(values), len(values) + len(names))
            mapped: Any = function(*z[block], Values(known, values))
            if confined:
                mapped = [
                    confine(v, p, number) for v, p in zip(mapped, self.own[block], strict=True)
                ]
            values.update(zip(names, keep(z[block], mapped), strict=True))
        at = len(self.own)
        for observed in self.model.observed:
            if observed.weekday:
                multipliers = weekday_multipliers(z[at : at + 6], observed.weekday)
                values[weekday_name(observed)] = multipliers
                at += 6
        return values

    def log_prior(
        self,
        parameter: Parameter,
        value: Expression,
        known: Mapping[str, Expression],
        arguments: Sequence[Expression] | None = None,
    ) -> Expression:
        """Return the log prior density of a region's parameter, up to a constant."""
        prior = parameter.prior
        if self.kind(parameter) != "partial":
            return log_density(prior, value, arguments)
        typical, spread = known[f"{parameter.name}_typical"], known[f"{parameter.name}_spread"]
        score = (unconstrain(value, prior) - unconstrain(typical, prior)) / spread
        return -(score**2) / 2 - log(spread) + log(unconstrain_slope(value, prior))


def determinant(rows: Sequence[Sequence[Expression]]) -> Expression:
    """Return the determinant of a small matrix of symbols, by cofactors along its first row."""
    minors = [[[*row[:j], *row[j + 1 :]] for row in rows[1:]] for j in range(len(rows))]
    return sum((-1) ** j * rows[0][j] * determinant(m) for j, m in enumerate(minors)) if rows else 1


def contrasts_name(observed: Observed) -> str:
    """Return the name in PyMC of the six standard normals behind a series' weekday effects."""
    return f"{weekday_name(observed)}_contrasts"


def centre(parameter: Parameter) -> float:
    """Return the coordinate that `plain_value` maps to a parameter's prior median, or near it."""
    if is_spiked(parameter):
        return 0.0
    median = float(unconstrain(parameter.prior.quantile(0.5), parameter.prior))
    return median if is_bounded(parameter) else median / parameter.scale
