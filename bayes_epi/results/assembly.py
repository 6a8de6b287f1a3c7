"""From a sampler's draws to a record: the groups that ArviZ understands, and the attributes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from loky import cpu_count
from numpy.typing import ArrayLike

from bayes_epi.inference.posterior import draw_posterior
from bayes_epi.inference.sampling.retries import Samples
from bayes_epi.inference.sampling.settings import Settings
from bayes_epi.modelling.config import settings_of
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.observation.calendar import WEEKDAYS
from bayes_epi.modelling.observation.families import ERRORS, columns
from bayes_epi.modelling.observation.observed import weekday_name
from bayes_epi.modelling.priors import log_density
from bayes_epi.modelling.projection import Arrays, known_values, reports, run
from bayes_epi.modelling.spec import BoundModel, ModelSpec, free
from bayes_epi.modelling.walks import knot_times, knots_name
from bayes_epi.results import prior
from bayes_epi.results.record import Record
from bayes_epi.results.storage import FORMAT, versions

if TYPE_CHECKING:
    import pymc as pm

Variable = tuple[str | tuple[str, ...], ArrayLike]  # dimensions and values
SAMPLE = ("chain", "draw")
BITS = 21  # significant: over six decimal digits
AT_ONCE = 100_000  # draws times steps, so that a long series' states take little memory
PART = 200_000  # the most draws times steps that share a seed. Compact files depend on it


def rounded(values: np.ndarray, bits: int) -> np.ndarray:
    """Round draws to significant bits, so that the rest compress away. None leaves their range."""
    if values.dtype.kind != "f":
        return values
    fraction, exponent = np.frexp(values)
    with np.errstate(over="ignore"):
        near = np.ldexp(np.round(fraction * 2**bits), exponent - bits)
    return np.clip(near, np.fmin.reduce(values, axis=(0, 1)), np.fmax.reduce(values, axis=(0, 1)))


def fit_records(members: Sequence[BoundModel], settings: Settings) -> Iterator[Record]:
    """Sample one region, or several jointly, and yield each one's record."""
    # Rounded before anything is computed, so that a small file loses nothing.
    samples = draw_posterior(members, settings).map(partial(rounded, bits=BITS))
    for i, (model, data) in enumerate(members):
        yield Record(assemble(model, data, samples, i, cores=settings.cores), model)


def fit_graph(model: ModelSpec, data: ModelData, graph: "pm.Model", settings: Settings) -> Record:
    """Sample a PyMC model that is written by hand. It has no paths or predictions."""
    samples = draw_posterior([(model, data)], settings, graph)
    coords = {name: list(values) for name, values in graph.coords.items()}
    posterior = {}
    for name, draws in samples.regions[0].items():
        dims = graph.named_vars_to_dims.get(name) or [f"{name}_index"] * (draws.ndim - 2)
        posterior[name] = ((*SAMPLE, *dims), draws)
        for dim, length in zip(posterior[name][0], draws.shape, strict=True):
            coords.setdefault(dim, list(range(length)))
    statistics = {name: (SAMPLE, value) for name, value in samples.statistics.items()}
    groups: dict[str, Mapping[str, Variable]] = {
        "posterior": posterior,
        "sample_stats": statistics,
        "constant_data": {},
    }
    tree = tree_of(groups, coords, describe(model, data, samples))
    if free(model):
        rng = np.random.default_rng(samples.record["seed"])
        drawn = {p.name: p.prior.quantile(rng.uniform(size=prior.DRAWS)) for p in free(model)}
        tree["prior"] = _one_chain(drawn, {}, {})
    return Record(tree, model)


