"""Policy in the US states: its share of the fall in transmission, and a week's earlier action.

    python scripts/studies/effects_states.py FOLDER [--nationwide] [--draws N] [--chains N]

FOLDER holds panel.csv, interventions.csv and states.csv, which docs/effects.md describes. The
model is `renewal` with its defaults for COVID-19, fitted to deaths up to 3 June 2020 in the states
that had at least 100 by then. Chernozhukov et al. credit policies with a third to two thirds of
the fall. Pei et al. find that acting a week sooner would have avoided 54 % of deaths up to 3 May.
--nationwide lets transmission also fall in all states at once, when a national emergency was
declared. That fall is not credited to the states' policies.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_epi as be
from bayes_epi.data import open_table
from bayes_epi.display.numbers import interval

MEASURES = ["schools", "restaurants", "nonessential_businesses", "stay_at_home", "masks_employees"]
END, FEWEST, EMERGENCY = "2020-06-03", 100, "2020-03-13"
BEFORE, AFTER = "2020-03-07", "2020-04-15"  # the fall is measured between these days


def main() -> None:
    """Fit the states jointly, and print the comparisons."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--nationwide", action="store_true")
    parser.add_argument("--draws", type=int)
    parser.add_argument("--chains", type=int)
    given = parser.parse_args()
    panel = pd.read_csv(given.folder / "panel.csv")[["state", "date", "cumulative_deaths"]]
    measures = pd.read_csv(given.folder / "interventions.csv", parse_dates=["end"])
    measures["end"] -= pd.Timedelta(days=1)  # the source gives the day of reopening
    alarm = {"state": panel["state"].unique(), "intervention": "nationwide", "start": EMERGENCY}
    table = open_table(panel.dropna(), covariates=pd.concat([measures, pd.DataFrame(alarm)]))
    people = pd.read_csv(given.folder / "states.csv", index_col=0)["population"]
    outbreaks = [table.outbreak(state, count, end=END) for state, count in people.items()]
    outbreaks = [outbreak for outbreak in outbreaks if outbreak.total("deaths") >= FEWEST]
    started = time.process_time()
    effects = [*MEASURES, "nationwide"] if given.nationwide else MEASURES
    model = be.model("renewal", disease="covid-19", effects=effects)
    fits = model.fit_pooled(outbreaks, seed=1, draws=given.draws, chains=given.chains)
    print(f"{len(fits)} states, {time.process_time() - started:.0f} s of CPU. {fits.diagnostics}")
    print(fits.effects().round(3).to_string(), fits.summary().round(3).to_string(), sep="\n")

    none = fits.counterfactual(without=MEASURES)
    actual, apart = (np.log(found["Rt"]) for found in (none.fitted, none.changed))
    fall, rest = (r.sel(date=BEFORE) - r.sel(date=AFTER) for r in (actual, apart))
    print(
        "Policy's share of the fall in log Rt:",
        interval(1 - rest.sum("region") / fall.sum("region")),
    )
    earlier = fits.counterfactual(shift=dict.fromkeys(MEASURES, -7))
    change, total = (
        found["deaths"].sel(date=slice("2020-05-03")).sum(["date", "region"])
        for found in (earlier.difference, earlier.fitted)
    )
    print("Share of deaths to 3 May avoided by acting a week sooner:", interval(-change / total))


if __name__ == "__main__":
    main()
