"""A compiled log density together with the data of one fit."""

import ctypes
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.compiler.native import Native
from bayes_epi.dynamics import Values
from bayes_epi.errors import InputError
from bayes_epi.inference.density.buffers import JACOBIAN_WEIGHT, Layout
from bayes_epi.inference.density.coordinates import Coordinates, centre, unconstrain
from bayes_epi.inference.density.plan import Plan, plan
from bayes_epi.inference.density.structure import compile_density
from bayes_epi.modelling.knots import at_knots, with_walk_coordinates
from bayes_epi.modelling.spec import BoundModel, complete, fixed, free, hints_of
from bayes_epi.modelling.walks import knot_times, knot_value, knots_name

Draws = dict[str, np.ndarray]
SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class CompiledDensity:
    """A C function of ``size`` coordinates, with its data. One thread at a time may call this."""

    def __init__(self, function: Native, buffer: np.ndarray, size: int) -> None:
        self.function, self.buffer, self.size = function, buffer, size
        self._call, self._scratch = SIGNATURE(function.address), np.zeros((3, size))
        self._pointers = [row.ctypes.data for row in (*self._scratch, buffer)]

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density and its gradient; -inf where either is not finite."""
        self._scratch[0] = position
        if self._call(self.size, *self._pointers):
            return -np.inf, np.zeros(self.size)
        return self._scratch[2, 0], self._scratch[1].copy()


class Scale(NamedTuple):
    """A coordinate that is the log scale of ``governed`` others, and its prior precision."""

    coordinate: int
    governed: int
    precision: float


def _aligned(bound_models: Sequence[BoundModel]) -> list[BoundModel]:
    """Give regions one structure: each gets the others' series, with no reports, and parameters."""
    observed = {o.series: o for model, _ in bound_models for o in model.observed}
    parameters = {p.name: p for model, _ in bound_models for p in model.parameters}
    empty = {
        name: table.iloc[:0] for _, data in bound_models for name, table in data.tables.items()
    }
    aligned = []
    for model, data in bound_models:
        if odd := [o.series for o in model.observed if o != observed[o.series]]:
            raise InputError(f"Regions that are pooled must all observe {odd[0]} in the same way.")
        own = {**parameters, **{p.name: p for p in model.parameters}}
        whole = replace(model, observed=list(observed.values()), parameters=list(own.values()))
        aligned.append((whole, replace(data, tables={**empty, **data.tables})))
    return aligned


