"""Removed and active cases, from whichever series an outbreak has."""

from dataclasses import replace

import pandas as pd

from bayes_epi.data import Outbreak


def _parts(outbreak: Outbreak) -> dict[str, int]:
    """Return the series that add up to removed cases, with their signs."""
    present = {*outbreak.reports, *outbreak.levels}
    if "removed" in present:
        return {"removed": 1}
    if "recovered" in present:
        return {name: 1 for name in ("recovered", "deaths") if name in present}
    return {"cases": 1, "active": -1} if {"cases", "active"} <= present else {}


def stocks(outbreak: Outbreak) -> pd.DataFrame | None:
    """Return cumulative ``removed`` and current ``active`` cases by date, if they can be had."""
    parts, totals = _parts(outbreak), outbreak.cumulative
    if not parts or not {"cases", "active"} & set(totals):
        return None
    removed = sum(sign * totals[name] for name, sign in parts.items())
    active = totals["cases"] - removed if "cases" in totals else totals["active"]
    return pd.DataFrame({"removed": removed, "active": active}).dropna()


def with_removed(outbreak: Outbreak) -> Outbreak:
    """Add reports of ``removed`` cases: recovered plus deaths, or cases less active ones."""
    table = stocks(outbreak)
    if "removed" in outbreak.reports or table is None or len(table) < 2:
        return outbreak
    rows = Outbreak.from_cumulative(table[["removed"]], region="").reports["removed"]
    for name in _parts(outbreak).keys() & outbreak.reports.keys():
        # A total that skips unobserved days says nothing about a span that holds them.
        part = outbreak.reports[name]
        gap = part["start"] > part["end"].shift() + pd.Timedelta(days=1)
        skipped = (part.loc[gap, "start"] - pd.Timedelta(days=1)).to_numpy()
        start, end = (rows[side].to_numpy()[:, None] for side in ("start", "end"))
        rows = rows[~((start <= skipped) & (skipped <= end)).any(axis=1)]
    return replace(
        outbreak,
        reports={**outbreak.reports, "removed": rows.reset_index(drop=True)},
        baseline={**outbreak.baseline, "removed": float(table["removed"].iloc[0])},
        baseline_dates={**outbreak.baseline_dates, "removed": table.index[0]},
    )
