"""Forecast a hub's past rounds with `hub renewal`, and score them beside its ensemble.

DATA holds the hub's snapshots (time-series.parquet), its ensemble's and baseline's forecasts
(ensemble.parquet) and locations.csv; see docs/hubs.md. Run it again to resume.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_epi.cli import command
from bayes_epi.forecasting.rivals import hubverse_forecasts
from bayes_epi.forecasting.scores import score
from bayes_epi.results.formats import hubverse

OURS, ENSEMBLE = "bayesepi-renewal", "ensemble"


def season_of(day: str) -> str:
    """Return the season that a round belongs to, such as 2023/24. It runs from October to May."""
    if "06" <= day[5:7] <= "09":
        return f"summer {day[:4]}"
    first = int(day[:4]) - (day[5:7] < "08")
    return f"{first}/{(first + 1) % 100}"


def scored(data: Path, files: list[Path], rounds: list[str]) -> pd.DataFrame:
    """Score every model on the ensemble's targets, the nation aside, against the last snapshot."""
    counts = pd.read_parquet(data / "time-series.parquet").astype({"target_end_date": str})
    counts = counts[(counts["as_of"] == counts["as_of"].max()) & (counts["location"] != "US")]
    truth = counts.set_index(["target_end_date", "location"])["observation"].dropna().to_dict()
    theirs = hubverse.read(data / "ensemble.parquet")
    theirs["model_id"] = theirs["model_id"].str.split("-").str[-1]
    ours = pd.concat(map(hubverse.read, files)).assign(model_id=OURS)
    rows = pd.concat([ours, theirs[theirs["reference_date"].isin(rounds)]], ignore_index=True)
    models = {name: hubverse_forecasts(part) for name, part in rows.groupby("model_id")}
    targets = [key for key in models[ENSEMBLE] if key[1:] in truth]
    print(f"{sum(key not in models[OURS] for key in targets)} targets have no forecast of ours.")
    table = pd.DataFrame(
        {"model": name, **key._asdict(), **score(forecasts[key], truth[key[1:]])}
        | {"apart": (forecasts[key][-2] + 1) / (forecasts[key][1] + 1)}  # the 95 % limits
        for name, forecasts in models.items()
        for key in targets
        if key in forecasts and key in models[OURS]
    )
    ahead = pd.to_datetime(table["end"]) - pd.to_datetime(table["round"])
    return table.assign(season=table["round"].map(season_of), horizon=ahead.dt.days // 7)


def report(table: pd.DataFrame) -> None:
    """Print a season's scores, and the ratio's 90 % interval from resampling its rounds."""
    groups = table.groupby("model")
    means = groups[["wis", "covered50", "covered95", "bias"]].mean()
    means = means.assign(ratio=means["wis"] / means["wis"][ENSEMBLE], targets=groups.size())
    print(means.round(3).to_string())
    for by in ("horizon", "round"):
        sums = table.pivot_table("wis", by, "model", "sum")
        print(f"Ratio by {by}:", (sums[OURS] / sums[ENSEMBLE]).round(2).to_dict())
    week4 = table[table["horizon"] == 3].groupby("model")
    print("Week 4:", week4.agg({"covered95": "mean", "apart": "median"}).round(3), sep="\n")
    picks = np.random.default_rng(1).integers(len(sums), size=(4000, len(sums)))
    ours, theirs = (sums[name].to_numpy()[picks].sum(axis=1) for name in (OURS, ENSEMBLE))
    print(f"{len(sums)} rounds. Resampled:", np.quantile(ours / theirs, [0.05, 0.95]).round(2))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path)
parser.add_argument("--out", type=Path, default=Path("results/flusight"))
parser.add_argument("--disease", default="influenza")
parser.add_argument("--season", help="Only this one, such as 2023/24.")
parser.add_argument("--every", type=int, default=1, help="Only every so many rounds.")
parser.add_argument("--score-only", action="store_true", help="Fit no further rounds.")
parser.add_argument("--workers")
parser.add_argument("--alone", metavar="START", help="Fit each location alone, from this day.")
parser.add_argument("--no-population", action="store_true")
parser.add_argument("--draws", help="In each of two chains, for a quick score of lone fits.")
arguments = parser.parse_args()
data, out = arguments.data, arguments.out

days = pd.read_parquet(data / "ensemble.parquet", columns=["reference_date"])["reference_date"]
days = [
    day for day in sorted(map(str, days.unique())) if arguments.season in (None, season_of(day))
]
files = {day: out / f"{day}-{OURS}.csv" for day in days[:: arguments.every]}
todo = [day for day, file in files.items() if not file.exists()]
if todo and not arguments.score_only:
    line = ["hub", "renewal", data / "time-series.parquet", "--disease", arguments.disease]
    line += ["--seed", 1, "--out", out, "--reference-date", *todo]
    line += [] if arguments.no_population else ["--population", data / "locations.csv"]
    line += ["--alone", "--start", arguments.alone] if arguments.alone else []
    line += ["--draws", arguments.draws, "--chains", 2] if arguments.draws else []
    line += ["--workers", arguments.workers] if arguments.workers else []
    command(list(map(str, line)), standalone_mode=False)

files = {day: file for day, file in files.items() if file.exists()}
fits = pd.concat(pd.read_csv(out / "diagnostics" / file.name) for file in files.values())
print(f"{fits['converged'].eq(True).sum()} of {len(fits)} fits converged.")
results = scored(data, list(files.values()), list(files))
results.to_csv(out / "scores.csv", index=False)
for season, part in results.groupby("season"):
    print(f"\n{season}")
    report(part)
