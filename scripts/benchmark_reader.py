"""Measure the reader's time and peak memory on generated long files (Linux and macOS).

Usage: python scripts/benchmark_reader.py [ROWS ...]
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from bayes_epi.data import open_table

DAYS = 1000


def generate(path: Path, rows: int) -> None:
    """Write running totals for `DAYS` days in as many regions as give `rows` rows."""
    rng = np.random.default_rng(0)
    dates = (np.datetime64("2020-01-01") + np.arange(DAYS)).astype(str).tolist()
    with path.open("w") as file:
        file.write("date,region,total_cases,total_deaths\n")
        for region in range(max(rows // DAYS, 1)):
            level = rng.uniform(10, 3000)
            cases, deaths = rng.poisson([level, level / 100], (DAYS, 2)).cumsum(axis=0).T.tolist()
            file.writelines(
                f"{date},Region {region},{c},{d}\n"
                for date, c, d in zip(dates, cases, deaths, strict=True)
            )


def measure(path: Path) -> tuple[float, float, int, float]:
    """Return seconds for one region and for all, the number of regions, and peak megabytes."""
    began = time.perf_counter()
    table = open_table(path)
    table.outbreak(table.regions[0])
    one = time.perf_counter() - began
    for region in table.regions[1:]:
        table.outbreak(region)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return one, time.perf_counter() - began, len(table.regions), megabytes


if __name__ == "__main__":
    print("     rows  regions  one region  all regions  peak memory")
    with tempfile.TemporaryDirectory() as folder:
        for rows in [int(word) for word in sys.argv[1:]] or [500_000, 5_000_000]:
            path = Path(folder) / "long.csv"
            generate(path, rows)
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                one, every, regions, peak = pool.submit(measure, path).result()
            print(f"{rows:9,}  {regions:7,}  {one:8.1f} s  {every:9.1f} s  {peak:8.0f} MB")
