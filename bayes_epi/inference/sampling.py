"""Run NUTS."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
from loky import cpu_count
from threadpoolctl import threadpool_limits

from bayes_epi.compat import nutpie_model, run_nutpie
from bayes_epi.errors import InputError
from bayes_epi.inference.bend import bent, learn
from bayes_epi.inference.density import Density, Draws
from bayes_epi.inference.diagnostics import MAX_DIVERGENT_SHARE, Diagnostics, diagnose
from bayes_epi.inference.laplace import whiten
from bayes_epi.inference.settings import Settings
from bayes_epi.terminal import progress_bar

# Draws, warm-up and target acceptance. A run with divergences moves on to the next row. One that
# only mixes too slowly keeps its row, and runs longer and is thinned.
ROUNDS = ((1000, 400, 0.9), (1500, 600, 0.97), (3000, 1000, 0.99))
MOST_RUNS = 4
LONGEST_PATH = 400  # gradients a draw; beyond it, a longer run would take minutes and seldom help
PILOT = {"draws": 400, "tune": 100, "target_accept": 0.9}  # in each of two chains
MOST_BENT = 40  # coordinates; with more, the pilot is too short to learn from
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "step_size": "step_size",
}


@dataclass(frozen=True)
class Samples:
    """Draws shaped (chain, draw, ...), with how they were made."""

    common: Draws
    regions: list[Draws]
    statistics: Draws
    diagnostics: Diagnostics
    record: dict[str, Any]

    def flat(self, member: int = 0) -> Draws:
        """Return a region's draws with the chains end to end."""
        return {name: v.reshape(-1, *v.shape[2:]) for name, v in self.regions[member].items()}


class _Diverged(Exception):
    """A run was stopped, because it had more divergences than the check allows a whole one."""


def _column(batches: list[Any], name: str, tune: int) -> np.ndarray:
    import pyarrow

    def read(batch: Any) -> np.ndarray:
        column = pyarrow.record_batch(batch).column(name)
        if pyarrow.types.is_nested(column.type):
            return column.flatten().to_numpy().reshape(len(column), -1)[tune:]
        return column.to_numpy(zero_copy_only=False)[tune:]

    return np.stack([read(batch) for batch in batches])


def _watch(sampler: Any, tune: int, most: float) -> Any:
    """Wait for a sampler's trace, unless more than ``most`` of its draws diverge first."""
    import pyarrow

    started = perf_counter()
    while most < np.inf:
        with suppress(TimeoutError):  # looking copies the trace, so do it less as that grows
            return sampler.wait(timeout=0.2 + (perf_counter() - started) / 10)
        chains = map(pyarrow.record_batch, sampler.inspect().get_arrow_trace()[1])
        if sum(chain["diverging"][tune:].true_count for chain in chains) > most:
            raise _Diverged
    return sampler.wait()


def _run(
    compiled: Any, settings: Settings, seed: int, options: dict[str, Any], low_rank: bool
) -> tuple[list[Any], Draws]:
    """Run the chains; return their raw draws and their statistics after warm-up."""
    options = dict(options)
    most = options.pop("most_divergences", np.inf)
    sampler = run_nutpie(
        compiled,
        low_rank,
        chains=settings.chains,
        cores=min(settings.cores or cpu_count(), settings.chains),
        seed=seed,
        blocking=False,
        return_raw_trace=True,
        **options,
    )
    try:  # blocking, nutpie would answer Ctrl-C with a short trace and carry on
        draws, statistics = _watch(sampler, options["tune"], most).get_arrow_trace()
    except (KeyboardInterrupt, _Diverged):
        sampler.cancel()
        raise
    except RuntimeError as error:
        raise InputError(f"The sampler stopped: {error}. Check the priors and data.") from error
    tune = options["tune"]
    return draws, {ours: _column(statistics, name, tune) for name, ours in STATISTICS.items()}


