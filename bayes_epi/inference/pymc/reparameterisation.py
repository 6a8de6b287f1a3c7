"""The coordinates in which `fit` samples a posterior, written for PyTensor."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad
from pytensor.graph import Variable
from threadpoolctl import threadpool_limits

from bayes_epi.dynamics import Values
from bayes_epi.inference.density.compiled import CompiledDensity, Density
from bayes_epi.inference.density.coordinates import contrasts_name, determinant
from bayes_epi.inference.pymc.ops import LogDensity, Transport, native
from bayes_epi.inference.sampling import nuts
from bayes_epi.inference.sampling.diagnostics import diagnose
from bayes_epi.inference.sampling.modes import approximate
from bayes_epi.inference.sampling.preconditioner import Preconditioner
from bayes_epi.inference.sampling.settings import Settings
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.knots import at_knots, with_walk_coordinates
from bayes_epi.modelling.spec import ModelSpec, complete
from bayes_epi.modelling.walks import knot_value, knots_name

PILOT = nuts.Run(1000, 200, 0.8)  # in each of two chains
ENOUGH = 600  # effective draws in the pilot, with which a model with a walk needs no curves
MOST_CURVED = 100  # coordinates; with more, the pilot is too short to learn from

# A model cannot set NUTS's target acceptance, and the default takes steps that are too long for
# these posteriors' tails. So the sampler also gets padding: independent normal coordinates that
# nothing reads. They are narrow along their diagonal, which no diagonal mass matrix undoes, and the
# step size adapts to that width. Each later width is for a posterior that still diverges.
STEP_SIZE_PADDING, WIDTHS = 24, (0.16, 0.08, 0.04)


class _Pilot(NamedTuple):
    """A short run's draws, their least effective sample size, and whether any diverged."""

    z: np.ndarray
    ess: float
    diverged: bool


class Reparameterisation:
    """A bijection from roughly standard normal coordinates ``z`` to a model's random variables.

    A ``portable`` one uses only operations that JAX can convert, and so is never curved.
    """

    def __init__(self, model: ModelSpec, data: ModelData, portable: bool = False) -> None:
        self.model, self.data = with_walk_coordinates(model), data
        self.width = WIDTHS[0]
        with threadpool_limits(1), np.errstate(all="ignore"):
            whitening = approximate(self.density, np.random.default_rng(0))[0]
            self.preconditioner = whitened = Preconditioner(whitening)
            pilot = self._pilot()
            wanted = not self.density.scales or pilot.ess < ENOUGH
            if wanted and not portable and self.density.size <= MOST_CURVED:
                self.preconditioner = whitened.with_transport(self.density, pilot.z)
                if (curved := self._pilot()).ess > pilot.ess:
                    pilot = curved
                else:
                    self.preconditioner = whitened
            if pilot.diverged:
                self.width = WIDTHS[1]
                if self._pilot().diverged:
                    self.width = WIDTHS[2]

    def __getstate__(self) -> dict[str, object]:
        """Leave out the machine code, which each of PyMC's processes loads for itself."""
        return {name: value for name, value in vars(self).items() if name != "density"}

    @cached_property
    def density(self) -> Density:
        """The compiled density, in the model's own coordinates."""
        return Density([(self.model, self.data)])

    def padded(self) -> CompiledDensity:
        """Return the compiled density of ``z`` and the padding."""
        inner = self.preconditioner.compiled(self.density)
        buffer = np.r_[inner.function.address, inner.size, self.width**-2 - 1, inner.buffer]
        return CompiledDensity(native("padded"), buffer, inner.size + STEP_SIZE_PADDING)

    def _pilot(self) -> _Pilot:
        padded = self.padded()
        target = nuts.Target(padded, lambda s: np.random.default_rng(s).normal(0, 0.1, padded.size))
        draws, statistics = nuts.run(target, ["z"], Settings(chains=2, progress=False), 0, PILOT)
        z = draws["z"][..., :-STEP_SIZE_PADDING]
        found = diagnose({"x": self.preconditioner(z)}, statistics["diverging"])
        return _Pilot(z, found.ess_min, found.divergences > 0)

    def log_density(
        self, point: Variable, data: Variable, held: np.ndarray, constant: float = 0
    ) -> Variable:
        """Return the log posterior density of ``z`` and the padding, as one operation.

        It is right only while the vector ``data`` has the values ``held``, so it checks that.
        """
        return LogDensity(self, held, constant)(point, data)[0]

    def variables(self, z: Variable) -> tuple[dict[str, Variable], Variable]:
        """Return each random variable at ``z``, and the log Jacobian of the whole map."""
        x, jacobian = self._straighten(z)
        coordinates, known = self.density.coordinates, self.density.known[0]
        scalars, terms = [x[i] for i in range(coordinates.size)], [jacobian]

        def keep(block: Sequence[Variable], mapped: Sequence[Variable]) -> Sequence[Variable]:
            rows = [grad(value, block, disconnected_inputs="ignore") for value in mapped]
            terms.append(pt.log(abs(determinant(rows))))
            return mapped

        values = coordinates.values(scalars, known, keep=keep)
        found, at = {p.name: values[p.name] for p in coordinates.own}, len(coordinates.own)
        for observed in self.model.observed:
            if observed.weekday:
                found[contrasts_name(observed)], at = x[at : at + 6], at + 6
        p = complete(self.model, {**known, **values})
        for walk in self.model.walks:
            columns = at_knots(self.model, self.data, walk)
            block, at = x[at : at + len(columns["t"])], at + len(columns["t"])
            knots = found[knots_name(walk)] = knot_value(walk, block, Values(p, columns))
            terms.append(pt.log(abs(grad(pt.sum(knots), block))).sum())
        return found, sum(terms)

    def _straighten(self, z: Variable) -> tuple[Variable, Variable]:
        """Return the model's own coordinates, and the log Jacobian of the map to them."""
        jacobian, w = 0.0, self.preconditioner.whitening
        if transport := self.preconditioner.transport:
            z, jacobian, _ = Transport(self)(z, pt.zeros(self.density.size))
            jacobian = jacobian + np.log(transport.width).sum()
        if w is None:
            return z, jacobian
        jacobian = jacobian + np.linalg.slogdet(w.factor)[1]
        if len(w.spread):
            rise = pt.expm1(-2 * w.spread * z[: len(w.spread)])[:, None]
            precision = 1 + (rise * w.share).sum(axis=0)
            z = z / pt.sqrt(precision) - (rise * w.pull).sum(axis=0) / precision
            jacobian = jacobian - pt.log(precision).sum() / 2
        return w.centre + (w.factor * z).sum(axis=1), jacobian
