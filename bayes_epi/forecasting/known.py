"""What was known before an origin: each location's counts, corrected, and their common trend."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.data.reports import day_numbers, iso, unpack
from bayes_epi.data.spans import spans
from bayes_epi.errors import InputError
from bayes_epi.results.forecast import DAY

UNSETTLED = 21  # days for which a count is corrected
LEARNT_FROM = 56  # days of earlier counts, whose revisions show by how much
FEWEST = 3  # earlier counts; with fewer, none is corrected
BORROWED = 3  # how many of a location's own revisions the sum of all locations counts for
STALE = 28 * DAY  # reports that end longer than this before an origin give no forecast
YEARS = 5  # of weekly counts that are kept

Outbreaks = Mapping[str, Outbreak]
Ratios = dict[pd.Timestamp, np.ndarray]


def _then_and_now(
    outbreak: Outbreak, series: str, today: int
) -> Iterator[tuple[int, int, float, float]]:
    """Pair each recent report's day with earlier ones, their counts at its age, and today's."""
    if (table := outbreak.revisions.get(series)) is None:
        return
    date, known = day_numbers(table["date"]), day_numbers(table["as_of"])
    count = table["count"].to_numpy()
    latest = dict(zip(date, count, strict=True))  # rows are sorted, so the last one holds
    for day in np.unique(date[date > today - UNSETTLED]):
        rows = (date <= day - 7) & (date >= day - LEARNT_FROM) & (known - date <= today - day)
        for earlier, then in dict(zip(date[rows], count[rows], strict=True)).items():
            if then > 0:
                yield day, earlier, then, latest[earlier]


def late_reports(outbreaks: Outbreaks, series: str, today: pd.Timestamp) -> dict[str, Ratios]:
    """Return, by location and date, the factors by which a recent count may yet be revised.

    They are those by which the location's earlier counts have changed since they were as old, and
    `BORROWED` copies of the median such factor for all locations together. Unlike the chain ladder
    of a nowcast, their median is not moved by the correction of one faulty report.
    """
    now = day_numbers([today])[0]
    rows = [(name, *row) for name, o in outbreaks.items() for row in _then_and_now(o, series, now)]
    table = pd.DataFrame(rows, columns=["location", "day", "earlier", "then", "now"])
    found: dict[str, Ratios] = {name: {} for name in outbreaks}
    for day, pairs in table.groupby("day"):
        sums = pairs.groupby("earlier")[["then", "now"]].sum()
        if len(sums) >= FEWEST:
            overall = [(sums["now"] / sums["then"]).median()] * BORROWED
            own, places = (pairs["now"] / pairs["then"]).to_numpy(), pairs["location"].to_numpy()
            for name in found:
                found[name][pd.Timestamp(iso(day))] = np.r_[own[places == name], overall]
    return found


def corrected(outbreak: Outbreak, series: str, ratios: Ratios) -> Outbreak:
    """Multiply each recent count by its median factor, and take the result as complete."""
    reports = outbreak.reports[series]
    factors = np.array([np.median(ratios[end]) if end in ratios else 1.0 for end in reports["end"]])
    count = reports["count"] + (reports["count"] * (factors - 1)).round()
    return replace(
        outbreak,
        reports={**outbreak.reports, series: reports.assign(count=count)},
        revisions={name: table for name, table in outbreak.revisions.items() if name != series},
    )


def before(outbreak: Outbreak, origin: pd.Timestamp) -> Outbreak:
    """Keep the days before an origin, and refuse values that were published later."""
    outbreak = outbreak.between(end=origin - DAY)
    if any((table["as_of"] >= origin).any() for table in outbreak.revisions.values()):
        raise InputError(
            f"{outbreak.label} holds revisions from {origin:%Y-%m-%d} or later. "
            "Read it with as_of set to the day before."
        )
    return outbreak


def up_to_date(outbreak: Outbreak, series: str, origin: pd.Timestamp) -> Outbreak:
    """Return an outbreak `before` an origin, unless its counts had stopped by then."""
    outbreak.require(series)
    outbreak = before(outbreak, origin)
    rows = outbreak.reports.get(series)
    if rows is None or not (rows["end"] >= origin - STALE).any():
        raise InputError(
            f"{outbreak.label} has no {series} in the {STALE.days} days before {origin:%Y-%m-%d}."
        )
    return outbreak


def _weekly(outbreak: Outbreak, series: str, ends: pd.DatetimeIndex) -> np.ndarray:
    """Return each week's count. A report is spread evenly over its days, and a gap gives NaN."""
    daily, first = np.full(7 * len(ends), np.nan), day_numbers(ends)[0] - 6
    rows = spans(outbreak.reports[series], outbreak.zeros, outbreak.backlog)[0]
    for start, end, count in zip(*unpack(rows), strict=True):
        daily[max(start - first, 0) : max(end + 1 - first, 0)] = count / (end - start + 1)
    return daily.reshape(-1, 7).sum(axis=1)


