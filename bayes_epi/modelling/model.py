"""A generative model: dynamics, priors and what is observed."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.data.calendars import NONE, Holidays
from bayes_epi.dynamics import Dynamics, Values
from bayes_epi.errors import InputError, nearest
from bayes_epi.modelling.design import Design, tabulate
from bayes_epi.modelling.errors import ERRORS
from bayes_epi.modelling.parts import Change, Example, Observed, Parameter, Walk

if TYPE_CHECKING:
    from bayes_epi.inference.fit import Fit
    from bayes_epi.inference.pooling import PooledFit


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model that can be printed, built in PyMC, fitted, simulated and projected.

    Parameters
    ----------
    name, title
        What saved fits and reports call it.
    dynamics, parameters, observed
        The equations, their `Parameter` list, and an `Observed` for each series.
    derived
        ``derived(p)`` returns further named numbers, such as R0 from β and γ. The equations can
        read them, and the posterior holds them.
    paths
        ``paths(x, p)`` returns the paths that fits and projections hold; by default, the states.
    example
        The outbreak that `simulate` and calibration make.

    Notes
    -----
    The other fields serve the built-in models, and ``docs/architecture.md`` describes them.
    """

    name: str
    dynamics: Dynamics
    parameters: Sequence[Parameter]
    observed: Sequence[Observed]
    _: KW_ONLY
    title: str = ""
    derived: Callable[[Values], Mapping[str, Any]] | None = None
    paths: Callable[[Values, Values], Mapping[str, Any]] | None = None
    example: Example = field(default_factory=Example)
    walks: Sequence[Walk] = ()
    scenarios: Mapping[str, Sequence[Change]] = field(default_factory=dict)
    surveys: Sequence[Mapping[str, Any]] = ()
    coordinates: Mapping[tuple[str, ...], Callable[..., Any]] = field(default_factory=dict)
    guides: Callable[[Design], Mapping[str, float]] | None = None
    prepare: Callable[["Model", Outbreak], Design] = tabulate
    estimator: Callable[[Outbreak, Mapping[str, float]], pd.Series] | None = None
    variant: Callable[[Collection[str]], Dynamics] | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    mode: str = "generative"
    period: int = 1
    fewest_reports: int = 5
    holidays: Holidays = NONE

    def __post_init__(self) -> None:
        names = [parameter.name for parameter in self.parameters]
        for name in names:
            if names.count(name) > 1 or name in ("t", "population") or not name.isidentifier():
                raise InputError(
                    f"A parameter cannot be named {name!r}: names are distinct Python identifiers "
                    "other than 't' and 'population'."
                )
        if not self.observed:
            raise InputError("A model needs at least one Observed series.")
        for observed in self.observed:
            if observed.error not in ERRORS:
                hint = nearest(observed.error, ERRORS)
                raise InputError(f"Unknown error model {observed.error!r}. {hint}")

    def __repr__(self) -> str:
        from bayes_epi.modelling.config import describe

        return describe(self)

    def configure(self, **settings: Any) -> "Model":
        """Copy with other ``priors``, ``error``, ``surveys``, ``scenarios`` or ``holidays``.

        Each takes what the same key of a configuration file takes. A number in ``priors`` fixes
        a parameter; a `Prior` or a PyMC ``.dist()`` replaces its prior.
        """
        from bayes_epi.modelling.config import configure

        return configure(self, settings)

    def estimate(self, outbreak: Outbreak) -> pd.Series:
        """Return the paper's point estimate or, where there is no paper, the posterior mode."""
        if self.estimator:
            return self.estimator(outbreak, self._fixed)
        from bayes_epi.inference.laplace import posterior_mode

        return posterior_mode(*self._bind(outbreak))

    def build(self, outbreak: Outbreak, *, engine: Literal["kernel", "scan"] = "kernel") -> Any:
        """Return the plain ``pm.Model``. JAX samplers need the slower ``engine="scan"``."""
        from bayes_epi.inference.pymc_model import build

        return build(*self._bind(outbreak), engine)

    def fit(self, outbreak: Outbreak, **settings: Any) -> "Fit":
        """Sample the posterior with NUTS.

        Parameters
        ----------
        seed : int, optional
            Without one, a seed is drawn and recorded.
        draws, tune, chains : int, optional
            By default four chains keep 1,000 draws each, and a run that has not converged is
            repeated with smaller steps or more draws. Giving ``draws`` or ``tune`` runs once.
        engine : {"kernel", "pymc"}
            ``"kernel"`` compiles the log density in one piece. ``"pymc"`` samples what `build`
            returns: the same posterior, much more slowly.
        cores : int, optional
            How many chains run at once. The draws do not depend on it.
        progress : bool
            Whether to show a progress bar in a terminal.
        """
        from bayes_epi.inference.fit import fit
        from bayes_epi.inference.settings import Settings

        return fit(*self._bind(outbreak), Settings.of(settings))

    def fit_pooled(self, outbreaks: Sequence[Outbreak], **settings: Any) -> "PooledFit":
        """Fit regions jointly, as each parameter's ``pooling`` says. Settings are as in `fit`."""
        from bayes_epi.inference.pooling import fit_pooled
        from bayes_epi.inference.settings import Settings

        return fit_pooled([(self, outbreak) for outbreak in outbreaks], Settings.of(settings))

    def simulate(self, seed: int | None = None, **values: float) -> Outbreak:
        """Return a simulated outbreak, from the model's example with these true values."""
        from bayes_epi.forecast.simulation import simulate_example

        return simulate_example(self, seed, values)[1].outbreak

    def _bind(self, outbreak: Outbreak) -> tuple["Model", Design]:
        if not isinstance(outbreak, Outbreak):
            raise InputError("Expected an Outbreak: read a file or DataFrame with read_outbreak.")
        design = self.prepare(self, outbreak)
        return self._observing(design.tables), design

    def _observing(self, series: Collection[str]) -> "Model":
        """Drop the observations that have no data, and whatever only they need."""
        kept = {None, *series}
        return replace(
            self,
            dynamics=self.dynamics if self.variant is None else self.variant(series),
            observed=[o for o in self.observed if o.series in kept],
            parameters=[p for p in self.parameters if p.series in kept],
            walks=[w for w in self.walks if w.series in kept],
        )

    @property
    def _free(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if parameter.free]

    @property
    def _unknowns(self) -> list[str]:
        weekdays = [f"weekday_{o.series}" for o in self.observed if o.weekday]
        return [*(p.name for p in self._free), *(walk.key for walk in self.walks), *weekdays]

    @property
    def _fixed(self) -> dict[str, float]:
        return {p.name: p.prior for p in self.parameters if not p.free}

    def _complete(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Add the derived values."""
        return {**values, **(self.derived(Values(values)) if self.derived else {})}
