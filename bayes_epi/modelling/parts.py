"""The declarations that make up a model."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from datetime import date
from math import inf
from typing import Any, Literal

import numpy as np

from bayes_epi.dynamics import Values
from bayes_epi.errors import InputError
from bayes_epi.math import exp, log, log1p
from bayes_epi.modelling.priors import Prior, as_prior


@dataclass(frozen=True)
class Parameter:
    """One number of a model, with its prior and where that comes from.

    Parameters
    ----------
    name, unit, meaning, source
        What the equations call it, and what a reader needs to know.
    prior
        A `Prior`, or a number that fixes it.
    limits
        The values that make sense. A prior is truncated at them.
    group
        Bands can vary one group of parameters and hold the rest.
    pooling
        In a joint fit, ``"shared"`` has one value for all regions, and ``"partial"`` draws each
        region's value from a common distribution.
    series
        If given, the parameter exists only when that series is observed.
    """

    name: str
    prior: Any
    unit: str = ""
    meaning: str = ""
    source: str = ""
    _: KW_ONLY
    limits: tuple[float, float] = (-inf, inf)
    group: str = "other"
    pooling: Literal["none", "partial", "shared"] = "none"
    series: str | None = None

    def __post_init__(self) -> None:
        lower, upper = self.limits
        try:
            prior = as_prior(self.prior)
            if isinstance(prior, Prior):
                prior = prior._within(lower, upper)
            elif not lower <= prior <= upper:
                raise InputError(f"{prior:g} is outside its range, {lower:g} to {upper:g}.")
        except InputError as error:
            raise InputError(f"Parameter {self.name!r}: {error}") from None
        object.__setattr__(self, "prior", prior)

    @property
    def free(self) -> bool:
        """Whether it is estimated, rather than fixed."""
        return isinstance(self.prior, Prior)


@dataclass(frozen=True)
class Observed:
    """How a reported series relates to a state.

    Parameters
    ----------
    series
        The series of the outbreak, or the ``series`` of a survey.
    state
        The state that gives its expectation. A report of several days is compared with its sum.
    error
        ``"lognormal"``, ``"negative-binomial"`` or ``"robust"`` for counts; ``"continuous"`` for
        positive values; ``"binomial"`` or ``"beta-binomial"`` for a share of a number tested.
    sigma
        The parameter that is the error's scale in logs.
    dispersion
        In place of ``sigma``, the parameter that is a day's squared coefficient of variation
        beyond counting noise: 1/φ of a negative binomial.
    autocorrelation
        For ``"continuous"``, the parameter that is the errors' correlation at one step.
    weekday
        The prior standard deviation of log weekday multipliers; zero for none.
    lag
        The parameter that is the number of steps by which the report trails the state.
    out_of
        For a share, the series that counts those tested.
    optional
        Whether the model can be fitted without this series.
    """

    series: str
    state: str
    error: str = "lognormal"
    _: KW_ONLY
    sigma: str = "sigma"
    dispersion: str | None = None
    autocorrelation: str | None = None
    weekday: float = 0.0
    lag: str | None = None
    out_of: str | None = None
    optional: bool = False


@dataclass(frozen=True)
class Walk:
    """A positive input of the dynamics whose logarithm moves at random between knots.

    The input is linear between knots, which lie ``every`` so many steps from day zero.
    ``first`` names its value there, and ``scale`` the standard deviation of a move.
    ``transition(last, change, p)`` may replace the plain random walk: from the last log value and
    its last change it returns the mean and scale of the next log value, at time ``p.t``.
    ``coordinate(z, p)`` maps the sampler's coordinate to a knot's value.
    """

    name: str
    first: str
    scale: str
    _: KW_ONLY
    every: int = 7
    degrees: float | None = None  # of Student's t; normal moves by default
    transition: Callable[[Any, Any, Values], tuple[Any, Any]] | None = None
    coordinate: Callable[[Any, Values], Any] | None = None
    group: str = "transmission"
    series: str | None = None

    @property
    def key(self) -> str:
        """The name of the knots after the first, among the draws."""
        return f"{self.name}_knots"

    def knots(self, steps: int) -> int:
        """Return the number of knots, after the first, that span so many steps."""
        return -(-steps // self.every)

    def value(self, z: Any, p: Values) -> Any:
        """Return a knot's value from its sampling coordinate."""
        return self.coordinate(z, p) if self.coordinate else exp(z)

    def _move(self, last: Any, before: Any, p: Values) -> tuple[Any, Any]:
        if self.transition:
            return self.transition(log(last), log(last) - log(before), p)
        return log(last), getattr(p, self.scale)

    def logp(self, value: Any, last: Any, before: Any, p: Values) -> Any:
        """Return a knot's log density, up to a constant, given the two before it."""
        mean, scale = self._move(last, before, p)
        square, df = ((log(value) - mean) / scale) ** 2, self.degrees
        core = -square / 2 if df is None else -(df + 1) / 2 * log1p(square / df)
        return core - log(scale) - log(value)

    def extend(
        self, values: Mapping[str, Any], steps: int, rng: np.random.Generator | None
    ) -> np.ndarray:
        """Return every knot up to ``steps``, drawing those not in ``values``; no rng, no noise."""
        first = np.asarray(values[self.first], dtype=float)
        knots = list(np.broadcast_arrays(first, *np.moveaxis(values.get(self.key, []), -1, 0)))
        while len(knots) <= self.knots(steps):
            p = Values(values, t=len(knots) * self.every)
            mean, scale = self._move(knots[-1], knots[-min(2, len(knots))], p)
            shape, noise = knots[-1].shape, np.zeros(knots[-1].shape)
            if rng is not None:
                df = self.degrees
                noise = rng.standard_normal(shape) if df is None else rng.standard_t(df, shape)
            knots.append(np.exp(np.clip(mean + scale * noise, -50, 50)))
        return np.stack(knots, axis=-1)

    def path(self, knots: Any, steps: int) -> Any:
        """Interpolate all knots, the first included, at times 0 to ``steps``."""
        left, part = np.divmod(np.arange(steps + 1), self.every)
        weight = part / self.every
        return knots[..., left] * (1 - weight) + knots[..., left + (part > 0)] * weight


@dataclass(frozen=True)
class Change:
    """Parameter values that hold from one day of a projection until they are changed again.

    ``when`` is a date, or a number of days after the last observation. A value is a number;
    ``"fitted"``, which restores the fitted value; or a function ``f(p, paths)`` of the fitted
    parameters and the paths up to that day, each with one row per draw.
    """

    when: int | date
    values: Mapping[str, Any]


@dataclass(frozen=True)
class Example:
    """A simulated outbreak's population, length in days and true values; the rest are medians."""

    population: float = 1e7
    days: int = 60
    values: Mapping[str, float] | None = None
    day_zero: date = date(2020, 3, 1)
    tested: float = 1000  # in each report of a share
    constants: Mapping[str, float] | None = None  # what the model's `prepare` would add
