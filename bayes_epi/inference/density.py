"""A compiled log density together with the data of one fit."""

import ctypes
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_epi.dynamics import Values
from bayes_epi.errors import InputError
from bayes_epi.inference.compiler import compile_density
from bayes_epi.inference.coordinates import Coordinates, centre, constrain, unconstrain
from bayes_epi.modelling import errors
from bayes_epi.modelling.design import Design
from bayes_epi.modelling.model import Model

if TYPE_CHECKING:
    from bayes_epi.inference.laplace import Whitening

Draws = dict[str, np.ndarray]
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Scale(NamedTuple):
    """A coordinate that is the log scale of ``members`` others, and its prior precision."""

    coordinate: int
    members: int
    precision: float


class Density:
    """The unnormalised log posterior of one region or, if ``pooled``, of several jointly.

    Its coordinates are the common ones, then for each region its scalars and its walks' knots.
    Regions may differ in their data and fixed values, but not in their model's structure.
    """

    def __init__(self, members: Sequence[tuple[Model, Design]], pooled: bool = False) -> None:
        self.members = members
        self.coordinates = Coordinates(members[0][0], pooled)
        self._known = [
            {**design.constants, **(model.guides(design) if model.guides else {}), **model._fixed}
            for model, design in members
        ]
        starts = [np.array([centre(p.prior) for p in self.coordinates.common])]
        for model, design in members:
            knots = sum(walk.knots(design.steps) for walk in model.walks)
            starts.append(np.r_[Coordinates(model, pooled).start(), np.zeros(knots)])
        self._offsets = np.cumsum([len(start) for start in starts])
        self.start = np.concatenate(starts)
        self.size = len(self.start)
        if not self.size:
            raise InputError("Every parameter is fixed, so there is nothing to sample.")
        self.scales = self._find_scales()
        constants = tuple(sorted(set(self._known[0]) - set(members[0][0]._fixed)))
        zeros = tuple(n for n in members[0][0]._fixed if all(k[n] == 0 for k in self._known))
        self._compiled = compile_density(self.coordinates, constants, zeros, len(self.scales))
        self.function = self._compiled.module.density
        self._call = _SIGNATURE(self.function.address)
        self._buffer = self._pack()
        self._scratch = np.zeros((3, self.size))
        self._pointers = [row.ctypes.data for row in (*self._scratch, self._buffer)]

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density and its gradient; -inf where either is not finite."""
        self._scratch[0] = position
        if self._call(self.size, *self._pointers):
            return -np.inf, np.zeros(self.size)
        return self._scratch[2, 0], self._scratch[1].copy()

    def whitened(self, whitening: "Whitening") -> np.ndarray:
        """Return the buffer with which ``function`` takes whitened coordinates."""
        buffer = np.concatenate([self._buffer, whitening.packed()])
        buffer[4] = len(self._buffer)
        return buffer

    def values(self, positions: np.ndarray) -> tuple[Draws, list[Draws]]:
        """Return the common parameters and each region's, from coordinates on the last axis."""
        z = np.moveaxis(positions, -1, 0)
        common = {p.name: constrain(z[i], p.prior) for i, p in enumerate(self.coordinates.common)}
        regions = []
        for (model, design), known, at in zip(
            self.members, self._known, self._offsets, strict=False
        ):
            coordinates = Coordinates(model, self.coordinates.pooled)
            own = {**common, **coordinates.values(z[at:], {**known, **common})}
            values = {p.name: own[p.name] for p in model._free}
            values.update({k: np.stack(v, -1) for k, v in own.items() if isinstance(v, list)})
            at += coordinates.size
            for walk in model.walks:
                p = model._complete({**known, **own})
                knots = [
                    walk.value(z[at + j], Values(p, t=(j + 1) * walk.every))
                    for j in range(walk.knots(design.steps))
                ]
                values[walk.key] = np.stack(knots, -1)
                at += len(knots)
            regions.append(values)
        return common, regions

    def _find_scales(self) -> list[Scale]:
        common, own = self.coordinates.common, self.coordinates.own
        model = self.members[0][0]
        counts = {p.name: len(self.members) for p in common if p.name.endswith("_spread")}
        for walk in model.walks:
            counts[walk.scale] = sum(walk.knots(design.steps) for _, design in self.members)
        scales = []
        for i, parameter in enumerate(common if self.coordinates.pooled else own):
            if parameter.name in counts:
                prior = parameter.prior
                width = np.ptp(unconstrain(prior.quantile([0.16, 0.84]), prior)) / 2
                scales.append(Scale(i, counts[parameter.name], width**-2))
        return scales

    def _pack(self) -> np.ndarray:
        """Lay out the buffer and the work array that ``density.py.jinja`` describes."""
        compiled, header = self._compiled, 5 + len(self.members)
        blocks: list[Any] = []
        starts, filled, tape = [], header, 0
        work = 2 * self.size + len(self.coordinates.common)

        def reserve(length: int) -> int:
            nonlocal work
            work += length
            return work - length

        for (model, design), known, z in zip(
            self.members, self._known, self._offsets, strict=False
        ):
            steps, substeps = design.steps, model.dynamics.substeps
            tape = max(tape, steps * substeps * 4 * compiled.states)
            numbers = {
                **known,
                ".z": z,
                ".e": reserve(compiled.exports),
                ".u": reserve(steps * len(model.walks)),
                ".x": reserve((steps + 1) * compiled.states),
                ".steps": steps,
                ".substeps": substeps,
                ".weekdays": filled,
            }
            blocks.append(design.weekdays(steps))
            filled += steps + 1
            for p in [*model._free, *self.coordinates.common]:
                about = {"lower": p.prior.lower, "upper": p.prior.upper}
                for key, number in [*about.items(), *enumerate(p.prior.arguments)]:
                    numbers[f"{p.name}.{key}"] = number
            z += self.coordinates.size
            for walk in model.walks:
                count = walk.knots(steps)
                about = {"z": z, "count": count, "knots": reserve(count + 1)}
                numbers.update({f"{walk.name}.{key}": number for key, number in about.items()})
                z += count
            for observed in model.observed:
                table, rows = design.tables.get(observed.series), np.zeros((0, 1))
                if table is not None:
                    columns = errors.columns(table)
                    rows = np.column_stack(
                        [table["first"], table["last"], *(columns[c] for c in errors.COLUMNS)]
                    )
                about = {"table": filled, "rows": len(rows), "means": reserve(len(rows))}
                numbers.update({f"{observed.series}.{k}": number for k, number in about.items()})
                blocks.append(rows.ravel())
                filled += rows.size
            starts.append(filled)
            blocks.append([numbers[slot] for slot in compiled.slots])
            filled += len(compiled.slots)
        head = [self.size, work, 2 * work + tape, len(starts), 0, *starts]
        return np.concatenate([head, *blocks], dtype=float)
