"""Fit regions jointly, with shared biology and partially pooled transmission."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pandas as pd
import xarray as xr

from bayes_epi.data import Outbreak
from bayes_epi.errors import InputError
from bayes_epi.files import safe_name
from bayes_epi.inference import record
from bayes_epi.inference.diagnostics import Diagnostics
from bayes_epi.inference.fit import Fit
from bayes_epi.inference.settings import Settings
from bayes_epi.modelling.design import Design
from bayes_epi.modelling.model import Model

LARGEST = 1500  # coordinates; the cost of a gradient grows with their square


class PooledFit(Mapping[str, Fit]):
    """Each region's `Fit` from one joint posterior, by name. Their draws line up."""

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._fits = fits

    def __getitem__(self, region: str) -> Fit:
        return self._fits[region]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def diagnostics(self) -> Diagnostics:
        """The convergence check, over all regions."""
        return next(iter(self.values())).diagnostics

    @property
    def common(self) -> xr.Dataset:
        """Draws of the shared parameters, and of each pooled one's ``_typical`` and ``_spread``."""
        return next(iter(self.values()))._tree["common"].to_dataset()

    def summary(self) -> pd.DataFrame:
        """Return the median and central 90 % interval of the `common` parameters."""
        table = self.common.to_dataframe().quantile([0.5, 0.05, 0.95]).T
        table.columns = pd.Index(["median", "lower", "upper"])
        return table.assign(status=next(iter(self.values())).status).rename_axis("parameter")

    def save(self, folder: Path | str) -> None:
        """Write each region's fit to a folder."""
        for region, fit in self.items():
            fit.save(Path(folder) / f"{safe_name(region)}.nc")


def bind(members: Sequence[tuple[Model, Outbreak]]) -> list[tuple[Model, Design]]:
    """Prepare regions for a joint fit, and refuse any that would count the same events twice."""
    if len(members) < 2:
        raise InputError("Pooling needs at least two regions.")
    for (_, a), (_, b) in combinations(members, 2):
        if a.region == b.region or a.parts & b.parts:
            raise InputError(
                f"{a.region} and {b.region} overlap, so pooling them would count the same people "
                "twice. Leave one out."
            )
    designs = [model.prepare(model, outbreak) for model, outbreak in members]
    series = {name for design in designs for name in design.tables}
    constants = {name: 0.0 for design in designs for name in design.constants}
    return [
        (model._observing(series), replace(design, constants={**constants, **design.constants}))
        for (model, _), design in zip(members, designs, strict=True)
    ]


def sample_pooled(members: Sequence[tuple[Model, Design]], settings: Settings) -> Iterator[Fit]:
    """Sample the joint posterior, and yield each region's part of it."""
    from bayes_epi.inference.density import Density
    from bayes_epi.inference.sampling import sample

    if settings.engine != "kernel":
        raise InputError("Pooled fits use the kernel engine.")
    if all(p.pooling == "none" for p in members[0][0]._free):
        raise InputError("No free parameter of this model is pooled: set `pooling` on some.")
    density = Density(members, pooled=True)
    if density.size > LARGEST:
        raise InputError(
            f"Pooling these {len(members)} regions needs {density.size} unknowns, and the limit "
            f"is {LARGEST}. Pool fewer regions, or fewer days with --start and --end."
        )
    samples = sample(density, settings)
    for i, (model, design) in enumerate(members):
        tree = record.assemble(model, design, samples, i)
        tree["common"] = xr.Dataset({k: (record.SAMPLE, v) for k, v in samples.common.items()})
        yield Fit(tree, model)


def fit_pooled(members: Sequence[tuple[Model, Outbreak]], settings: Settings) -> PooledFit:
    """Fit regions jointly. Their models may differ in fixed values and surveys."""
    return PooledFit({fit.outbreak.region: fit for fit in sample_pooled(bind(members), settings)})
