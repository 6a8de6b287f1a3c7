"""An outbreak as a model sees it: steps from day zero, constants and tables of reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_epi.data import Outbreak
from bayes_epi.data.calendars import holidays_of
from bayes_epi.data.spans import spans
from bayes_epi.errors import InputError
from bayes_epi.modelling.errors import ERRORS
from bayes_epi.modelling.parts import Observed

if TYPE_CHECKING:
    from bayes_epi.modelling.model import Model


@dataclass(frozen=True, eq=False)
class Design:
    """The data of one fit.

    Time ``t`` is the end of the day ``t * period`` days after ``day_zero``. Each table has the
    columns ``first`` and ``last`` (times, inclusive), ``count`` and ``size`` (the number tested).
    ``holidays`` gives, by date, the weekday whose reporting effect a day takes for its own.
    """

    outbreak: Outbreak
    day_zero: pd.Timestamp
    steps: int
    period: int
    constants: Mapping[str, float]
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...] = field(default=())
    holidays: Mapping[str, int] = field(default_factory=dict)

    def dates(self, times: Any) -> pd.DatetimeIndex:
        """Return the date of each time."""
        return pd.DatetimeIndex(self.day_zero + pd.to_timedelta(np.array(times) * self.period, "D"))

    def time(self, day: Any) -> int:
        """Return the first time that is not before a date."""
        return -(-(pd.Timestamp(day) - self.day_zero).days // self.period)

    def weekdays(self, end: int) -> np.ndarray:
        """Return which weekday's effect applies at each time from 0 to ``end``; Monday is 0."""
        days = (np.arange(end + 1) + self.day_zero.weekday()) % 7
        for day, like in self.holidays.items():
            if 0 <= (time := self.time(day)) <= end:
                days[time] = like
        return days

    @property
    def last_day(self) -> pd.Timestamp:
        """The date of the last report."""
        return self.dates([self.steps])[0]

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON-safe values."""
        return {
            "outbreak": self.outbreak.to_dict(),
            "day_zero": f"{self.day_zero:%Y-%m-%d}",
            "steps": int(self.steps),
            "period": self.period,
            "constants": {name: float(value) for name, value in self.constants.items()},
            "tables": {name: table.to_dict("list") for name, table in self.tables.items()},
            "notes": list(self.notes),
            "holidays": dict(self.holidays),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Design":
        """Rebuild a design from `to_dict`."""
        return cls(
            Outbreak.from_dict(stored["outbreak"]),
            pd.Timestamp(stored["day_zero"]),
            stored["steps"],
            stored["period"],
            stored["constants"],
            {name: pd.DataFrame(table) for name, table in stored["tables"].items()},
            tuple(stored["notes"]),
            stored.get("holidays", {}),  # format 1 has none
        )


def table_of(first: Any, last: Any, count: Any, size: Any = 0.0) -> pd.DataFrame:
    """Return a table of reports."""
    columns = {"first": first, "last": last, "count": count, "size": size}
    table = pd.DataFrame({k: np.broadcast_to(v, np.shape(last)) for k, v in columns.items()})
    return table.astype({"first": int, "last": int, "count": float, "size": float})


def divisors(table: pd.DataFrame) -> np.ndarray:
    """Return what turns each report into a share of those tested, or else a count for one step."""
    return np.where(table["size"] > 0, table["size"], table["last"] - table["first"] + 1)


def tabulate(
    model: "Model", outbreak: Outbreak, day_zero: date | None = None, **constants: float
) -> Design:
    """Lay an outbreak out for a model. By default, day zero is the step before the first count.

    Besides ``constants`` the equations get ``population`` and, for each series,
    ``<series>_before``: its cumulative count on day zero.
    """
    present = {*outbreak.reports, *outbreak.levels}
    needed = [o for o in model.observed if not o.optional]
    outbreak.require(*(name for o in needed for name in (o.series, o.out_of) if name))
    if outbreak.population is None:
        raise InputError(f"{outbreak.label} has no population. Pass it with --population.")
    notes = []
    if day_zero is None:
        series = (needed or model.observed)[0].series
        start, back = outbreak.first_day(series), model.period
        rows = outbreak.reports.get(series)
        if rows is not None and (rows["end"] == start).any():
            start, back = rows.loc[rows["end"] == start, "start"].iloc[0], 1
        day_zero = start - pd.Timedelta(days=back)
        notes.append(f"The fit starts on {start:%Y-%m-%d}, with the first {series}; see --start.")
    design = Design(outbreak, pd.Timestamp(day_zero), 0, model.period, {}, {})
    constants["population"], tables = outbreak.population, {}
    for observed in model.observed:
        name = observed.series
        table = _surveys(model, name, design)
        if name in present and table.empty:
            table, repairs = _reported(observed, outbreak, design)
            notes += [f"{name}: {note}" for note in repairs]
        if name in outbreak.reports:
            constants[f"{name}_before"] = max(outbreak.total(name) - table["count"].sum(), 0)
        _check(observed, table, design, 0 if observed.optional else model.fewest_reports)
        if len(table):
            tables[name] = table
    steps = max(int(table["last"].max()) for table in tables.values())
    design = replace(design, steps=steps, constants=constants, tables=tables)
    years = range(design.day_zero.year, design.last_day.year + 2)  # forecasts need them too
    holidays, guesses = holidays_of(outbreak, model.holidays, years)
    return replace(design, holidays=holidays, notes=(*notes, *guesses))


def sum_first(design: Design, series: str, first: int, last: int, earlier: float = 0) -> Design:
    """Make one report, from ``first`` to ``last``, of all up to then and ``earlier`` more."""
    table = design.tables[series]
    early = table["last"] <= last
    count = earlier + table["count"][early].sum()
    table = pd.concat([table_of([first], [last], count), table[~early]], ignore_index=True)
    note = f"{series}: the first {count:,.0f}, to {design.dates([last])[0]:%Y-%m-%d}, are one sum."
    return replace(design, tables={**design.tables, series: table}, notes=(*design.notes, note))


def _surveys(model: "Model", series: str, design: Design) -> pd.DataFrame:
    rows = sorted((s for s in model.surveys if s["series"] == series), key=lambda s: s["date"])
    times = [design.time(row["date"]) for row in rows]
    if times and times[0] < 1:
        raise InputError(
            f"The survey of {rows[0]['date']} is not after day zero, {design.day_zero:%Y-%m-%d}."
        )
    return table_of(times, times, [s["positive"] for s in rows], [s["tested"] for s in rows])


def _reported(
    observed: Observed, outbreak: Outbreak, design: Design
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table of one series after day zero, and notes on what was merged."""

    def times(dates: Any) -> np.ndarray:
        return -(-(pd.DatetimeIndex(dates) - design.day_zero).days.to_numpy() // design.period)

    notes: list[str] = []
    if observed.series in outbreak.levels:
        level = outbreak.levels[observed.series]
        table = table_of(times(level.index), times(level.index), level)
    elif observed.out_of:
        both = outbreak.cumulative[[observed.series, observed.out_of]].dropna()
        both = both.groupby(times(both.index)).last()
        if observed.series not in outbreak.baseline_dates:  # the first row is itself a report
            before = [outbreak.baseline.get(name, 0.0) for name in both]
            both.loc[times(outbreak.reports[observed.series]["start"])[0] - 1] = before
        rise = both.sort_index().diff().iloc[1:]
        first = np.sort(both.index)[:-1] + 1
        table = table_of(first, rise.index, rise[observed.series], rise[observed.out_of])
        table = table[(table["size"] != 0) | (table["count"] != 0)]
    else:
        rows, notes = spans(outbreak.reports[observed.series])
        table = table_of(times(rows["start"]), times(rows["end"]), rows["count"])
    early = table["first"] < 1
    if observed.series in outbreak.reports and (lost := table.loc[early, "count"].sum()):
        notes.append(f"{lost:,.10g} reported up to {design.day_zero:%Y-%m-%d} precede the fit.")
    table = table[~early]
    if ERRORS[observed.error].kind == "level" and (empty := table["count"] <= 0).any():
        notes.append(f"{empty.sum()} reports that are not positive have no logarithm: left out.")
        table = table[~empty]
    return table.reset_index(drop=True), notes


def _check(observed: Observed, table: pd.DataFrame, design: Design, fewest: int) -> None:
    where = f"{design.outbreak.label}: {observed.series}"
    if len(table) < fewest:
        raise InputError(
            f"{where} has {len(table)} reports after {design.day_zero:%Y-%m-%d}, too few to fit: "
            f"the model needs {fewest}. Pass an earlier --start or a later --end."
        )
    kind, count = ERRORS[observed.error].kind, table["count"]
    faults = {
        "is not a whole number, so a count likelihood cannot take it. Pass counts, not rates or "
        'averages, or set error = "continuous"': (kind != "level")
        & ((count - count.round()).abs() > 1e-6),
        "is negative. Correct it, or cut it off with --start or --end": count < 0,
        "is more than the number tested. Correct it, or cut it off with --start or --end": (
            (kind == "share") & (count > table["size"])
        ),
    }
    for fault, rows in faults.items():
        if rows.any():
            day = design.dates(table.loc[rows, "last"])[0]
            raise InputError(f"{where} on {day:%Y-%m-%d}, {count[rows].iloc[0]:.10g}, {fault}.")