def faulty(weekly: pd.DataFrame) -> pd.DataFrame:
    """Mark the counts that jump away from the other locations' trend, and do not stay there.

    A jump is one of a factor of e, of five Poisson standard deviations, and of five times the
    locations' median departure. The latest is marked too, since most such reports are withdrawn.
    """
    growth = np.log1p(weekly).diff()
    excess = growth.sub(growth.median(axis=1), axis=0)
    limit = np.maximum(5 * np.sqrt(2 / (np.maximum(weekly, weekly.shift()) + 1)), 1)
    jumps = (excess.abs() > limit) & excess.abs().gt(5 * excess.abs().median(axis=1), axis=0)
    undone = excess.shift(-1) / excess < -0.5
    undone.iloc[-1] = ~(excess.shift() / excess < -0.5).iloc[-1]
    return jumps & undone


@dataclass(frozen=True)
class Panel:
    """Several locations' counts, without faulty reports, and their ``weekly`` sums by date.

    ``total`` names any location that is the sum of the others.
    """

    outbreaks: Outbreaks
    weekly: pd.DataFrame
    total: str | None

    @classmethod
    def of(cls, outbreaks: Outbreaks, series: str, notes: list[str]) -> "Panel":
        """Lay outbreaks side by side, in weeks that end with most locations' last report."""
        tables = [outbreak.reports[series] for outbreak in outbreaks.values()]
        last = sorted(table["end"].iloc[-1] for table in tables)[len(tables) // 2]
        weeks = ((last - min(table["start"].iloc[0] for table in tables)).days + 1) // 7
        ends = pd.date_range(end=last, periods=np.clip(weeks, 1, 52 * YEARS), freq="7D")
        weekly = pd.DataFrame(
            {name: _weekly(o, series, ends) for name, o in outbreaks.items()}, ends
        )
        sizes, marked, kept = weekly.sum(), faulty(weekly), dict(outbreaks)
        summed = abs(sizes.sum() - 2 * sizes.max()) < 0.05 * sizes.max()
        total = str(sizes.idxmax()) if summed else "US" if "US" in outbreaks else None
        for name in weekly.columns[marked.any()]:
            rows = outbreaks[name].reports[series]
            bad = marked[name].reindex(rows["end"], method="bfill", fill_value=False).to_numpy()
            kept[name] = replace(kept[name], reports={series: rows[~bad].reset_index(drop=True)})
            if marked[name].iloc[-1]:
                notes.append(
                    f"{name}: the last week is far from the others' trend, and is left out."
                )
        return cls(kept, weekly.mask(marked), total)

    @property
    def parts(self) -> pd.DataFrame:
        """The weekly counts of every location but the total."""
        return self.weekly.drop(columns=[self.total] if self.total else [])

    def national(self) -> pd.Series:
        """Return the log of the locations' sum, chained from their mean growth in each week.

        So neither a location that misses a week nor one that jumps looks like a change in all.
        """
        counts = self.parts.to_numpy()
        growth = np.nan_to_num(np.diff(np.log1p(counts), axis=0))
        weights = np.nan_to_num(np.sqrt(counts[1:] + counts[:-1])) + 1e-9
        mean = np.average(growth, 1, weights, keepdims=True)
        for _ in range(2):
            mean = np.average(growth.clip(mean - 0.5, mean + 0.5), 1, weights, keepdims=True)
        level = np.r_[0, mean.cumsum()] - mean.sum()
        return pd.Series(level + np.log1p(self.parts.ffill().iloc[-1].sum()), self.weekly.index)

    def until(self, day: pd.Timestamp, names: list[str]) -> "Panel":
        """Return the panel up to a day, with the outbreaks of only these locations."""
        outbreaks = {name: self.outbreaks[name].between(end=day) for name in names}
        return Panel(outbreaks, self.weekly[:day], self.total)
