"""The map from the sampler's coordinates to parameters, and the log prior in those coordinates.

These functions run on SymPy symbols to generate the density, and on arrays to read its draws.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np

from bayes_epi.dynamics import Values
from bayes_epi.math import exp, log, sigmoid
from bayes_epi.modelling.errors import weekday_multipliers
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Parameter
from bayes_epi.modelling.priors import Prior

# Between regions, on the log or logit scale: a factor of 1.1 to 4.6 for one standard deviation.
SPREAD = Prior("lognormal", median=0.4, sigma=0.8)


def constrain(z: Any, prior: Prior, lower: Any = None, upper: Any = None) -> Any:
    """Map the real line onto a prior's support. The bounds may be given as symbols."""
    lower = prior.lower if lower is None else lower
    upper = prior.upper if upper is None else upper
    if isfinite(prior.lower) and isfinite(prior.upper):
        return lower + (upper - lower) * sigmoid(z)
    if isfinite(prior.lower):
        return lower + exp(z)
    return upper - exp(-z) if isfinite(prior.upper) else z


def unconstrain(value: Any, prior: Prior) -> Any:
    """Invert `constrain`."""
    below = log(value - prior.lower) if isfinite(prior.lower) else 0
    above = log(prior.upper - value) if isfinite(prior.upper) else 0
    return below - above if isfinite(prior.lower) or isfinite(prior.upper) else value


def unconstrain_slope(value: Any, prior: Prior) -> Any:
    """Return the derivative of `unconstrain`."""
    below = 1 / (value - prior.lower) if isfinite(prior.lower) else 0
    above = 1 / (prior.upper - value) if isfinite(prior.upper) else 0
    return below + above if isfinite(prior.lower) or isfinite(prior.upper) else 1.0


@dataclass(frozen=True)
class Coordinates:
    """The scalar coordinates of one region, and those that regions share in a pooled fit."""

    model: Model
    pooled: bool = False

    def kind(self, parameter: Parameter) -> str:
        """Return how a parameter is pooled in this fit."""
        return parameter.pooling if self.pooled else "none"

    @property
    def common(self) -> list[Parameter]:
        """The shared parameters, and the centre and spread of each partially pooled one."""
        found = []
        for p in self.model._free:
            if self.kind(p) == "shared":
                found.append(p)
            elif self.kind(p) == "partial":
                about: dict[str, Any] = {"group": p.group, "source": p.source}
                typical, spread = f"{p.name} in the median region", f"Spread of {p.name}"
                found.append(Parameter(f"{p.name}_typical", p.prior, p.unit, typical, **about))
                found.append(Parameter(f"{p.name}_spread", SPREAD, "log scale", spread))
        return found

    @cached_property
    def special(self) -> dict[tuple[str, ...], Callable[..., Any]]:
        """The model's own coordinates that apply: each needs its parameters free, in this
        region, with priors that reach their limits."""
        able = {
            p.name
            for p in self.model._free
            if self.kind(p) != "shared" and (p.prior.lower, p.prior.upper) == p.limits
        }
        return {names: f for names, f in self.model.coordinates.items() if able.issuperset(names)}

    @cached_property
    def plain(self) -> list[Parameter]:
        """A region's parameters that are sampled as logs, logits or themselves."""
        special = {name for names in self.special for name in names}
        return [p for p in self.model._free if self.kind(p) != "shared" and p.name not in special]

    @cached_property
    def own(self) -> list[Parameter]:
        """A region's parameters, in the order of their coordinates."""
        named = {p.name: p for p in self.model._free}
        return self.plain + [named[name] for names in self.special for name in names]

    @property
    def size(self) -> int:
        """The number of a region's scalar coordinates."""
        return len(self.own) + 6 * sum(bool(o.weekday) for o in self.model.observed)

    def start(self) -> np.ndarray:
        """Return a region's coordinates at the prior medians, or zero where they are special."""
        medians = [centre(p.prior) for p in self.plain]
        return np.r_[medians, np.zeros(self.size - len(medians))]

    def values(
        self,
        z: Any,
        known: Mapping[str, Any],
        plain: Callable[[Any, Parameter], Any] = lambda z, p: constrain(z, p.prior),
        keep: Callable[[Any, Any], Any] = lambda z, values: values,
    ) -> dict[str, Any]:
        """Return a region's parameters and weekday multipliers.

        ``keep`` sees each block of coordinates with the values that it maps to.
        """
        values: dict[str, Any] = {}
        for i, parameter in enumerate(self.plain):
            (values[parameter.name],) = keep([z[i]], [plain(z[i], parameter)])
        for names, function in self.special.items():
            block = z[len(values) : len(values) + len(names)]
            mapped = keep(block, function(*block, Values(known, values)))
            values.update(zip(names, mapped, strict=True))
        at = len(self.own)
        for observed in self.model.observed:
            if observed.weekday:
                multipliers = weekday_multipliers(z[at : at + 6], observed.weekday)
                values[f"weekday_{observed.series}"] = multipliers
                at += 6
        return values

    def log_prior(
        self, parameter: Parameter, value: Any, known: Mapping[str, Any], arguments: Any = None
    ) -> Any:
        """Return the log prior density of a region's parameter, up to a constant."""
        prior = parameter.prior
        if self.kind(parameter) != "partial":
            return prior._logp(value, arguments)
        typical, spread = known[f"{parameter.name}_typical"], known[f"{parameter.name}_spread"]
        score = (unconstrain(value, prior) - unconstrain(typical, prior)) / spread
        return -(score**2) / 2 - log(spread) + log(unconstrain_slope(value, prior))


def centre(prior: Prior) -> float:
    """Return a prior's median on the real line."""
    return float(unconstrain(prior.quantile(0.5), prior))
