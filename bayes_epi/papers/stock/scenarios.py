"""Stand-ins for the policy paths of Figure 1.

The paper draws its paths and prints only the 0.32 of path C. These are J. Pfeifer's approximation
(DSGE_mod, Stock_SIR_2020).
"""

from collections.abc import Sequence

from bayes_epi.modelling.parts import Change

HORIZON = 52  # weeks from the first cases
PATHS = {  # so many weeks at each R0, from the last observation
    "A": ((5, 1.8), (2, 2.14), (2, 2.81), (2, 3.48)),
    "B": ((12, 1.2), (4, 1.6), (4, 1.8), (4, 2.0), (4, 2.2), (4, 2.4)),
    "C": ((5, 0.32), (40, 0.73)),
}


def _schedule(path: Sequence[tuple[int, float]]) -> list[Change]:
    changes, day = [], 0
    for weeks, R0 in path:
        changes.append(Change(day, {"R0": R0}))
        day += 7 * weeks
    return [*changes, Change(day, {"R0": "fitted"})]


SCENARIOS = {name: _schedule(path) for name, path in PATHS.items()}
