"""What a fit holds, as groups that ArviZ understands, and its NetCDF file."""

import json
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_epi import __version__
from bayes_epi.errors import InputError
from bayes_epi.files import atomic
from bayes_epi.forecast.projection import known_values, reports, run
from bayes_epi.modelling.config import settings_of
from bayes_epi.modelling.design import Design
from bayes_epi.modelling.errors import ERRORS
from bayes_epi.modelling.model import Model

if TYPE_CHECKING:
    from bayes_epi.inference.sampling import Samples

FORMAT = 2  # 1 is the same without holidays
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
LIBRARIES = ("numpy", "scipy", "numba", "nutpie", "pymc", "arviz")
SAMPLE = ("chain", "draw")


def versions() -> dict[str, str]:
    """Return the versions of the package and of the libraries that shape its results."""
    return {"bayes-epi": __version__, **{name: version(name) for name in LIBRARIES}}


def assemble(model: Model, design: Design, samples: "Samples", member: int = 0) -> xr.DataTree:
    """Expand one region's draws into paths, pointwise likelihoods and predictive draws."""
    shape = samples.statistics["diverging"].shape
    draws = samples.flat(member)
    values = known_values(model, design, draws)
    states, paths = run(model, design, draws, design.steps)
    coords: dict[str, Any] = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    coords.update(date=design.dates(range(design.steps + 1)), weekday=WEEKDAYS)
    extra = {f"weekday_{o.series}": "weekday" for o in model.observed}
    for walk in model.walks:
        extra[walk.key] = f"{walk.name}_knot"
        coords[extra[walk.key]] = design.dates(
            walk.every * np.arange(1, walk.knots(design.steps) + 1)
        )

    def variable(value: np.ndarray, dim: str | None = None, dtype: Any = float) -> Any:
        dims = (*SAMPLE, dim) if dim else SAMPLE
        return dims, value.reshape(*shape, *value.shape[1:]).astype(dtype)

    groups: dict[str, dict[str, Any]] = {
        "posterior": {
            **{name: variable(path, "date", "float32") for name, path in paths.items()},
            **{name: variable(v, extra.get(name)) for name, v in values.items() if np.ndim(v)},
        },
        "sample_stats": {name: (SAMPLE, value) for name, value in samples.statistics.items()},
        "log_prior": {p.name: variable(p.prior._logp(draws[p.name])) for p in model._free},
        "constant_data": {name: float(v) for name, v in values.items() if not np.ndim(v)},
        **{name: {} for name in ("observed_data", "log_likelihood", "posterior_predictive")},
    }
    groups["posterior"] = dict(sorted(groups["posterior"].items(), key=lambda v: len(v[1][0])))
    rng = np.random.default_rng(samples.record["seed"])
    for o in [o for o in model.observed if o.series in design.tables]:
        table, dim = design.tables[o.series], f"{o.series}_date"
        coords[dim] = design.dates(table["last"])
        rows = reports(design, o, table, states, values)
        groups["observed_data"][o.series] = dim, rows.y
        groups["constant_data"][f"{o.series}_days"] = dim, rows.days * design.period
        groups["log_likelihood"][o.series] = variable(ERRORS[o.error].logp(rows), dim)
        predicted = ERRORS[o.error].draw(rng, rows)
        groups["posterior_predictive"][o.series] = variable(predicted, dim, "float32")
    if samples.common:  # its priors are hierarchical, so the listed ones do not apply
        del groups["log_prior"]
    return tree_of(groups, coords, describe(model, design, samples))


def describe(model: Model, design: Design, samples: "Samples") -> dict[str, Any]:
    """Return a fit's attributes. Structured ones are JSON text, which NetCDF can hold."""
    outbreak, diagnostics = design.outbreak, samples.diagnostics
    structured = {
        "settings": settings_of(model),
        "design": design.to_dict(),
        "repairs": [*outbreak.notes, *design.notes],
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
    groups: dict[str, dict[str, Any]], coords: dict[str, Any], attrs: dict[str, Any]
) -> xr.DataTree:
    """Return a tree with a dataset for each group. The posterior repeats the attributes."""
    datasets = {"/": xr.Dataset(attrs=attrs)}
    for name, variables in groups.items():
        dataset = xr.Dataset(variables, attrs=attrs if name == "posterior" else {})
        datasets[name] = dataset.assign_coords({dim: coords[str(dim)] for dim in dataset.dims})
    return xr.DataTree.from_dict(datasets)


def write(tree: xr.DataTree, path: Path | str) -> None:
    """Write a tree, whole or not at all."""
    with atomic(path) as draft:
        tree.to_netcdf(draft, engine="h5netcdf")


def read(path: Path | str) -> xr.DataTree:
    """Read a saved fit into memory."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            tree = stored.load()
        saved = int(tree.attrs["bayes_epi_format"])
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not a whole fit saved by bayes-epi.") from error
    if saved > FORMAT:
        raise InputError(f"{path} has format {saved}, from a later bayes-epi: upgrade to open it.")
    return tree
