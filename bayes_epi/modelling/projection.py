"""Run a model forward for many draws at once, under a schedule of changes."""

from collections.abc import Mapping, Sequence
from datetime import date
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.dynamics import Values
from bayes_epi.dynamics.system import scalar_form, simulate
from bayes_epi.errors import InputError, nearest
from bayes_epi.math import Expression
from bayes_epi.modelling.config import schedule
from bayes_epi.modelling.covariates import Steps, factors, on_dates, steps_of
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.observation import chain
from bayes_epi.modelling.observation.observed import Observed
from bayes_epi.modelling.parts import Change
from bayes_epi.modelling.spec import ModelSpec, complete, delay_elements, fixed, paths_of
from bayes_epi.modelling.walks import extend, walk_path

Arrays = dict[str, np.ndarray]
Scenario = str | Sequence[Change | Mapping[str, object]] | None


class Projection(NamedTuple):
    """The states, the model's paths and each series' source, all shaped (draw, time)."""

    states: Arrays
    paths: Arrays
    sources: Arrays


def changes_of(model: ModelSpec, scenario: Scenario) -> Sequence[Change]:
    """Return the changes of a scenario, given by name or as a list."""
    if not isinstance(scenario, str):
        return schedule(model, "given", scenario or [])
    if scenario not in model.scenarios:
        raise InputError(f"Unknown scenario {scenario!r}. {nearest(scenario, model.scenarios)}")
    return model.scenarios[scenario]


def _time(change: Change, data: ModelData) -> int:
    day = change.when
    return data.time(day) if isinstance(day, date) else data.steps + day // data.period


def check_future(model: ModelSpec, data: ModelData, scenario: Scenario) -> None:
    """Refuse a scenario that changes the past, whose reports a forecast keeps."""
    first = min((_time(c, data) for c in changes_of(model, scenario)), default=inf)
    if first < data.steps:
        raise InputError(
            f"The scenario begins on {data.dates([first])[0]:%Y-%m-%d}, before the data end on "
            f"{data.last_day:%Y-%m-%d}, and a forecast cannot change the past. That is a "
            "counterfactual: use fit.counterfactual(scenario=...), or the counterfactual command."
        )


def _rescheduled(
    model: ModelSpec, data: ModelData, changes: Sequence[Change], steps: int, given: Steps
) -> Steps:
    """Return each covariate that a scenario sets. On the data's last day, it starts after it."""
    found, dates = dict(given), pd.date_range(data.day_zero, data.dates([steps + 1])[0])
    for change in sorted(changes, key=lambda change: _time(change, data)):
        time = _time(change, data)
        later = dates > data.dates([time - (time != data.steps)])[0]
        for name in [c.name for c in model.covariates if c.name in change.values]:
            usual = on_dates(given.get(name, steps_of(data.outbreak, name).dropna()), dates)
            value = usual if isinstance(change.values[name], str) else change.values[name]
            earlier = on_dates(found[name], dates) if name in found else usual
            found[name] = pd.Series(np.where(later, value, earlier), dates)
    return found


def known_values(
    model: ModelSpec, data: ModelData, draws: Mapping[str, Expression]
) -> dict[str, Expression]:
    """Return everything that the equations can read: constants, parameters, derived values."""
    return complete(model, {**data.constants, **fixed(model), **draws})


def spread_out(model: ModelSpec, data: ModelData, draws: Mapping[str, np.ndarray]) -> Arrays:
    """Return `known_values` with a row for each draw, even of those that are fixed."""
    count = max((len(value) for value in draws.values()), default=1)
    values = known_values(model, data, draws)
    return {name: np.broadcast_to(v, (count, *np.shape(v)[1:])) for name, v in values.items()}


def as_columns(values: Mapping[str, Expression]) -> dict[str, Expression]:
    """Give each scalar's draws a further axis, so that they broadcast against paths."""
    return {name: np.expand_dims(v, 1) if np.ndim(v) == 1 else v for name, v in values.items()}


@np.errstate(all="ignore")
def run(
    model: ModelSpec,
    data: ModelData,
    draws: Mapping[str, np.ndarray],
    steps: int,
    scenario: Scenario = None,
    rng: np.random.Generator | None = None,
    covariates: Steps | None = None,
) -> Projection:
    """Run a model from time 0 to ``steps``.

    ``draws`` has one row per draw. ``rng`` moves any walk beyond its fitted knots; the same seed
    gives every scenario the same moves. ``covariates`` take the place of the outbreak's.
    """
    fitted = spread_out(model, data, draws)
    count = len(fitted["population"])
    knots = {w: extend(w, fitted, steps, rng) for w in model.walks}
    walks = {w.name: np.asarray(walk_path(w, found, steps)) for w, found in knots.items()}
    timeline: dict[int, dict[str, Expression]] = {0: {}}
    changes = changes_of(model, scenario)
    for change in changes:
        timeline.setdefault(max(_time(change, data), 0), {}).update(change.values)
    instead = _rescheduled(model, data, changes, steps, covariates or {})
    operators = factors(model.covariates, data, steps, instead)
    times = sorted(time for time in timeline if time <= steps)

    states: Arrays = {}
    paths: Arrays = {}
    sources: Arrays = {}
    changed: Arrays = {}
    for start, end in zip(times, [*times[1:], steps], strict=True):
        so_far = Values({k: v[:, : start + 1] for k, v in {**states, **paths}.items()})
        for name, value in timeline[start].items():
            if isinstance(value, str):
                changed.pop(name, None)
            else:
                value = value(Values(fitted), so_far) if callable(value) else value
                changed[name] = np.broadcast_to(value, count)
        values = {**complete(model, {**fitted, **changed}), **changed}
        values.update(delay_elements(model, as_columns(values)))
        for name, path in walks.items():
            held = changed[name][:, None] if name in changed else path[:, start : end + 1]
            values[name] = np.broadcast_to(held, (count, end - start + 1))
        for name, factor in operators.items():
            path = np.broadcast_to(factor({}, Values(as_columns(values))), (count, steps + 1))
            values[name] = path[:, start : end + 1]
        state = {name: path[:, start] for name, path in states.items()} or None
        x = simulate(scalar_form(model.dynamics), values, end - start, state, start)
        p = Values(as_columns(values), t=np.arange(start, end + 1))
        seen = {o.series: chain.source(model, o, Values(x), p) for o in model.observed}
        for whole, part in ((states, x), (paths, paths_of(model, Values(x), p)), (sources, seen)):
            for name, value in part.items():
                whole.setdefault(name, np.empty((count, steps + 1)))[:, start : end + 1] = value
    return Projection(states, paths, sources)


def reports(
    model: ModelSpec,
    data: ModelData,
    observed: Observed,
    table: pd.DataFrame,
    sources: Mapping[str, np.ndarray],
    values: Mapping[str, Expression],
) -> Values:
    """Return a table's reports and their expectations under each draw, as an error reads them."""
    columns = as_columns(values)
    mean = chain.expectation(model, data, observed, table, sources[observed.series], columns)
    return chain.reports(observed, table, mean, columns)
