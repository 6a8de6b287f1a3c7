"""A model as a declaration, and what follows from the declaration alone.

These are functions, and not methods, because the public `Model` inherits from `ModelSpec`.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.data.calendars import NONE, Holidays
from bayes_epi.dynamics import Dynamics, Values
from bayes_epi.dynamics.system import on_scalars, split
from bayes_epi.errors import InputError, check_known
from bayes_epi.math import Expression
from bayes_epi.modelling.covariates import Covariate, factor_names
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.dimensions import expanded
from bayes_epi.modelling.observation.delays import Delay, discretise
from bayes_epi.modelling.observation.families import ERRORS
from bayes_epi.modelling.observation.observed import Observed, weekday_name
from bayes_epi.modelling.operators import RowFunction, evaluate
from bayes_epi.modelling.parts import Change, Example, Parameter, Pooling
from bayes_epi.modelling.priors import Prior
from bayes_epi.modelling.walks import RandomWalk, knots_name

Spec = TypeVar("Spec", bound="ModelSpec")
Options = Mapping[str, Any]  # values that JSON and TOML can hold
CoordinateMaps = Mapping[tuple[str, ...], Callable[..., Any]]
DataSummaries = Callable[[ModelData], Mapping[str, float]]


@dataclass(frozen=True)
class Evidence:
    """What a model is to be fitted to, as far as that is known.

    ``series`` names those that have data, and is None until the data are laid out. ``outbreaks``
    are those that are fitted together; there are none when a saved fit is opened, so keep what
    they settle in the model's ``options``. ``priors`` are the user's. They are applied afterwards,
    and are here only so that a delay can be made long enough for them. ``covariates`` names
    those whose effects the user wants: a walk that is drawn to some level would bias them.
    """

    series: Collection[str] | None = None
    surveys: Sequence[Mapping[str, object]] = ()
    outbreaks: Sequence[Outbreak] = ()
    priors: Mapping[str, Prior | float] = field(default_factory=dict)
    covariates: Collection[str] = ()

    def has(self, series: str) -> bool:
        """Whether a series has data, or may yet have."""
        return self.series is None or series in self.series

    def surveyed(self, *series: str) -> bool:
        """Whether there is a survey of any of these kinds."""
        return any(survey["series"] in series for survey in self.surveys)


Define = Callable[[Options, Evidence], Spec]


class Option(NamedTuple):
    """What a configuration file says about an option, and a value to show."""

    about: str
    example: object


@dataclass(frozen=True)
class UserSettings:
    """What the user has chosen. ``count_error`` is for each series of counts not in ``errors``."""

    priors: Mapping[str, Prior | float] = field(default_factory=dict)
    count_error: str | None = None
    errors: Mapping[str, str] = field(default_factory=dict)
    holidays: Holidays | None = None
    scenarios: Mapping[str, Sequence[Change]] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    pooling: Mapping[str, Pooling] = field(default_factory=dict)


@dataclass(frozen=True)
class Definition:
    """How to make a model again; see ``definition.py``. ``unedited`` is what was last made."""

    define: Define
    options: Mapping[str, Option]
    unedited: "ModelSpec"
    settings: UserSettings = field(default_factory=UserSettings)
    series: Collection[str] | None = None


@dataclass(frozen=True)
class Hints:
    """Coordinates in which NUTS moves faster. They never change the posterior.

    ``coordinates`` maps as many coordinates to each tuple of parameters, and ``walks`` one to each
    knot of a named walk; zero must be a plausible start. ``data_summaries`` gives constants that
    these maps alone may read, and ``curves`` a value for each step, which a knot's map reads at
    its own time. ``shared`` maps one coordinate to a parameter that pooled regions share.
    """

    coordinates: CoordinateMaps = field(default_factory=dict)
    data_summaries: DataSummaries | None = None
    walks: Mapping[str, Callable[[Expression, Values], Expression]] = field(default_factory=dict)
    curves: Callable[[ModelData], Mapping[str, np.ndarray]] | None = None
    shared: Mapping[str, Callable[[Expression], Expression]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class ModelSpec:
    """The fields of `Model`, which describes them along with ``docs/architecture.md``."""

    name: str
    dynamics: Dynamics
    parameters: Sequence[Parameter]
    observed: Sequence[Observed]
    _: KW_ONLY
    prepare: Callable[[Any, Outbreak], ModelData]
    title: str = ""
    derived: Callable[[Values], Mapping[str, Any]] | None = None
    paths: Callable[[Values, Values], Mapping[str, Any]] | None = None
    example: Example = field(default_factory=Example)
    walks: Sequence[RandomWalk] = ()
    covariates: Sequence[Covariate] = ()
    effects: Mapping[str, Options] = field(default_factory=dict)  # see effects.py
    delays: Mapping[str, Delay] = field(default_factory=dict)
    scenarios: Mapping[str, Sequence[Change]] = field(default_factory=dict)
    surveys: Sequence[Mapping[str, Any]] = ()
    coords: Mapping[str, Sequence[object]] = field(default_factory=dict)
    dims: Mapping[str, str] = field(default_factory=dict)
    estimator: Callable[[Outbreak, Mapping[str, float]], pd.Series] | None = None
    hints: Callable[["ModelSpec"], Hints] | None = None
    definition: Definition | None = None
    options: Options = field(default_factory=dict)
    # By parameter whose default depends on the options or evidence: the fit's note on it, if any.
    notes: Mapping[str, str] = field(default_factory=dict)
    migrate: Callable[[Mapping[str, object]], Mapping[str, object]] | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    mode: str = "generative"
    period: int = 1
    fewest_reports: int = 5
    holidays: Holidays = NONE

    def __post_init__(self) -> None:
        vars(self).update(expanded(self))
        names = [parameter.name for parameter in self.parameters]
        for name in names:
            stem = name.partition("[")[0]  # of an element, such as susceptibility[0-19]
            if names.count(name) > 1 or stem in ("t", "population") or not stem.isidentifier():
                raise InputError(
                    f"A parameter cannot be named {name!r}: names are distinct Python identifiers "
                    "other than 't' and 'population'."
                )
        if not self.observed:
            raise InputError("A model needs at least one Observed series.")
        check_known([observed.error for observed in self.observed], ERRORS, "error model")
        if idle := sorted(set(self.dynamics.inputs) - set(input_names(self))):
            raise InputError(
                f"Nothing drives the input {idle[0]!r}. Pass walks=[RandomWalk({idle[0]!r}, ...)], "
                "or take it out of the inputs if it is an ordinary parameter."
            )
        if odd := sorted(set(dict(self.dynamics.vectors)) ^ set(self.delays)):
            raise InputError(
                f"{odd[0]!r} must be both among the dynamics' vectors and among the model's delays."
            )


BoundModel = tuple[ModelSpec, ModelData]  # a model with one region's data


def input_names(model: ModelSpec) -> list[str]:
    """Return the names of the values that change with time: walks, and covariates' factors."""
    return [*(walk.name for walk in model.walks), *factor_names(model.covariates)]


