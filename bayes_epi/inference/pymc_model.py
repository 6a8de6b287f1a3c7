"""A model and its data as a plain PyMC model, with each parameter a named random variable."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayes_epi.dynamics import Values
from bayes_epi.dynamics.tensor import graph
from bayes_epi.inference.record import WEEKDAYS
from bayes_epi.modelling import errors
from bayes_epi.modelling.design import Design
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Observed, Walk


def build(model: Model, design: Design, engine: Literal["kernel", "scan"] = "kernel") -> pm.Model:
    """Return the generative model. Fixed values and the population are ``pm.Data``."""
    with pm.Model(coords={"date": design.dates(range(design.steps + 1))}) as built:
        known = {**design.constants, **model._fixed}
        given = {name: pm.Data(name, np.float64(value)) for name, value in known.items()}
        given.update({p.name: p.prior._to_pymc(p.name) for p in model._free})
        values = model._complete(given)
        for name in [name for name in values if name not in given]:
            values[name] = pm.Deterministic(name, pt.as_tensor(values[name]))
        scalars = dict(values)
        for walk in model.walks:
            values[walk.name] = walk.path(_knots(walk, design, scalars), design.steps)
        states = graph(model.dynamics, values, design.steps, engine)
        time = np.arange(design.steps + 1.0)
        paths = model.paths(Values(states), Values(values, t=time)) if model.paths else states
        for name, path in paths.items():
            if name not in built.named_vars and name not in design.tables:
                pm.Deterministic(name, path * pt.ones(len(time)), dims="date")
        for observed in model.observed:
            _observe(observed, design, states[observed.state], scalars)
    return built


def _read_by(function: Any, scalars: Mapping[str, Any]) -> list[str]:
    """Return the names of the scalars that ``function(p)`` reads."""
    names: dict[str, None] = {}

    class Recorder(Values):
        def __getattr__(self, name: str) -> Any:
            names[name] = None
            return getattr(Values(scalars), name)

    function(Recorder(t=1.0))
    return list(names)


def _knots(walk: Walk, design: Design, scalars: Mapping[str, Any]) -> Any:
    times = walk.every * np.arange(1.0, walk.knots(design.steps) + 1)
    names = _read_by(lambda p: walk.logp(1.0, getattr(p, walk.first), 1.0, p), scalars)

    def logp(value: Any, *given: Any) -> Any:
        p = Values(dict(zip(names, given, strict=True)), t=times)
        first = getattr(p, walk.first).reshape((1,))
        padded = pt.concatenate([first, first, value])
        return walk.logp(value, padded[1:-1], padded[:-2], p)

    def random(*given: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        p = {name: np.ravel(value)[0] for name, value in zip(names, given, strict=True)}
        return walk.extend(p, design.steps, rng)[1:]

    pm.modelcontext(None).add_coord(f"{walk.name}_knot", design.dates(times))
    knots = pm.CustomDist(
        walk.key,
        *(scalars[name] for name in names),
        logp=logp,
        random=random,
        support_point=lambda rv, size, *_: pt.ones(len(times)),
        default_transform=pm.distributions.transforms.log,
        shape=len(times),
        dims=f"{walk.name}_knot",
    )
    return pt.concatenate([scalars[walk.first][None], knots])


def _observe(observed: Observed, design: Design, path: Any, scalars: Mapping[str, Any]) -> None:
    series, context, error = observed.series, pm.modelcontext(None), errors.ERRORS[observed.error]
    table: pd.DataFrame = design.tables[series]
    values = dict(scalars)
    if observed.weekday:
        context.add_coord("weekday", WEEKDAYS)
        contrasts = pm.Normal(f"weekday_{series}_contrasts", shape=6)
        raw = pt.exp((observed.weekday * errors.WEEKDAY_BASIS * contrasts).sum(axis=1))
        name = f"weekday_{series}"
        values[name] = pm.Deterministic(name, raw / raw.mean(), dims="weekday")
    mean = errors.expectation(observed, table, path, values, design)
    names = _read_by(lambda p: errors.settings(observed, p), scalars)

    def logp(y: Any, mean: Any, *given: Any) -> Any:
        p = dict(zip(names, given, strict=True))
        return error.logp(errors.reports(observed, table, mean, p, y))

    def random(mean: Any, *given: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        p = dict(zip(names, given, strict=True))
        return error.draw(rng, errors.reports(observed, table, mean, p))

    context.add_coord(f"{series}_date", design.dates(table["last"]))
    pm.CustomDist(
        series,
        mean,
        *(scalars[name] for name in names),
        logp=logp,
        random=random,
        observed=table["count"].to_numpy(),
        dims=f"{series}_date",
    )
