"""A Laplace approximation, used only to give NUTS well-scaled coordinates and its first points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bayes_epi.errors import SamplingError
from bayes_epi.inference.density.compiled import Density
from bayes_epi.inference.sampling.curvature import Arrow, curvature
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.spec import ModelSpec, complete, fixed

STARTS = 3
COSTLY_CURVATURE = 150  # coordinates, each of which adds a gradient to a Newton step
FLATTEST = 0.1  # the least curvature that is believed; the coordinates are logs and logits


@dataclass(frozen=True)
class Whitening:
    """A smooth bijection from roughly standard normal coordinates ``z`` to the model's.

    Without scale parameters it is ``centre + factor @ z``. With them, the first coordinates are
    the log scales, ``spread * z`` from their centre. Each other direction owes a ``share`` of its
    precision to the prior that a scale governs, and is rescaled and shifted as a Gaussian
    conditional would be. So each is centred where the data speak and non-centred where they do
    not, and the funnel is gone in both cases.

    In a pooled fit ``factor`` covers the common coordinates, and ``regions`` holds the rest of an
    `Arrow`.
    """

    centre: np.ndarray
    factor: np.ndarray
    share: np.ndarray  # (scale, direction)
    pull: np.ndarray
    spread: np.ndarray
    regions: tuple[np.ndarray, ...] = ()

    def __call__(self, z: np.ndarray) -> np.ndarray:
        rise = np.expm1(-2 * self.spread * z[..., : len(self.spread)])
        precision = 1 + rise @ self.share
        y = z / np.sqrt(precision) - rise @ self.pull / precision
        return self.centre + Arrow(self.factor, self.regions).times(y)

    def packed(self) -> np.ndarray:
        """Return the numbers in the order in which the compiled density reads them."""
        pairs = np.stack([self.share, self.pull], axis=1)
        blocks = (self.factor, *self.regions)
        sizes = np.array([len(blocks), *map(len, blocks)])
        parts = (self.centre, pairs, self.spread, sizes, *blocks)
        return np.concatenate([part.ravel() for part in parts])


def believed(curvatures: np.ndarray) -> np.ndarray:
    """Return curvatures as an approximation takes them: positive, and not too flat."""
    return np.maximum(np.abs(curvatures), FLATTEST)


def unscaled(density: Density) -> np.ndarray:
    """Return the coordinates that are not scales. With those, a mode is a funnel's tip."""
    return np.setdiff1d(np.arange(density.size), [scale.coordinate for scale in density.scales])


