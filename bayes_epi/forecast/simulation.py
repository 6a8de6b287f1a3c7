"""Draw parameters from their priors, and simulated outbreaks from parameters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.data.outbreak import STOCKS
from bayes_epi.errors import InputError, nearest
from bayes_epi.forecast.projection import Arrays, known_values, reports, run, spread_out
from bayes_epi.modelling.design import Design, table_of
from bayes_epi.modelling.errors import ERRORS, weekday_multipliers
from bayes_epi.modelling.model import Model


def example_design(model: Model) -> tuple[Model, Design]:
    """Return the design of a model's example: a report at every step, with no counts yet."""
    example = model.example
    times = np.arange(1, example.days // model.period + 1)
    tables = {
        o.series: table_of(times, times, 1.0, example.tested * (ERRORS[o.error].kind == "share"))
        for o in model.observed
        if not o.optional
    }
    constants = {
        "population": example.population,
        **{f"{series}_before": 0.0 for series in tables},
        **(example.constants or {}),
    }
    outbreak = Outbreak("Simulated", example.population, {}, simulated=True)
    day_zero = pd.Timestamp(example.day_zero)
    design = Design(outbreak, day_zero, len(times), model.period, constants, tables)
    return model._observing(tables), design


def prior_draws(
    model: Model,
    design: Design,
    count: int,
    rng: np.random.Generator,
    given: Mapping[str, float] | None = None,
) -> Arrays:
    """Draw every unknown of a fit from its prior, except the parameters ``given``."""
    draws = {p.name: p.prior.quantile(rng.uniform(size=count)) for p in model._free}
    draws.update({name: np.full(count, float(value)) for name, value in (given or {}).items()})
    for o in model.observed:
        if o.weekday:
            multipliers = weekday_multipliers(rng.standard_normal((6, count)), o.weekday)
            draws[f"weekday_{o.series}"] = np.stack(multipliers, axis=-1)
    for walk in model.walks:
        draws[walk.key] = walk.extend(spread_out(model, design, draws), design.steps, rng)[:, 1:]
    return draws


def simulate(model: Model, design: Design, truth: Arrays, rng: np.random.Generator) -> Design:
    """Return a design whose counts are drawn from one set of true values."""
    states, _ = run(model, design, truth, design.steps)
    values, tables, flows, levels = known_values(model, design, truth), {}, {}, {}
    for o in model.observed:
        table = design.tables[o.series]
        count = ERRORS[o.error].draw(rng, reports(design, o, table, states, values))[0]
        tables[o.series] = table.assign(count=count)
        start = design.dates(table["first"]) - pd.Timedelta(days=design.period - 1)
        rows = pd.DataFrame({"start": start, "end": design.dates(table["last"]), "count": count})
        if o.series in STOCKS:
            levels[o.series] = pd.Series(count, design.dates(table["last"]))
        else:
            flows[o.series] = rows
        if o.out_of:
            flows[o.out_of] = rows.assign(count=table["size"].to_numpy())
    outbreak = replace(design.outbreak, reports=flows, levels=levels, baseline={}, simulated=True)
    return replace(design, outbreak=outbreak, tables=tables)


def simulate_example(
    model: Model, seed: int | None, values: Mapping[str, float]
) -> tuple[dict[str, float], Design]:
    """Simulate a model's example; return the true parameters and the data."""
    model, design = example_design(model)
    names = [p.name for p in model.parameters]
    for name in set(values) - set(names):
        raise InputError(f"Unknown parameter {name!r}. {nearest(name, names)}")
    truth = {p.name: float(p.prior.quantile(0.5)) for p in model._free}
    truth.update({k: v for k, v in (model.example.values or {}).items() if k in truth}, **values)
    rng = np.random.default_rng(seed)
    return truth, simulate(model, design, prior_draws(model, design, 1, rng, truth), rng)
