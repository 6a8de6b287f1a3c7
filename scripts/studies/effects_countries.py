"""Interventions in 41 countries, under our defaults, beside Brauner et al.'s estimates.

    python scripts/studies/effects_countries.py FOLDER [--no-walk] [--deaths-lead] [--draws N]

FOLDER holds panel.csv, which docs/effects.md describes, and lies beside published.csv. As in the
authors' analysis, counts start at 100 cases or 10 deaths and stop soon after a measure is lifted.
The means of the generation time and delays are theirs; the standard deviations are assumed.
"""

import argparse
import time
from pathlib import Path

import pandas as pd

import bayes_epi as be

GATHERINGS = ["gatherings_1000", "gatherings_100", "gatherings_10"]
BUSINESSES = ["some_businesses", "most_businesses"]
GROUPS = {  # the indicators are nested, and the published effects are totals
    "gatherings of 1000 or fewer": GATHERINGS[:1],
    "gatherings of 100 or fewer": GATHERINGS[:2],
    "gatherings of 10 or fewer": GATHERINGS,
    "some businesses closed": BUSINESSES[:1],
    "most businesses closed": BUSINESSES,
    "schools and universities closed": ["schools", "universities"],
    "stay-at-home order, on top of the rest": ["stay_at_home"],
}
MEASURES = [*GATHERINGS, *BUSINESSES, "schools", "universities", "stay_at_home"]


def read(rows: pd.DataFrame, deaths_lead: bool) -> be.Outbreak:
    """Return a country's cases and deaths, on the days that the authors use.

    If deaths lead, every country needs some, so they start with the cases.
    """
    counts = rows[["date"]].copy()
    for series, least in (("cases", 100), ("deaths", 10)):
        totals = rows[f"cumulative_{series}"]
        begun = rows["cumulative_cases"] >= 100 if deaths_lead else totals >= least
        used = totals.where(begun & (rows[f"use_{series}"] == 1))
        if used.count() > 1:
            counts[f"cumulative_{series}"] = used
    counts = counts.dropna(thresh=2)
    covariates = rows[["date", *MEASURES]]
    return be.read_outbreak(counts, rows["country"].iloc[0], covariates=covariates)


def main() -> None:
    """Fit all countries jointly, and print the comparison."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-walk", action="store_true", help="as the authors have none")
    parser.add_argument("--deaths-lead", action="store_true", help="the cases' share then drifts")
    parser.add_argument("--draws", type=int)
    parser.add_argument("--chains", type=int)
    given = parser.parse_args()
    panel = pd.read_csv(given.folder / "panel.csv")
    outbreaks = [read(rows, given.deaths_lead) for _, rows in panel.groupby("country")]
    model = be.model(
        "renewal",
        generation_time={"distribution": "gamma", "mean": 5.06, "sd": 2.1},
        delays={
            "cases": {"distribution": "gamma", "mean": 10.9, "sd": 5.7},
            "deaths": {"distribution": "gamma", "mean": 21.8, "sd": 7.4},
        },
        effects=MEASURES,
        series=["deaths", "cases"] if given.deaths_lead else None,
        priors={"volatility": 0} if given.no_walk else {},
    )
    started = time.process_time()
    fits = model.fit_pooled(outbreaks, seed=1, draws=given.draws, chains=given.chains)
    print(f"{time.process_time() - started:.0f} s of CPU. {fits.diagnostics}")
    published = pd.read_csv(given.folder.parent / "published.csv").query("study == 'Brauner 2021'")
    published.index = published["quantity"].str.removeprefix("reduction in Rt: ")
    published = published.rename({"all together": "all"})[["value", "low", "high"]]
    table = published.join(fits.effects(GROUPS), how="right")
    table["inside"] = table["reduction"].between(table["low"], table["high"])
    for shown in (table, fits.effects(), fits.summary()):
        print(shown.round(3).to_string())


if __name__ == "__main__":
    main()