def _quasi_newton(density: Density, x: np.ndarray, free: np.ndarray, root: Arrow) -> np.ndarray:
    """Go on by L-BFGS in a root's coordinates, for a part of what a new curvature would cost."""

    def moved(y: np.ndarray) -> np.ndarray:
        return x + np.bincount(free, root.times(y), len(x))

    def loss(y: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(moved(y))
        return min(-value, 1e300), -root.transposed_times(gradient[free])

    first, limits = np.zeros(len(free)), {"maxfun": len(free) // 3}
    return moved(
        scipy.optimize.minimize(loss, first, jac=True, method="L-BFGS-B", options=limits).x
    )


def maximise(
    density: Density, x: np.ndarray, free: np.ndarray, tolerance: float = 1e-3, steps: int = 200
) -> tuple[float, np.ndarray]:
    """Maximise over the ``free`` coordinates by damped Newton steps."""
    (value, gradient), damping = density(x), 1.0
    for _ in range(steps if np.isfinite(value) else 0):
        here = curvature(density, x, free)
        slopes = here.root(lambda c: np.abs(c) + 1e-8).transposed_times(gradient[free])
        if slopes @ slopes < tolerance * len(density.bound_models):
            break
        for _ in range(30):
            root, trial = here.root(lambda c, more=damping: np.abs(c) + more), x.copy()  # type: ignore[misc]
            moves = root.split(root.times(root.transposed_times(gradient[free])))
            trial[free] += np.concatenate([s / (np.abs(s) / 2).max(initial=1) for s in moves])
            if (result := density(trial))[0] > value:
                break
            damping *= 5
        else:
            break
        x, (value, gradient), damping = trial, result, damping / 10
        if len(here.head) > COSTLY_CURVATURE:
            value, gradient = density(x := _quasi_newton(density, x, free, root))
    return value, x


def _best(density: Density, free: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Maximise from several dispersed points, and return the highest mode found."""
    starts = 1 if density.coordinates.pooled else STARTS if density.size < 30 else 2
    found: list[tuple[float, np.ndarray]] = []
    for attempt in range(100):
        x = density.start.copy()
        x[free] += rng.normal(0, 0.5 if density.size < 30 else 0.1, len(free)) * (attempt > 0)
        if np.isfinite((result := maximise(density, x, free))[0]):
            found.append(result)
        if len(found) == starts:
            break
    if not found:
        label = density.bound_models[0][1].outbreak.label
        raise SamplingError(
            f"{label}: the model gives these data no probability anywhere near its priors. Check "
            "the population, the priors and the fixed values."
        )
    return max(found, key=lambda result: result[0])[1]


def whiten(density: Density, rng: np.random.Generator, peak: np.ndarray | None = None) -> Whitening:
    """Approximate a posterior at its mode, or at a given peak. Scales go to their marginal mode."""
    scales = [scale.coordinate for scale in density.scales]
    density, free = density.for_mode_search(), unscaled(density)
    x = _best(density, free, rng) if peak is None else peak.copy()
    for attempt in range(12):
        here = curvature(density, x, free)
        root = here.root(believed)
        gradient, step = density(x)[1], 0.02
        owed, pull = [], []
        for i in scales:  # the prior's precision goes as exp(-2 x[i])
            moved = x.copy()
            moved[i] += step
            rise = np.expm1(-2 * step)
            change = curvature(density, moved, free) - here
            owed.append([block / rise for block in change.diagonal_in(root)])
            pull.append((gradient - density(moved)[1])[free] / rise)
        # Fisher scoring on the Laplace approximation to the scales' marginal posterior
        moves, precisions = [], []
        for scale, blocks in zip(density.scales, owed, strict=True):
            shares = np.clip(np.concatenate([*map(np.linalg.eigvalsh, blocks)]), 0, 1)
            informed = max(scale.governed - 2 * shares.sum() + shares @ shares, 0)
            precisions.append(2 * informed + scale.precision)
            moves.append((gradient[scale.coordinate] + shares.sum()) / precisions[-1])
        if attempt == 11 or np.all(np.abs(moves) < 0.1):
            break
        x[scales] += np.clip(moves, -0.7, 0.7)
        x = maximise(density, x, free)[1]

    count, spread = len(scales), np.array(precisions) ** -0.5
    share, shift = np.zeros((2, count, density.size))
    if scales:
        places = list(zip(*owed, strict=True))  # for the head and each region, each scale's block
        # No rotation suits every scale, so the least certain one decides most.
        turns = [np.linalg.eigh(np.tensordot(spread**4, place, 1))[1] for place in places]
        root = root.turned(turns)
        shares = [
            np.sum(turn * (place @ turn), 1) for place, turn in zip(places, turns, strict=True)
        ]
        share[:, count:] = np.clip(np.hstack(shares), 0, 1)
        share /= np.maximum(share.sum(axis=0) / 0.999, 1)
        shift[:, count:] = [root.transposed_times(each) for each in pull]
    head = density.edges[0]
    factor = np.zeros((head, head))
    factor[scales, range(count)] = spread
    factor[free[free < head], count:] = root.head
    regions = tuple(np.pad(rows, ((0, 0), (count, 0))) for rows in root.regions)
    return Whitening(x, factor, share, shift, spread, regions)


def posterior_mode(model: ModelSpec, data: ModelData) -> pd.Series:
    """Return the mode of the posterior density of the parameters on their own scales.

    With flat priors this is the maximum-likelihood estimate. A model with a latent walk has no
    useful joint mode; it gets the centre of the Laplace approximation.
    """
    density = Density([(model, data)])
    x = whiten(density, np.random.default_rng(0)).centre
    own = density.coordinates.own

    def natural(position: np.ndarray) -> np.ndarray:
        values = density.values(position)[1][0]
        return np.stack([values[p.name] for p in own], -1)

    def log_jacobian(positions: np.ndarray) -> np.ndarray:
        step = 1e-4 * np.eye(len(own), density.size)
        rise = natural(positions[:, None] + step) - natural(positions[:, None] - step)
        return np.linalg.slogdet(rise)[1]

    def loss(position: np.ndarray) -> tuple[float, np.ndarray]:
        step = 1e-2 * np.eye(density.size)
        here, *around = log_jacobian(np.vstack([position, position + step, position - step]))
        value, gradient = density(position)
        slope = np.subtract(around[: density.size], around[density.size :]) / 2e-2
        return min(here - value, 1e300), slope - gradient

    if not model.walks:
        plain = density.coordinates.plain
        edges = [np.isfinite([p.prior.lower, p.prior.upper]).all() for p in plain]
        bounds = [(-11, 11) if edge else (None, None) for edge in edges]
        bounds += [(None, None)] * (density.size - len(bounds))
        options = {"maxiter": 5000, "ftol": 1e-14, "maxcor": 40}
        x = scipy.optimize.minimize(
            loss, x, jac=True, bounds=bounds, method="L-BFGS-B", options=options
        ).x
    values = complete(model, {**data.constants, **fixed(model), **density.values(x)[1][0]})
    kept = {k: v for k, v in values.items() if np.ndim(v) == 0 and k not in data.constants}
    return pd.Series(kept, dtype=float, name=data.outbreak.region)