class Density:
    """The unnormalised log posterior of one region or, if ``pooled``, of several jointly.

    Its coordinates are the common ones, then for each region its scalars and its walks' knots.
    Regions may differ in their data, surveys, priors and fixed values. ``plans`` replace their own.
    """

    def __init__(
        self, bound_models: Sequence[BoundModel], pooled: bool = False, plans: Sequence[Plan] = ()
    ) -> None:
        self.bound_models = bound_models = [
            (with_walk_coordinates(model), data) for model, data in bound_models
        ]
        aligned = _aligned(bound_models)
        self._regions = [Coordinates(model, pooled) for model, _ in aligned]
        self.coordinates = self._regions[0]
        self.known = [
            {
                **data.constants,
                **(summarise(data) if (summarise := hints_of(model).data_summaries) else {}),
                **fixed(model),
                JACOBIAN_WEIGHT: 1.0,
            }
            for model, data in aligned
        ]
        self._knots = [  # by region, walk and knot, what its coordinate's map reads
            [pd.DataFrame(at_knots(model, data, walk)).to_dict("records") for walk in model.walks]
            for model, data in bound_models
        ]
        common = self.coordinates.common
        medians = {p.name: p.prior.quantile(0.5) for p in common}
        starts = [np.array([centre(p) for p in common])]
        for coordinates, known, (model, data) in zip(
            self._regions, self.known, aligned, strict=True
        ):
            knots = sum(len(knot_times(walk, data.steps)) for walk in model.walks)
            starts.append(np.r_[coordinates.start({**known, **medians}), np.zeros(knots)])
        self._offsets = np.cumsum([len(start) for start in starts])
        self.start = np.concatenate(starts)
        self.size = len(self.start)
        # where the coordinates that all others depend on end, and then each pooled region's
        self.edges = self._offsets if pooled else self._offsets[1:]
        if not self.size:
            raise InputError("Every parameter is fixed, so there is nothing to sample.")
        self.scales = self._find_scales()
        held, plans = fixed(aligned[0][0]), plans or [plan(*bound) for bound in aligned]
        constants = tuple(sorted(set(self.known[0]) - set(held)))
        zeros = tuple(name for name in held if all(known[name] == 0 for known in self.known))
        compiled = compile_density(self.coordinates, plans[0], constants, zeros, len(self.scales))
        layout = Layout(compiled, self.size, len(common), len(bound_models))
        for i, (_, data) in enumerate(bound_models):
            layout.add(self._regions[i], plans[i], self.known[i], self._offsets[i], data.steps)
        function = compiled.module.native("density", "iaaaa")
        self.compiled = CompiledDensity(function, layout.buffer(), self.size)
        self._weights = np.add(layout.starts, compiled.slots.index(JACOBIAN_WEIGHT))

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        return self.compiled(position)

    def for_mode_search(self) -> "Density":
        """Return a copy whose modes are those of the walks' log knots, whatever their coordinates.

        A curved map's Jacobian adds a term for each knot. Together those can draw a mode far from
        the posterior's mass, to where Rt is near zero and the walk's scale is vast.
        """
        other, buffer = copy(self), self.compiled.buffer.copy()
        buffer[self._weights] = 0
        other.compiled = CompiledDensity(self.compiled.function, buffer, self.size)
        return other

    def whitened(self, whitening: np.ndarray) -> CompiledDensity:
        """Return this density in the coordinates of a packed `Whitening`."""
        buffer = np.concatenate([self.compiled.buffer, whitening])
        buffer[4] = len(self.compiled.buffer)
        return CompiledDensity(self.compiled.function, buffer, self.size)

    def values(self, positions: np.ndarray) -> tuple[Draws, list[Draws]]:
        """Return the common parameters and each region's, from coordinates on the last axis."""
        z = np.moveaxis(positions, -1, 0)
        value = self.coordinates.common_value
        common = {p.name: np.asarray(value(z[i], p)) for i, p in enumerate(self.coordinates.common)}
        regions = []
        for i, (model, _) in enumerate(self.bound_models):
            coordinates, known, at = self._regions[i], self.known[i], self._offsets[i]
            own = {**common, **coordinates.values(z[at:], {**known, **common})}
            values = {p.name: own[p.name] for p in free(model)}
            values.update({k: np.stack(v, -1) for k, v in own.items() if isinstance(v, list)})
            at += coordinates.size
            for walk, rows in zip(model.walks, self._knots[i], strict=True):
                p = complete(model, {**known, **own})
                knots = [knot_value(walk, z[at + j], Values(p, row)) for j, row in enumerate(rows)]
                values[knots_name(walk)] = np.stack(knots, -1)
                at += len(knots)
            regions.append(values)
        return common, regions

    def _find_scales(self) -> list[Scale]:
        common, own = self.coordinates.common, self.coordinates.own
        model = self.bound_models[0][0]
        counts = {p.name: len(self.bound_models) for p in common if p.name.endswith("_spread")}
        for walk in model.walks:
            counts[walk.scale] = sum(len(knot_times(walk, d.steps)) for _, d in self.bound_models)
        scales = []
        for i, parameter in enumerate(common if self.coordinates.pooled else own):
            if parameter.name in counts:
                prior = parameter.prior
                width = np.ptp(unconstrain(prior.quantile([0.16, 0.84]), prior)) / 2
                scales.append(Scale(i, counts[parameter.name], width**-2))
        return scales
