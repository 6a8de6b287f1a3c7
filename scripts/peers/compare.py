"""Sample the same posteriors with every engine, on one core, and check that they agree."""

import os
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from itertools import combinations, count
from multiprocessing import get_context
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_epi.inference.density import Density
from bayes_epi.inference.diagnostics import mixing
from bayes_epi.inference.sampling import sample
from bayes_epi.inference.settings import Settings
from peers import problem
from peers.problem import Chain, Plan

ENGINES = {"numpyro": "numpyro", "pymc-scan": "pymc", "stan": "stan", "kernel": None}
SEEDS = (1, 2, 3)
QUANTILES = (0.1, 0.5, 0.9)
MOST_ERRORS = 5  # Monte Carlo standard errors by which two engines may differ


# Given a seed and a number of chains, it returns seconds and draws as (parameter, chain, draw).
Run = Callable[[int, int], tuple[float, np.ndarray]]
_run: Run  # that of a worker's one engine and model


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """Return processor seconds, which on an idle core are the time waited, and the result."""
    began = process_time()
    result = function(*arguments)
    return process_time() - began, result


def _stacked(draws: dict[str, np.ndarray]) -> np.ndarray:
    return np.moveaxis(np.dstack(list(draws.values())), -1, 0)


def _kernel(name: str, plan: Plan, empty: str) -> tuple[float, Run]:
    """Its time is that of `sample`: the Laplace search, pilot, warm-up, draws and diagnostics."""
    os.environ["BAYES_EPI_CACHE"] = empty
    import_module("nutpie")
    compiling, density = _timed(Density, [problem.bind(name)])
    compiling += _timed(sample, density, Settings(0, 10, 10, 1, progress=False))[0]

    def run(seed: int, chains: int) -> tuple[float, np.ndarray]:
        settings = Settings(seed, plan.draws, chains=chains, progress=False, cores=1)
        seconds, samples = _timed(sample, density, settings)
        return seconds, _stacked(samples.regions[0])

    return compiling, run


def _peer(name: str, engine: str, plan: Plan, empty: str) -> tuple[float, Run]:
    """Compile a peer, and choose its mass matrix from a trial chain of each kind, untimed."""
    os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={empty}"
    density, module = Density([problem.bind(name)]), import_module(f"peers.with_{ENGINES[engine]}")
    building, peer = _timed(module.build, name, problem.data(density), plan)
    check_density(f"{name}, {engine}", peer.log_density, density)

    def run(chain: Chain, seed: int, chains: int) -> tuple[float, np.ndarray]:
        points, seeds = problem.first_points(density, chains, seed), count(100 * seed + 1)
        seconds, draws = _timed(list, map(chain, points, seeds))
        return seconds, _stacked(density.values(np.stack(draws))[1][0])

    trials = []
    for dense, kind in ((True, "dense or low-rank"), (False, "diagonal")):
        compiling, chain = _timed(peer.sampler, dense)
        seconds, draws = run(chain, 0, 1)
        trials.append((mixing(draws)[1].min() / seconds, compiling, partial(run, chain)))
        print(
            f"{name}, {engine}, {kind}: {trials[-1][0]:.0f} a second for {seconds:.1f} s",
            flush=True,
        )
    _, compiling, best = max(trials, key=lambda trial: trial[0])
    return peer.compile_seconds or building + compiling, best


def _prepare(name: str, engine: str, plan: Plan, empty: str) -> float:
    """Compile, in a new process with an empty cache; return the seconds that it took."""
    global _run
    threadpool_limits(1)
    seconds, _run = (
        _peer(name, engine, plan, empty) if ENGINES[engine] else _kernel(name, plan, empty)
    )
    return seconds


def _measure(seed: int, chains: int) -> tuple[float, np.ndarray]:
    return _run(seed, chains)


def check_density(label: str, peer: Callable[[np.ndarray], Any], density: Density) -> None:
    """Exit unless the gradients are the same, and the log densities up to a constant."""
    gaps = []
    for point in problem.first_points(density, 20, 0):
        (ours, gradient), (theirs, slope) = density(point), peer(point)
        gaps.append(float(theirs) - ours)
        if not (np.allclose(slope, gradient, rtol=1e-6, atol=1e-6) and np.ptp(gaps) < 1e-6):
            raise SystemExit(f"{label}: the log density is not the kernel's.")


def disagreement(a: np.ndarray, b: np.ndarray) -> float:
    """Return the largest gap, in Monte Carlo standard errors, between the shares of two sets of
    draws that lie below their common quantiles."""
    from arviz_stats.base import array_stats

    worst = 0.0
    for q in QUANTILES:
        cut = np.quantile(np.concatenate([a, b], axis=1), q, axis=(1, 2), keepdims=True)
        below = [1.0 * (draws < cut) for draws in (a, b)]
        variance = sum(q * (1 - q) / array_stats.ess(part, method="mean") for part in below)
        gap = below[0].mean(axis=(1, 2)) - below[1].mean(axis=(1, 2))
        worst = np.maximum(worst, np.max(np.abs(gap) / np.sqrt(variance)))
    return float(worst)


def compare(models: Sequence[str], engines: Sequence[str], plan: Plan, chains: int) -> pd.DataFrame:
    """Return the benchmark's table. Engines take turns, so a busy spell slows them all."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with ExitStack() as stack:
        workers, compiling = {}, {}
        for job in [(name, engine) for engine in engines for name in models]:
            empty = stack.enter_context(tempfile.TemporaryDirectory())
            workers[job] = stack.enter_context(ProcessPoolExecutor(1, get_context("spawn")))
            compiling[job] = workers[job].submit(_prepare, *job, plan, empty).result()
            print(f"{', '.join(job)}: compiled in {compiling[job]:.1f} s", flush=True)
        runs: dict[tuple[str, str], list[Any]] = {job: [] for job in sorted(workers)}
        for seed in SEEDS:
            for job, done in runs.items():
                seconds, draws = workers[job].submit(_measure, seed, chains).result()
                rhat, bulk, _ = mixing(draws)
                done.append((bulk.min() / seconds, seconds, draws))
                print(
                    f"{', '.join(job)}, seed {seed}: ESS {bulk.min():.0f} in {seconds:.2f} s, "
                    f"R-hat {rhat.max():.3f}",
                    flush=True,
                )

    posteriors = {job: np.hstack([run[2] for run in done]) for job, done in runs.items()}
    for name in models:
        for a, b in combinations(engines, 2):
            gap = disagreement(posteriors[name, a], posteriors[name, b])
            verdict = f"{name}: {a} and {b} differ by at most {gap:.1f} standard errors."
            if not gap < MOST_ERRORS:
                raise SystemExit(f"{verdict} They are not the same posterior.")
            print(verdict)
    rows = [
        (*job, *np.median([run[:2] for run in done], axis=0), compiling[job])
        for job, done in runs.items()
    ]
    columns = ["model", "engine", "ess_per_second", "sample_seconds", "compile_seconds"]
    return pd.DataFrame(rows, columns=columns).round(dict(zip(columns[2:], (1, 3, 1), strict=True)))
