"""Measure effective draws a second against Stan, NumPyro and PyMC with scan.

The peers need `pip install '.[benchmark]'` and g++. All engines sample the same
posterior in the same coordinates, with the same target acceptance, on one core. ESS is the
smallest bulk ESS, time is processor time and includes warm-up, and each figure is the median of
three seeds. The script fails if log densities or posteriors disagree.
"""

import argparse
from pathlib import Path

import benchmark_gradient
import benchmark_reader
from peers.compare import ENGINES, compare
from peers.problem import REGIONS, Plan

from bayes_epi.inference.sampling import ROUNDS


def main() -> None:
    """Run the measurement that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, metavar="FILE.csv", help="where to write the table")
    add("--models", nargs="+", choices=REGIONS, default=list(REGIONS))
    add("--engines", nargs="+", choices=ENGINES, default=list(ENGINES))
    add("--chains", type=int, default=4)
    add("--draws", type=int, default=1000, help="in each chain")
    add("--tune", type=int, default=500, help="the peers' warm-up")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead("--gradient", action="store_true", help="instead, time a gradient at 60 and 600 days")
    instead("--reader", nargs="*", type=int, metavar="ROWS", help="instead, time the file reader")
    given = parser.parse_args()
    if given.out and not given.out.parent.is_dir():
        parser.error(f"the folder {given.out.parent} does not exist")

    if given.gradient:
        table = benchmark_gradient.measure(given.models)
    elif given.reader is not None:
        table = benchmark_reader.measure(given.reader or [500_000, 5_000_000])
    else:
        plan = Plan(given.tune, given.draws, target_accept=ROUNDS[0][2])
        table = compare(given.models, given.engines, plan, given.chains)
    print(table.to_string(index=False))
    if given.out:
        table.to_csv(given.out, index=False)


if __name__ == "__main__":
    main()
