"""Calibrate every model at the settings that users get, and print one table.

The cases take turns, and each finished simulation is kept: stop it at any time, and the same
command resumes. Delete the folder after a change to a model.
"""

import argparse
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

import bayes_epi as be
from bayes_epi import registry
from bayes_epi.execution import Executor
from bayes_epi.inference.sampling.settings import Settings
from bayes_epi.workflows.calibration import Calibration, resume

SURVEY = {  # its dates, size and test are used; its result is simulated each time
    "series": "serology",
    "start": "2020-04-20",
    "end": "2020-04-27",
    "tested": 5000,
    "positive": 100,
    "sensitivity": [123, 153],
    "specificity": [493, 500],
}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    **{name: (name, {}) for name in sorted({*registry.model_names()} - {*registry.DIRECT})},
    "renewal": ("renewal", {"disease": "influenza"}),
    "fvj-survey": ("fvj", {"surveys": [SURVEY]}),
    **{f"{name}-flexible": (name, {"form": "flexible"}) for name in registry.paper_names()},
    "sird-effects": ("sird", {"effects": ["lockdown"]}),
}
TURN = 10  # simulations of one case at a time


def row(result: Calibration) -> dict[str, object]:
    """Summarise one case."""
    outcomes, summary = result.ranks["outcome"], result.summary()
    return {
        "simulations": len(outcomes),
        "not converged": (outcomes == "not converged").sum(),
        "failed": (outcomes == "failed").sum(),
        "covered90": round(summary["covered90"].mean(), 3),
        "fails": ", ".join(summary.index[~summary["passed"]]),
    }


def main() -> None:
    """Run simulations until there are enough, or the time is up."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--simulations", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=float("inf"), help="then stop")
    parser.add_argument("--out", type=Path, default=Path("results/calibration"))
    given, began = parser.parse_args(), monotonic()
    models = {case: be.model(CASES[case][0], **CASES[case][1]) for case in given.cases}
    results = {}
    with Executor(progress=False) as executor:
        for count in [*range(TURN, given.simulations, TURN), given.simulations]:
            for case, model in models.items():
                folder = given.out / case
                if monotonic() - began < given.seconds or (folder / f"{count - 1}.json").exists():
                    results[case] = resume(model, model, count, Settings(seed=1), executor, folder)
    print(pd.DataFrame.from_dict({k: row(v) for k, v in results.items()}, "index").to_string())


if __name__ == "__main__":
    main()
