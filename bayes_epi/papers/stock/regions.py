"""The paper's one observation, which needs no file, and the weekly tests of the United States."""

import pandas as pd

from bayes_epi.data import Outbreak, Sources, read_outbreak

OBSERVATION, WEEKLY = NAMES = QUICK = ("US one week", "United States")
POPULATION = 329_466_283
TODAY = pd.Timestamp("2020-03-21")


def _weeks(counts: pd.DataFrame, region: str, source: str, note: str) -> Outbreak:
    ends = counts.index
    spans = {"start": ends - pd.Timedelta(days=6), "end": ends}
    reports = {
        str(k): pd.DataFrame({**spans, "count": v.to_numpy(float)}) for k, v in counts.items()
    }
    return Outbreak(region, POPULATION, reports, notes=(note,), source=source)


def observation() -> Outbreak:
    """Return the paper's "approximately 10 %" in the week ending 21 March 2020."""
    counts = pd.DataFrame({"positives": [100], "tests": [1000]}, index=[TODAY])
    note = "The paper gives no number of tests, so its 10 % has the weight of 1,000."
    return _weeks(counts, OBSERVATION, "Stock (2020)", note)


def load(sources: Sources, region: str) -> Outbreak:
    """Return a region's positives and tests, in weeks that end on Saturday."""
    if region == OBSERVATION:
        return observation()
    daily = read_outbreak(sources.path("covid-tracking/us_daily.csv"), region)
    totals = daily.cumulative[["positives", "tests"]]
    totals = totals[pd.DatetimeIndex(totals.index).day_of_week == TODAY.weekday()]
    note = "The file starts on 4 March 2020, so its first week holds every test up to 7 March."
    return _weeks(totals - totals.shift(fill_value=0), region, daily.source, note)
