"""The options that apply to a whole file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from bayes_epi.errors import InputError, nearest

Counts = Literal["daily", "cumulative"]
Backlog = Literal["keep", "mask", "spread"]
SERIES = ("cases", "deaths", "recovered", "removed", "tests", "positives", "active")
ROLES = ("date", "region", "population", *SERIES)


@dataclass(frozen=True)
class Options:
    """How to read a file. `read_outbreak` describes each field."""

    series: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    counts: Counts | None = None
    date_format: str | None = None
    year: int | None = None
    decimal: str | None = None
    line_list: bool = False
    backlog: Backlog = "keep"

    def __post_init__(self) -> None:
        choices = [
            ("--series", self.series, SERIES),
            ("counts", self.counts, ("daily", "cumulative")),
            ("--decimal", self.decimal, (".", ",")),
            ("--backlog", self.backlog, ("keep", "mask", "spread")),
            *(("--column", role, ROLES) for role in self.columns),
        ]
        for flag, value, valid in choices:
            if value is not None and value not in valid:
                raise InputError(f"{flag} does not take {value!r}. {nearest(value, valid)}")
        if self.year is not None and self.year not in range(1700, 2200):
            raise InputError(f"--year is {self.year!r}. Pass a year such as 2020.")
