"""Run NUTS again, with more effort, until a run passes the convergence check or none can."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_epi.inference.density.compiled import Draws
from bayes_epi.inference.sampling import nuts
from bayes_epi.inference.sampling.diagnostics import (
    MAX_DIVERGENT_SHARE,
    Diagnostics,
    diagnose,
    diverged,
)
from bayes_epi.inference.sampling.settings import Settings

MOST_RUNS = 6
MOST_THINNING = 9
LONGEST_PATH = 450  # gradients a kept draw; a run that needs more would take many minutes
# Four times as many are worth it if R-hat is nearly low enough, and the unknowns are not too many.
NEARLY, MANY = 1.05, 1000

Attempt = Callable[[int, int, nuts.Run], tuple[Draws, list[Draws], Draws]]


@dataclass(frozen=True)
class Samples:
    """Draws shaped (chain, draw, ...), with how they were made."""

    common: Draws
    regions: list[Draws]
    statistics: Draws
    diagnostics: Diagnostics
    record: dict[str, Any]

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Samples":
        """Return a copy with ``function`` applied to every array of draws and of statistics."""
        common, statistics, *regions = (
            {name: function(values) for name, values in part.items()}
            for part in (self.common, self.statistics, *self.regions)
        )
        return replace(self, common=common, regions=regions, statistics=statistics)

    def flat(self, region: int = 0) -> Draws:
        """Return a region's draws with the chains end to end."""
        return {name: v.reshape(-1, *v.shape[2:]) for name, v in self.regions[region].items()}


class _Effort(NamedTuple):
    """A row of the rounds, the draws made for each that is kept, and the least tree depth."""

    level: int = 0
    thin: int = 1
    depth: int = 0

    def finer(self) -> "_Effort":
        """Return the next row, whose steps are smaller."""
        return self._replace(level=self.level + 1, thin=1)

    def after(self, run: Samples, levels: int) -> "_Effort | None":
        """Return what to try after a run that failed the check, if anything may help."""
        found, last = run.diagnostics, self.level + 1 == levels
        # A run three times as long would have three times the divergences.
        if diverged(replace(found, divergences=3 * found.divergences)) and not last:
            return self.finer()
        path = 3 * self.thin * run.statistics["n_steps"].mean()
        unknowns = sum(draws[0, 0].size for region in run.regions for draws in region.values())
        longest = LONGEST_PATH * (4 if found.rhat_max < NEARLY and unknowns < MANY else 1)
        if diverged(found) or self.thin >= MOST_THINNING or path > longest:
            return None
        # Among many regions' coordinates, a path turns back long before the few slow ones do.
        if run.common and not self.depth:
            return self._replace(depth=int(np.median(run.statistics["tree_depth"])) + 2)
        return self._replace(thin=3 * self.thin)


def _checked(common: Draws, regions: list[Draws], statistics: Draws, thin: int) -> Samples:
    """Thin a run, and check it. A kept draw counts as divergent if any that it stands for was."""
    diverging = statistics["diverging"]
    diverging = np.any(diverging.reshape(len(diverging), -1, thin), axis=-1)
    unchecked = Diagnostics(np.nan, np.nan, int(diverging.sum()), diverging.size)
    run = Samples(common, regions, statistics, unchecked, {}).map(lambda values: values[:, ::thin])
    own = {
        f"{name}[{i}]": value
        for i, region in enumerate(run.regions)
        for name, value in region.items()
        if name not in common
    }
    diagnostics = diagnose({**run.common, **own}, diverging)
    statistics = {**run.statistics, "diverging": diverging}
    return replace(run, statistics=statistics, diagnostics=diagnostics)


def until_converged(
    attempt: Attempt, rounds: Sequence[nuts.Run], settings: Settings, trial: bool = False
) -> Samples:
    """Call ``attempt(row of rounds, seed, plan)``, and return the last run.

    With ``trial``, the first row has steps so long that it often diverges. If it does, it is not
    counted as a run, so even a given number of draws is then sampled with the second row.
    """
    seeds = iter(np.random.SeedSequence(settings.seed).generate_state(MOST_RUNS + 1))
    runs = MOST_RUNS if settings.draws is None and settings.tune is None else 1
    effort, number = _Effort(), 0
    while number < runs:
        plan, on_trial = rounds[effort.level], trial and effort == _Effort()
        kept, number = settings.draws or plan.draws, number + 1
        plan = plan._replace(
            draws=kept * effort.thin,
            tune=settings.tune or plan.tune,
            mindepth=effort.depth or plan.mindepth,
            thin=effort.thin,
            label="Sampling" if number == 1 else "Not yet converged: sampling again",
        )
        # Stopping a run that would be discarded anyway changes no result.
        if (on_trial or number < runs) and effort.level + 1 < len(rounds):
            plan = plan._replace(most_divergent=MAX_DIVERGENT_SHARE * settings.chains * kept)
        try:
            run = _checked(*attempt(effort.level, int(next(seeds)), plan), effort.thin)
            if run.diagnostics.divergences > plan.most_divergent:
                raise nuts.Diverged
        except nuts.Diverged:
            effort, number = effort.finer(), number - on_trial
            continue
        if run.diagnostics.converged or not (more := effort.after(run, len(rounds))):
            break
        effort = more
    record = {k: v for k, v in plan._asdict().items() if k not in ("most_divergent", "label")}
    record.update(rounds=number, seed=settings.seed, chains=settings.chains, engine=settings.engine)
    return replace(run, record=record)