def paths_and_sources(model: ModelSpec, data: ModelData, draws: Arrays) -> tuple[Arrays, Arrays]:
    """Return the paths in single precision, and each series' source, both by (draw, time)."""
    count, size = len(next(iter(draws.values()))), max(AT_ONCE // (data.steps + 1), 1)
    paths: Arrays = {}
    sources: Arrays = {}
    for rows in (slice(start, start + size) for start in range(0, count, size)):
        some = run(model, data, {name: v[rows] for name, v in draws.items()}, data.steps)
        for whole, part, kind in ((paths, some.paths, "float32"), (sources, some.sources, float)):
            for name, value in part.items():
                whole.setdefault(name, np.empty((count, *value.shape[1:]), kind))[rows] = value
    return paths, sources


def _daily(
    model: ModelSpec, data: ModelData, draws: Arrays, rng: np.random.Generator
) -> dict[tuple[str, str], np.ndarray]:
    """Return some draws' paths, pointwise likelihoods and predictions, by group and name."""
    paths, sources = paths_and_sources(model, data, draws)
    values = known_values(model, data, draws)
    found = {("posterior", name): path for name, path in paths.items()}
    for o in [o for o in model.observed if o.series in data.tables]:
        rows = reports(model, data, o, data.tables[o.series], sources, values)
        error = ERRORS[o.error]
        found["log_likelihood", o.series] = np.asarray(error.logp(rows))
        found["posterior_predictive", o.series] = np.asarray(error.draw(rng, rows), "float32")
    return found


def assemble(
    model: ModelSpec,
    data: ModelData,
    samples: Samples,
    member: int = 0,
    *,
    daily: bool = True,
    priors: bool = True,
    cores: int | None = None,
    split: bool = True,
) -> xr.DataTree:
    """Return one region's tree, with or without its ``daily`` arrays and draws from the priors.

    If ``split``, each chain of a long series is taken in parts, which bounds the memory.
    """
    shape, seed = samples.statistics["diverging"].shape, samples.record["seed"]
    draws = samples.flat(member)
    values = known_values(model, data, draws)
    extra, coords = _axes(model, data)
    coords.update(chain=np.arange(shape[0]), draw=np.arange(shape[1]))

    def variable(value: ArrayLike, dim: str | None = None) -> Variable:
        dims = (*SAMPLE, dim) if dim else SAMPLE
        return dims, np.reshape(value, (*shape, *np.shape(value)[1:])).astype(float)

    groups: dict[str, dict[str, Variable]] = {
        "posterior": {},
        "sample_stats": {name: (SAMPLE, value) for name, value in samples.statistics.items()},
        "log_prior": {p.name: variable(log_density(p.prior, draws[p.name])) for p in free(model)},
        "constant_data": {name: ((), float(v)) for name, v in values.items() if not np.ndim(v)},
        **{name: {} for name in ("observed_data", "log_likelihood", "posterior_predictive")},
    }
    for series in [o.series for o in model.observed if o.series in data.tables]:
        reported = columns(data.tables[series])
        groups["observed_data"][series] = extra[series], reported["y"]
        groups["constant_data"][f"{series}_days"] = extra[series], reported["days"] * data.period
    if daily:
        count, each = shape[0] * shape[1], -(-shape[1] * data.steps // PART)
        parts = np.array_split(range(count), shape[0] * (each if split else 1))
        pieces = ({k: v[rows] for k, v in draws.items()} for rows in parts)
        run(model, data, {k: v[:1] for k, v in draws.items()}, data.steps)  # compile in one thread
        arrays: dict[tuple[str, str], np.ndarray] = {}
        with ThreadPoolExecutor(min(cores or cpu_count(), shape[0])) as pool:
            generators = np.random.default_rng(seed).spawn(len(parts))
            for i, part in enumerate(pool.map(partial(_daily, model, data), pieces, generators)):
                for key, v in part.items():
                    arrays.setdefault(key, np.empty((count, v.shape[1]), v.dtype))[parts[i]] = v
        for (group, name), array in arrays.items():
            dim = "date" if group == "posterior" else extra[name]
            groups[group][name] = (*SAMPLE, dim), array.reshape(*shape, -1)
    unknown = {name: variable(v, extra.get(name)) for name, v in values.items() if np.ndim(v)}
    posterior = {**groups["posterior"], **unknown}
    groups["posterior"] = dict(sorted(posterior.items(), key=lambda v: len(v[1][0])))
    if samples.common:  # its priors are hierarchical, so the listed ones do not apply
        del groups["log_prior"]
        groups["common"] = {name: (SAMPLE, value) for name, value in samples.common.items()}
    tree = tree_of(groups, coords, describe(model, data, samples))
    if priors:
        add_prior(tree, model, data, seed)
    return tree


def _axes(model: ModelSpec, data: ModelData) -> tuple[dict[str, str], dict[str, ArrayLike]]:
    """Return the dimension of each vector that is not a path, and each dimension's labels."""
    dims = {weekday_name(o): "weekday" for o in model.observed}
    coords = {"date": data.dates(range(data.steps + 1)), "weekday": WEEKDAYS}
    for walk in model.walks:
        dims[knots_name(walk)] = f"{walk.name}_knot"
        coords[f"{walk.name}_knot"] = data.dates(knot_times(walk, data.steps))
    for series, table in data.tables.items():
        dims[series] = f"{series}_date"
        coords[f"{series}_date"] = data.dates(table["last"])
    return dims, coords


@np.errstate(over="ignore")
def _one_chain(draws: Arrays, dims: dict[str, str], coords: dict[str, ArrayLike]) -> xr.Dataset:
    variables = {
        name: ((*SAMPLE, dims[name]) if v.ndim > 1 else SAMPLE, v[None].astype("float32"))
        for name, v in draws.items()
    }
    dataset = xr.Dataset(variables)
    labels = {dim: coords.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords(labels)


def add_prior(tree: xr.DataTree, model: ModelSpec, data: ModelData, seed: int) -> None:
    """Add the groups ``prior`` and ``prior_predictive``. The first draws of both line up."""
    rng, axes = np.random.default_rng([seed, 1]), _axes(model, data)
    drawn = prior.parameters(model, data, rng, pooled="common" in tree.children)
    tree["prior"] = _one_chain(drawn, *axes)
    tree["prior_predictive"] = _one_chain(prior.predictions(model, data, drawn, rng), *axes)


def describe(model: ModelSpec, data: ModelData, samples: Samples) -> dict[str, str | int]:
    """Return a fit's attributes. Structured ones are JSON text, which NetCDF can hold."""
    outbreak, diagnostics = data.outbreak, samples.diagnostics
    structured = {
        "settings": settings_of(model),
        "design": data.to_dict(),
        "repairs": [*outbreak.notes, *data.notes],
        "sampler": samples.record,
        "diagnostics": asdict(diagnostics),
        "versions": versions(),
    }
    return {
        "bayes_epi_format": FORMAT,
        "model": model.name,
        "mode": model.mode,
        "region": outbreak.region,
        "data": "simulated" if outbreak.simulated else "real",
        "data_sha256": outbreak.digest,
        "seed": str(samples.record["seed"]),
        "convergence": str(diagnostics),
        **{name: json.dumps(value) for name, value in structured.items()},
    }


def tree_of(
    groups: Mapping[str, Mapping[str, Variable]],
    coords: Mapping[str, ArrayLike],
    attrs: Mapping[str, str | int],
) -> xr.DataTree:
    """Return a tree with a dataset for each group. The posterior repeats the attributes."""
    datasets = {"/": xr.Dataset(attrs=attrs)}
    for name, variables in groups.items():
        dataset = xr.Dataset(variables, attrs=attrs if name == "posterior" else {})
        datasets[name] = dataset.assign_coords({dim: coords[str(dim)] for dim in dataset.dims})
    return xr.DataTree.from_dict(datasets)
