"""Write the simulated example inputs in data/. The same seed gives the same files."""

from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "data"
POPULATION = 5_000_000
DAYS = 126
DATES = np.datetime64("2021-03-01") + np.arange(DAYS)  # starts on a Monday
WEEKDAY = np.array([0.9, 1.15, 1.15, 1.1, 1.1, 0.85, 0.75])
GAMMA, THETA, DELTA = 0.2, 0.1, 0.01  # recovery rate, resolution rate, fatality share
REPORTED = 0.25  # share of infections that become reported cases
RT = {0: 2.0, 20: 2.0, 32: 0.7, 58: 0.7, 68: 1.5, 88: 1.5, 100: 0.8}  # linear between these days


def simulate(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return daily reported cases and deaths of a two-wave SIRD epidemic."""
    susceptible, infectious, resolving = POPULATION - 600.0, 600.0, 0.0
    expected = []
    for rt in np.interp(np.arange(DAYS), list(RT), list(RT.values())):
        infections = rt * GAMMA * susceptible * infectious / POPULATION
        expected.append((REPORTED * infections, DELTA * THETA * resolving))
        susceptible -= infections
        resolving += GAMMA * infectious - THETA * resolving
        infectious += infections - GAMMA * infectious
    mean = np.transpose(expected) * np.resize(WEEKDAY, DAYS)
    cases, deaths = rng.negative_binomial(100, 100 / (100 + mean))
    return cases, deaths


def write(name: str, header: str, *columns: np.ndarray) -> None:
    """Write columns under a title that labels them as simulated."""
    title = f"# simulated epidemic in {POPULATION} people; not real data"
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    (FOLDER / name).write_text("\n".join([title, header, *rows, ""]), encoding="utf-8")


if __name__ == "__main__":
    cases, deaths = simulate(np.random.default_rng(2021))
    write("simulated-deaths.csv", "date,new_cases,new_deaths", DATES, cases, deaths)
    weekly = [series.reshape(-1, 7).sum(axis=1) for series in (cases, deaths)]
    write("simulated-weekly.csv", "week_ending,new_cases,new_deaths", DATES[6::7], *weekly)
