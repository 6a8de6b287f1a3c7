"""What is tried after a run fails the check. The sampler is a stand-in with known faults."""

import numpy as np
from scipy import signal

from bayes_epi.inference.sampling.nuts import Run
from bayes_epi.inference.sampling.retries import MOST_RUNS, until_converged
from bayes_epi.inference.sampling.settings import Settings

ROUNDS = (Run(1000, 10, 0.9), Run(1000, 10, 0.97), Run(1000, 10, 0.99))


def tried(
    memory=lambda plan: 0.0, smooth_from=0.0, pooled=False, steps=15, trial=False, **settings
):
    """Chains are autoregressions, and diverge in 1 % of draws if their steps are too long."""
    calls = []

    def attempt(level, seed, plan):
        calls.append((plan.draws, plan.target_accept, plan.mindepth))
        noise = np.random.default_rng(seed).normal(size=(4, plan.draws))
        x = signal.lfilter([1], [1, -memory(plan)], noise)
        diverging = (noise > 2.33) & (plan.target_accept < smooth_from)
        statistics = {"diverging": diverging, "n_steps": 0 * x + steps, "tree_depth": 0 * x + 4}
        return {"x": x} if pooled else {}, [{"x": x}], statistics

    run = until_converged(attempt, ROUNDS, Settings(1, progress=False, **settings), trial)
    assert run.record["rounds"] == len(calls) - (trial and len(calls) > 1) <= MOST_RUNS
    assert run.regions[0]["x"].shape == (4, settings.get("draws", 1000))
    return run.diagnostics.converged, calls


def test_divergences_get_smaller_steps_until_there_are_none_smaller():
    assert tried(smooth_from=0.95) == (True, [(1000, 0.9, 0), (1000, 0.97, 0)])
    assert tried(smooth_from=1) == (False, [(1000, r.target_accept, 0) for r in ROUNDS])


def test_slow_mixing_gets_longer_runs_within_a_limit():
    longer = [(1000, 0.9, 0), (3000, 0.9, 0), (9000, 0.9, 0)]
    assert tried(lambda plan: 0.95 if plan.draws < 9000 else 0.8) == (True, longer)
    assert tried(lambda plan: 0.999) == (False, longer)
    assert tried(lambda plan: 0.999, steps=255) == (False, longer[:1])
    nearly = tried(lambda plan: 0.9 if plan.draws < 3000 else 0.8, steps=255)
    assert nearly == (True, longer[:2])


def test_a_slow_pooled_fit_gets_longer_trajectories():
    found = tried(lambda plan: 0.0 if plan.mindepth else 0.99, pooled=True)
    assert found == (True, [(1000, 0.9, 0), (1000, 0.9, 6)])


def test_a_given_number_of_draws_runs_once():
    assert tried(smooth_from=1, draws=500) == (False, [(500, 0.9, 0)])


def test_a_trial_of_long_steps_is_kept_only_if_it_does_not_diverge():
    assert tried(trial=True) == (True, [(1000, 0.9, 0)])
    again = [(500, 0.9, 0), (500, 0.97, 0)]
    assert tried(smooth_from=0.95, trial=True, draws=500) == (True, again)
    assert tried(smooth_from=1, trial=True, draws=500) == (False, again)