def _until_converged(
    attempt: Callable[[int, int, dict[str, Any]], tuple[Draws, list[Draws], Draws]],
    warm_ups: Sequence[int],
    settings: Settings,
    started: float,
) -> Samples:
    """Call ``attempt(row of ROUNDS, seed, options)`` until a run passes the check or none can."""
    seeds = np.random.SeedSequence(settings.seed).generate_state(MOST_RUNS)
    runs = MOST_RUNS if settings.draws is None and settings.tune is None else 1
    level, thin = 0, 1
    for number in range(1, runs + 1):
        draws, _, target_accept = ROUNDS[level]
        options = {
            "draws": settings.draws or draws * thin,
            "tune": settings.tune or warm_ups[level],
            "target_accept": target_accept,
        }
        label = "Sampling" if number == 1 else "Not yet converged: sampling again"
        # Stopping a run that would be discarded anyway changes no result.
        replaceable = number < runs and level < len(ROUNDS) - 1 and thin == 1
        most = MAX_DIVERGENT_SHARE * settings.chains * draws if replaceable else np.inf
        try:
            with progress_bar(label, None, settings.progress):
                common, regions, statistics = attempt(
                    level, int(seeds[number - 1]), {**options, "most_divergences": most}
                )
        except _Diverged:
            level += 1
            continue
        # A kept draw counts as divergent if any that it stands for was.
        diverging: Any = statistics["diverging"].reshape(settings.chains, -1, thin).any(axis=-1)
        common, statistics, *regions = (
            {name: value[:, ::thin] for name, value in part.items()}
            for part in (common, statistics, *regions)
        )
        statistics["diverging"], options["thin"] = diverging, thin
        own = {
            f"{name}[{i}]": value
            for i, region in enumerate(regions)
            for name, value in region.items()
            if name not in common
        }
        diagnostics = diagnose({**common, **own}, statistics["diverging"])
        if diagnostics.converged:
            break
        diverged = diagnostics._diverged
        if diverged and level < len(ROUNDS) - 1:
            level, thin = level + 1, 1
        elif not diverged and thin == 1 and statistics["n_steps"].mean() < LONGEST_PATH:
            thin = 3
        else:
            break
    record = {
        **options,
        "seed": settings.seed,
        "chains": settings.chains,
        "engine": settings.engine,
        "rounds": number,
        "seconds": perf_counter() - started,
    }
    return Samples(common, regions, statistics, diagnostics, record)


@threadpool_limits.wrap(limits=1)  # so that results do not depend on the number of cores
def sample(density: Density, settings: Settings) -> Samples:
    """Sample a compiled density, in the coordinates of its Laplace approximation or, after a
    pilot run in those, of a `Bend`."""
    started, settings = perf_counter(), settings.seeded()
    with np.errstate(all="ignore"):
        whitening = whiten(density, np.random.default_rng(settings.seed))

    typical = density(whitening.centre)[0]
    seeds = np.random.SeedSequence(settings.seed).generate_state(97)

    def runner(function: Any, buffer: np.ndarray, to_model: Callable[..., np.ndarray]) -> Any:
        # nutpie asks for first points from its own threads, and `density` is not thread-safe
        points = np.random.default_rng(seeds).uniform(-2, 2, (len(seeds), density.size))
        for _ in range(60):  # move in from where the approximation is poor
            far = [density(x)[0] < typical - 20 * density.size for x in to_model(points)]
            if not any(far):
                break
            points[far] /= 2
        compiled = nutpie_model(function, buffer, density.size, lambda s: points[s % len(seeds)])

        def run(settings: Settings, seed: int, options: dict[str, Any]) -> tuple[Any, Draws]:
            draws, statistics = _run(compiled, settings, seed, options, low_rank=False)
            return to_model(_column(draws, "z", options["tune"])), statistics

        return run

    straight, curved = runner(density.function, density.whitened(whitening), whitening), None
    if not density.scales and density.size <= MOST_BENT:
        pilot, statistics = straight(replace(settings, chains=2), int(seeds[-1]), PILOT)
        if statistics["diverging"].mean() < 0.005:  # otherwise it has missed part of the posterior
            bend = learn(density, pilot.reshape(-1, density.size))
            curved = runner(bent(), bend.packed(density), bend)

    def attempt(level: int, seed: int, options: dict[str, Any]) -> tuple[Draws, list[Draws], Draws]:
        # After divergences the curves are suspect: the pilot may have missed the hard part.
        run = curved if curved and level == 0 else straight
        positions, statistics = run(settings, seed, options)
        return *density.values(positions), statistics

    warm_ups = [tune for _, tune, _ in ROUNDS]
    if curved:  # only the step size is left to tune
        warm_ups[0] //= 3
    return _until_converged(attempt, warm_ups, settings, started)


def sample_pymc(model: Any, names: list[str], settings: Settings) -> Samples:
    """Sample the named variables of a PyMC model through PyTensor."""
    import nutpie

    settings = settings.seeded()
    compiled = nutpie.compile_pymc_model(model, var_names=names)

    def attempt(_: int, seed: int, options: dict[str, Any]) -> tuple[Draws, list[Draws], Draws]:
        draws, statistics = _run(compiled, settings, seed, options, low_rank=True)
        return {}, [{name: _column(draws, name, options["tune"]) for name in names}], statistics

    warm_ups = [max(tune, 1000) for _, tune, _ in ROUNDS]  # it starts from afar
    return _until_converged(attempt, warm_ups, settings, perf_counter())
