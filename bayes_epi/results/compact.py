"""Keep a fit small on disk, and make it whole again.

Every file has every draw of the parameters and of the sampler's statistics, in ArviZ's usual
groups. Nearly all of a fit's bytes are its daily arrays, which follow from the parameters: paths,
pointwise likelihoods and predictions. A compact file rounds and thins those, and has the paths in a
group of their own. Opening it computes the daily arrays again.
"""

from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from bayes_epi.errors import InputError
from bayes_epi.inference.sampling.retries import Samples
from bayes_epi.modelling.spec import ModelSpec, unknowns
from bayes_epi.results import storage
from bayes_epi.results.assembly import assemble, rounded
from bayes_epi.results.record import Record
from bayes_epi.results.storage import SAMPLED

Keep = Literal["all", "compact", "parameters"]
Groups = dict[str, xr.Dataset]
POINTWISE = ("log_likelihood", "posterior_predictive")  # always of the same draws, for LOO-PIT
PATH_DRAWS, FEWEST_DRAWS = 100, 250  # a chain, of the paths and of the pointwise groups
MOST_POINTWISE = 1_200_000  # numbers in each such group: 4,000 draws of 300 reports
# Significant bits. With fewer in the likelihood, ties in its tail would change the Pareto k.
BITS = {"paths": 10, "log_likelihood": 14, "posterior_predictive": 10}


def _groups(tree: xr.DataTree) -> Groups:
    """Return a tree's groups, with the posterior's paths apart as ``paths``."""
    groups = {name: group.to_dataset() for name, group in tree.children.items()}
    posterior = groups["posterior"]
    if paths := [name for name in posterior if "date" in posterior[name].dims]:
        groups["paths"] = posterior[paths].drop_attrs(deep=False)
        parameters = {name: v for name, v in posterior.items() if name not in paths}
        groups["posterior"] = xr.Dataset(parameters, attrs=posterior.attrs)
    return groups


def _computed(
    fit: Record, sampled: Groups, priors: bool = False, cores: int | None = None
) -> xr.DataTree:
    """Assemble a fit anew from some draws of the groups in `SAMPLED`."""

    def arrays(group: str) -> dict[str, np.ndarray]:
        return {str(name): v.values for name, v in sampled.get(group, {}).items()}

    draws = {name: sampled["posterior"][name].values for name in unknowns(fit.model)}
    record = fit.stored("sampler")
    samples = Samples(arrays("common"), [draws], arrays("sample_stats"), fit.diagnostics, record)
    split = int(fit.attribute("bayes_epi_format")) > 3  # so that predictions are drawn as they were
    return assemble(fit.model, fit.data, samples, priors=priors, cores=cores, split=split)


def _agree(stored: Groups, computed: Groups) -> bool:
    """Whether a computed fit gives back the stored arrays that follow from the parameters."""
    for group in [name for name in ("log_prior", *BITS) if name in stored]:
        for name, variable in stored[group].items():
            if name not in computed.get(group, ()):
                return False
            ours, theirs = variable.values, computed[group][name].values[:, variable["draw"].values]
            if ours.shape != theirs.shape:
                return False
            scale = np.abs(ours[np.isfinite(ours)]).max(initial=0)
            close = np.isclose(ours, theirs, rtol=1e-2, atol=1e-3 * scale, equal_nan=True)
            if group != "posterior_predictive" and close.mean() < 0.99:
                return False
    return True


def _can_be_computed(tree: xr.DataTree) -> bool:
    """Whether a built-in model gives this fit's daily arrays. A user's own does not."""
    fit = Record(tree)
    if not fit.declared or fit.attribute("bayes_epi_format") != storage.FORMAT:
        return False
    few = {k: v.isel(draw=slice(2), missing_dims="ignore") for k, v in _groups(tree).items()}
    try:
        return _agree(few, _groups(_computed(fit, few, cores=1)))
    except (InputError, KeyError):
        return False


def _step(draws: int, wanted: int) -> int:
    """Return the step that leaves at least the ``wanted`` number of a chain's draws."""
    return max(draws // wanted, 1)


@np.errstate(over="ignore")
def _single(variable: xr.DataArray, bits: int) -> xr.DataArray:
    return variable.copy(data=rounded(variable.values, bits).astype("float32"))


def shrunk(tree: xr.DataTree, keep: Keep = "compact") -> xr.DataTree:
    """Return the tree that a fit's file holds.

    ``"all"`` is the whole fit, as is any whose daily arrays could not be computed again.
    ``"compact"`` thins the paths, and the pointwise groups only of a long series.
    ``"parameters"`` has no paths or priors, and always thins the pointwise groups.
    """
    if keep == "all" or not _can_be_computed(tree):
        return tree
    groups, draws = _groups(tree), tree["posterior"].sizes["draw"]
    step = _step(draws, FEWEST_DRAWS)
    if keep == "compact":
        size = sum(variable.size for variable in groups["log_likelihood"].values())
        step = min(step, size // MOST_POINTWISE + 1)
    steps = {"paths": _step(draws, PATH_DRAWS), **dict.fromkeys(POINTWISE, step)}
    for name in ("paths", "log_prior", "prior", "prior_predictive") if keep == "parameters" else ():
        groups.pop(name, None)
    for name in steps.keys() & groups.keys():
        thinned = groups[name].isel(draw=slice(None, None, steps[name]), missing_dims="ignore")
        groups[name] = thinned.map(_single, bits=BITS[name])
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={**tree.attrs, "keep": keep}), **groups})


def save(tree: xr.DataTree, path: Path | str, keep: Keep = "compact") -> None:
    """Write what `shrunk` leaves of a fit."""
    storage.write(shrunk(tree, keep), path)


def load(path: Path | str, model: ModelSpec | None = None, cores: int | None = None) -> xr.DataTree:
    """Read a fit, with every draw of everything."""
    tree = storage.read(path)
    if "keep" not in tree.attrs:
        return tree
    stored = _groups(tree)
    for name, former in storage.FORMAT_3.items():
        if former in stored:
            stored[name] = stored.pop(former).assign_attrs(stored[name].attrs)
    computed = _computed(Record(tree, model), stored, "prior" not in stored, cores)
    if not _agree(stored, _groups(computed)):
        raise InputError(
            f"{path} was fitted under other equations than this model's: they do not give back "
            "its paths and likelihood. Open it with the model and the release that made it."
        )
    groups = {name: group.to_dataset() for name, group in computed.children.items()}
    for name, group in stored.items():
        if name in SAMPLED:
            groups[name] = groups[name].assign(group)
            groups[name].attrs = group.attrs
        elif name not in ("log_prior", *BITS):
            groups[name] = group
    attributes = {k: v for k, v in tree.attrs.items() if k not in ("keep", "thinned_by")}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
