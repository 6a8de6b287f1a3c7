"""The operators that the compiled density runs before and after the dynamics, in order.

The compiler reads their functions, which are the same for all data. `Density` reads their indices
and columns. An operator's output replaces any earlier vector of the same name.
"""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from bayes_epi.dynamics import Values
from bayes_epi.dynamics.equations import Overlay, state_shapes
from bayes_epi.dynamics.system import scalar_form
from bayes_epi.math import Expression
from bayes_epi.modelling.covariates import factors
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.knots import at_knots
from bayes_epi.modelling.observation import chain
from bayes_epi.modelling.observation.delays import settled
from bayes_epi.modelling.observation.observed import Observed
from bayes_epi.modelling.operators import Operator, Read, RowFunction
from bayes_epi.modelling.spec import ModelSpec, delay_operators, fixed, input_names
from bayes_epi.modelling.walks import (
    RandomWalk,
    interpolation,
    knot_log_density,
    knot_value,
)


class Step(NamedTuple):
    """An operator that gives a vector, or terms of the log density, or else a vector from the
    coordinates ``row.z``, whose log Jacobian is then such a term."""

    operator: Operator
    role: Literal["vector", "density", "coordinates"] = "vector"


class Plan(NamedTuple):
    """The steps that give the dynamics their inputs, and those that read their states."""

    before: list[Step]
    after: list[Step]


def _walk(walk: RandomWalk, steps: int, times: Mapping[str, np.ndarray]) -> Iterator[Step]:
    later, knots = np.arange(len(times["t"])) + 1, f"knots {walk.name}"

    def value(row: Values, p: Values) -> Expression:
        return knot_value(walk, row.z, Overlay(p, vars(row)))

    def prior(row: Values, p: Values) -> Expression:
        return knot_log_density(walk, row.knot, row.last, row.before, Overlay(p, {"t": row.t}))

    z = {"z": Read(f"coordinates {walk.name}", later - 1)}
    yield Step(RowFunction(knots, value, z, times, into=later, size=len(later) + 1), "coordinates")
    places = {"knot": later, "last": later - 1, "before": np.maximum(later - 2, 0)}
    yield Step(
        RowFunction("prior", prior, {k: Read(knots, at) for k, at in places.items()}, times),
        "density",
    )
    yield Step(interpolation(walk, steps, knots, f"walk {walk.name}"))


def _source(model: ModelSpec, observed: Observed, steps: int) -> RowFunction:
    times, states = np.arange(steps + 1), state_shapes(scalar_form(model.dynamics))
    walks = input_names(model)
    vectors = [*(f"state {name}" for name in states), *(f"walk {name}" for name in walks)]

    def seen(row: Values, p: Values) -> Expression:
        x = Values({name: getattr(row, f"state {name}") for name in states})
        now = {name: getattr(row, f"walk {name}") for name in walks}
        return chain.source(model, observed, x, Overlay(p, {**now, "t": row.t}))

    return RowFunction(
        chain.SOURCE, seen, {name: Read(name, times) for name in vectors}, {"t": times}
    )


def _series(model: ModelSpec, data: ModelData, observed: Observed) -> Iterator[Step]:
    table, seen = data.tables[observed.series], chain.SOURCE
    if observed.share is None and observed.state in state_shapes(scalar_form(model.dynamics)):
        seen = f"state {observed.state}"  # read in place
    else:
        yield Step(_source(model, observed, data.steps))
    links = chain.links(model, data, observed, table, seen, settle=True)
    yield from map(Step, links)
    yield Step(chain.error(observed, table, links[-1].output), "density")


def plan(model: ModelSpec, data: ModelData) -> Plan:
    """Return the steps for one region, which has a table for every series."""
    before = [s for w in model.walks for s in _walk(w, data.steps, at_knots(model, data, w))]
    before += map(Step, factors(model.covariates, data, data.steps).values())
    for name, delay in model.delays.items():
        before += map(Step, settled(delay_operators(model, name), delay, fixed(model)))
    return Plan(before, [step for o in model.observed for step in _series(model, data, o)])