def free(model: ModelSpec) -> list[Parameter]:
    """Return the parameters that are estimated."""
    return [parameter for parameter in model.parameters if parameter.free]


def fixed(model: ModelSpec) -> dict[str, float]:
    """Return the values of the parameters that are not estimated."""
    return {p.name: p.prior for p in model.parameters if not p.free}


def unknowns(model: ModelSpec) -> list[str]:
    """Return the names of everything that is sampled."""
    weekdays = [weekday_name(o) for o in model.observed if o.weekday]
    return [*(p.name for p in free(model)), *map(knots_name, model.walks), *weekdays]


def complete(model: ModelSpec, values: Mapping[str, Any]) -> dict[str, Any]:
    """Add the derived values."""
    return {**values, **(model.derived(Values(values)) if model.derived else {})}


def paths_of(model: ModelSpec, x: Values, p: Values) -> Mapping[str, Expression]:
    """Return the paths that fits and projections hold, given the scalar states."""
    return on_scalars(model.paths, model.dynamics)(x, p) if model.paths else vars(x)


def delay_operators(model: ModelSpec, name: str) -> list[RowFunction]:
    """Return the operators that give one of the delays that the dynamics read."""
    length = dict(model.dynamics.vectors)[name]
    return discretise(model.delays[name], f"delay {name}", model.parameters, model.period, length)


def delay_elements(model: ModelSpec, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return each element of the delays that the dynamics read; see `evaluate` for ``values``."""
    vectors = {name: evaluate(delay_operators(model, name), {}, values) for name in model.delays}
    return split(vectors, {name: (length,) for name, length in model.dynamics.vectors})


def hints_of(model: ModelSpec) -> Hints:
    """Return a model's sampling coordinates."""
    return model.hints(model) if model.hints else Hints()


def restricted(model: Spec, series: Collection[str] | None) -> Spec:
    """Drop the observations that have no data, and whatever only they need."""
    if series is None:
        return model
    kept = {None, *series}
    return replace(
        model,
        observed=[o for o in model.observed if o.series in kept],
        parameters=[p for p in model.parameters if p.series in kept],
        walks=[w for w in model.walks if w.series in kept],
    )
