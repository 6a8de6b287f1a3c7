"""Draw from a posterior: choose coordinates and first points, and run NUTS."""

from collections.abc import Sequence
from dataclasses import replace
from threading import Lock
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_epi.compiler.codegen import NoMachineCode
from bayes_epi.errors import InputError
from bayes_epi.inference.density.compiled import Density, Draws
from bayes_epi.inference.sampling import nuts
from bayes_epi.inference.sampling.diagnostics import thinned
from bayes_epi.inference.sampling.modes import approximate, missed_mass
from bayes_epi.inference.sampling.nuts import Run
from bayes_epi.inference.sampling.preconditioner import Preconditioner
from bayes_epi.inference.sampling.retries import Samples, until_converged
from bayes_epi.inference.sampling.rhat_ess import mixing
from bayes_epi.inference.sampling.settings import Settings
from bayes_epi.modelling.spec import BoundModel, free, unknowns
from bayes_epi.terminal import progress_bar, say

if TYPE_CHECKING:
    from pymc import Model

# Draws, warm-up and target acceptance. A run with divergences moves on to the next row.
ROUNDS = (Run(1000, 400, 0.9), Run(1500, 300, 0.97), Run(2000, 400, 0.99), Run(3000, 500, 0.998))
# The last row for a small model without a walk, whose gradient is cheap. It serves a posterior with
# a very narrow arm, such as the one in which herd immunity explains a fall in deaths.
FINEST = Run(4000, 1000, 0.9997)
# The first row for a model with a walk. Its posterior is stiff in places, where steps tuned to
# 0.9 often diverge, and smaller ones seldom make a trajectory longer.
WITH_A_WALK = Run(1000, 150, 0.96)
# What is tried before that if the misfit is so small that the posterior is nearly normal.
LONG_STEPS, NEARLY_NORMAL = Run(1000, 100, 0.87), 0.4
# A pooled fit is stiff wherever any of its regions is, and each run of it is dear.
POOLED_ROUNDS = (Run(1200, 120, 0.98), Run(1500, 150, 0.995))
POOLED_WALKS = Run(1500, 150, 0.93)  # a trial too. The worst R-hat of thousands needs more draws
PILOT = Run(400, 100, 0.9, label="Pilot run")  # in each of two chains
MOST_CURVED = 40  # coordinates of one region; with more, the pilot is too short to learn from
POOLED_PILOTS, PILOT_ESS = 2, 200  # the most pilots, and the effective draws that need no more


def _run(
    density: Density, preconditioner: Preconditioner, settings: Settings, seed: int, plan: Run
) -> tuple[np.ndarray, Draws]:
    """Return a run's draws, after any transport map but before whitening, and its statistics."""
    compiled, lock = preconditioner.compiled(density), Lock()
    lowest = compiled(np.zeros(density.size))[0] - 20 * density.size

    def first_point(seed: int) -> np.ndarray:
        point = np.random.default_rng(seed).uniform(-2, 2, density.size)
        with lock:  # nutpie asks for first points from its own threads
            for _ in range(60):  # move in from where the approximation is poor
                if compiled(point)[0] > lowest:
                    break
                point /= 2
        return point

    draws, statistics = nuts.run(nuts.Target(compiled, first_point), ["z"], settings, seed, plan)
    transport = preconditioner.transport
    return transport(draws["z"]) if transport else draws["z"], statistics


def _after_pilots(
    density: Density, whitened: Preconditioner, settings: Settings, rng: np.random.Generator
) -> Preconditioner:
    """Add a transport map to a whitening, if pilot runs show that one would help.

    A pooled fit needs one where regions follow their common parameters along a curve. Its first
    pilot then sees little of that curve, so a second one runs with the first one's map.
    """
    best, seen, settings = whitened, [], replace(settings, chains=2)
    for _ in range(POOLED_PILOTS if density.coordinates.pooled else 1):
        z, statistics = _run(density, best, settings, int(rng.integers(2**32)), PILOT)
        seen.append(z)
        if density.coordinates.pooled:
            if mixing(np.moveaxis(z[..., : density.edges[0]], -1, 0))[1].min() > PILOT_ESS:
                break
        elif statistics["diverging"].mean() >= 0.005:  # it has missed part of the posterior
            break
        with progress_bar("Fitting a transport map", None, settings.progress):
            best = whitened.with_transport(density, np.concatenate(seen))
    return best


