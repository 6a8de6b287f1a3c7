"""The entry points: read one region, or open a source to take many."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bayes_epi.data.jhu import JHUTable, is_jhu
from bayes_epi.data.long import LongTable
from bayes_epi.data.options import Backlog, Counts, Options
from bayes_epi.data.outbreak import Day, Outbreak
from bayes_epi.data.sheet import open_sheet
from bayes_epi.data.table import Combined, Table
from bayes_epi.errors import InputError

Source: TypeAlias = str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame]


def open_table(
    source: Source,
    *,
    series: str | None = None,
    columns: Mapping[str, str] | None = None,
    counts: Counts | None = None,
    date_format: str | None = None,
    year: int | None = None,
    decimal: str | None = None,
    line_list: bool = False,
    backlog: Backlog = "keep",
) -> Table:
    """Parse a source once, to take many regions from it. The options are `read_outbreak`'s."""
    options = Options(series, columns or {}, counts, date_format, year, decimal, line_list, backlog)
    tables: list[Table] = []
    for item in source if isinstance(source, list | tuple) else [source]:
        sheet = open_sheet(item, options)
        tables.append((JHUTable if is_jhu(sheet) else LongTable)(sheet, options))
    if not tables:
        raise InputError("No file was given.")
    return tables[0] if len(tables) == 1 else Combined(tables)


def read_outbreak(
    source: Source,
    region: str | None = None,
    *,
    population: float | None = None,
    start: Day | None = None,
    end: Day | None = None,
    series: str | None = None,
    columns: Mapping[str, str] | None = None,
    counts: Counts | None = None,
    date_format: str | None = None,
    year: int | None = None,
    decimal: str | None = None,
    line_list: bool = False,
    backlog: Backlog = "keep",
) -> Outbreak:
    """Read one region's series. Every repair and warning is in `Outbreak.notes`.

    Parameters
    ----------
    source
        A CSV, TSV or xlsx file, a DataFrame, or a list of them that hold different series.
    region
        The region to take; for a source without regions, the name to give it.
    population
        The number of people. It overrides the source's.
    start, end
        The first and last day to keep.
    series
        What a JHU file or a line list counts, such as ``"deaths"``.
    columns
        Names that are not recognised, such as ``{"deaths": "Verstorbene"}``.
    counts
        Whether the counts are ``"daily"`` or ``"cumulative"``.
    date_format
        A `strptime` format.
    year
        The year of the earliest date, where dates have none.
    decimal
        The decimal mark, ``"."`` or ``","``, where ``1.234`` is ambiguous.
    line_list
        Whether each row is one case.
    backlog
        Whether to ``"keep"`` a backlog, ``"mask"`` it or ``"spread"`` it over earlier days.

    Raises
    ------
    InputError
        If the source is faulty or ambiguous, or all its counts are zero.
    """
    table = open_table(
        source,
        series=series,
        columns=columns,
        counts=counts,
        date_format=date_format,
        year=year,
        decimal=decimal,
        line_list=line_list,
        backlog=backlog,
    )
    outbreak = table.outbreak(region, population, start, end)
    if not outbreak.cumulative.any(axis=None):
        raise InputError(
            f"{outbreak.label}: every count is zero. Check --region, --start and --end."
        )
    return outbreak
