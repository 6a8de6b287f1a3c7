"""This package. Its time includes the Laplace search, the search for modes and the diagnostics."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from unittest.mock import patch

from bayes_epi.inference import posterior
from bayes_epi.inference.sampling import nuts
from bayes_epi.inference.sampling.settings import Settings
from benchmarks.peers.problem import CHAINS, TARGET_ACCEPT, TUNE, Draws, Run, bound_models, merged


def prepare(name: str, cache: Path) -> dict[str, Run]:
    """Sample as `Model.fit` does, and also as the peers do: with no map, at their settings."""
    os.environ["BAYES_EPI_CACHE"] = str(cache)
    bound = bound_models(name)

    def run(changes: Mapping[str, object], seed: int, draws: int) -> Draws:
        settings = Settings(seed, draws, chains=CHAINS, progress=False, cores=1)
        with patch.dict(vars(posterior), changes):
            samples = posterior.draw_posterior(bound, settings)
        return merged(samples.common, samples.regions)

    first = nuts.Run(1000, TUNE, TARGET_ACCEPT)
    same = {"MOST_CURVED": 0, "ROUNDS": [first], "WITH_A_WALK": first, "NEARLY_NORMAL": 0}
    same |= {"POOLED_PILOTS": 0, "POOLED_ROUNDS": [first], "POOLED_WALKS": first}
    return {"default": partial(run, {}), "same": partial(run, same)}