@threadpool_limits.wrap(limits=1)  # so that results do not depend on the number of cores
def sample(density: Density, settings: Settings) -> Samples:
    """Sample a compiled density, in the coordinates of its Laplace approximation and, after a
    pilot run in those, of a `TransportMap`."""
    settings, pooled = settings.seeded(), density.coordinates.pooled
    rng = np.random.default_rng(settings.seed)
    last: np.ndarray = np.empty(0)  # the draws of the last run that finished
    with progress_bar("Finding the posterior's mode", None, settings.progress):
        whitening, modes = approximate(density, rng)
    small = not pooled and not density.scales and density.size <= MOST_CURVED
    curved = pooled and not density.coordinates.model.walks  # knots are too many to learn a map of
    best = chosen = whitened = Preconditioner(whitening)
    if small or curved:
        best = _after_pilots(density, whitened, settings, rng)

    def attempt(level: int, seed: int, plan: Run) -> tuple[Draws, list[Draws], Draws]:
        nonlocal best, last, chosen
        # After divergences one region's map is suspect: the pilot may have missed the hard part.
        chosen = best if pooled or level == 0 else whitened
        if curved and len(last):  # the run that failed has seen more of the posterior than a pilot
            some = last[:, thinned(last.shape[1], PILOT.draws)]
            best = chosen = whitened.with_transport(density, some)
        elif curved:  # so it is worth finishing, even if it diverges
            plan = plan._replace(most_divergent=np.inf)
        last, statistics = _run(density, chosen, settings, seed, plan)
        return *density.values(Preconditioner(chosen.whitening)(last)), statistics

    rounds = list(POOLED_ROUNDS if curved else ROUNDS)
    if small:
        rounds[-1] = FINEST
    if small and best.transport:  # only the step size is left to tune
        rounds[0] = rounds[0]._replace(tune=rounds[0].tune // 3)
    if small and density.coordinates.model.walks:  # whose scales are fixed
        rounds[0] = rounds[0]._replace(target_accept=WITH_A_WALK.target_accept)
    trial = False
    if density.scales and pooled and not curved:
        rounds[0], trial = POOLED_WALKS, True
    elif density.scales and not pooled:
        rounds[0] = WITH_A_WALK
        if trial := whitened.misfit(density, rng) < NEARLY_NORMAL:
            rounds.insert(0, LONG_STEPS)
    samples = until_converged(attempt, rounds, settings, trial)
    missed = missed_mass(density, modes, Preconditioner(chosen.whitening)(last), rng)
    return replace(samples, record={**samples.record, "missed": missed})


def _sample_graph(graph: "Model", names: list[str], settings: Settings) -> Samples:
    """Sample the named variables of a PyMC model through PyTensor."""
    with progress_bar("Compiling the PyMC model", None, settings.progress):
        settings, compiled = settings.seeded(), nuts.compile_graph(graph, names)

    def attempt(_: int, seed: int, plan: Run) -> tuple[Draws, list[Draws], Draws]:
        draws, statistics = nuts.run(compiled, names, settings, seed, plan)
        return {}, [draws], statistics

    rounds = [plan._replace(tune=1000) for plan in ROUNDS]  # it starts from afar
    return until_converged(attempt, rounds, settings)


def _sample_declared(bound: Sequence[BoundModel], settings: Settings) -> Samples:
    """Sample with the engine that is asked for or, with no machine code, the plain PyMC model."""
    model, pooled, plain = bound[0][0], len(bound) > 1, False
    if pooled and settings.engine != "kernel":
        raise InputError("Pooled fits use the kernel engine.")
    if pooled and all(p.pooling == "none" for p in free(model)):
        raise InputError("No free parameter of this model is pooled: set `pooling` on some.")
    try:
        with progress_bar("Compiling the model (once)", None, settings.progress):
            density = Density(bound, pooled)
        if settings.engine == "kernel":
            return sample(density, settings)
    except NoMachineCode as error:
        if pooled:
            raise NoMachineCode(f"{error} A pooled fit needs it: fit each region alone.") from error
        say(f"Note: {error} The fit goes through the plain PyMC model, which is much slower.")
        plain, settings = True, replace(settings, engine="pymc")
    from bayes_epi.inference.pymc.build import build

    return _sample_graph(build(*bound[0], plain=plain), unknowns(model), settings)


def draw_posterior(
    bound: Sequence[BoundModel], settings: Settings, graph: "Model | None" = None
) -> Samples:
    """Sample one region, or several jointly. All of the package's sampling goes through here.

    ``graph`` is a PyMC model written by hand, to be sampled in place of the declaration.
    """
    started = perf_counter()
    settings.check_memory(days=max(data.steps for _, data in bound), regions=len(bound))
    if graph is None:
        samples = _sample_declared(bound, settings)
    else:
        names = [variable.name for variable in (*graph.free_RVs, *graph.deterministics)]
        samples = _sample_graph(graph, names, settings)
    return replace(samples, record={**samples.record, "seconds": perf_counter() - started})
