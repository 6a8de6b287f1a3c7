"""Recognise counts that cover a week, or another regular period, rather than a day."""

import numpy as np
import pandas as pd

from bayes_epi.data.reports import iso, pack, unpack


def widen(reports: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Give evenly spaced single-day rows the period that ends on their date."""
    _, end, count = unpack(reports)
    gaps = np.diff(end)
    if len(gaps) and gaps.min() == 7 and not (gaps % 7).any():
        start, period = end - 6, "7 days"
    elif len(gaps) > 1 and gaps.min() == gaps.max() > 1:
        start, period = end - gaps[0] + 1, f"{gaps[0]} days"
    elif len(gaps) > 1 and gaps.min() >= 28 and gaps.max() <= 31:
        start, period = np.r_[end[0] - 30, end[:-1]] + 1, "month"
    else:
        return merge_weeks(reports, over_gaps=True)
    return pack(start, end, count), [f"each count covers the {period} ending on its date."]


def merge_weeks(reports: pd.DataFrame, *, over_gaps: bool) -> tuple[pd.DataFrame, list[str]]:
    """Merge each weekly report with the six zeros before it, wherever reporting is weekly.

    With `over_gaps`, days without a row belong to the weekly report as well.
    """
    start, end, count = unpack(reports)
    alone = np.diff(end, prepend=end[:1]) >= 7
    marks = np.flatnonzero((count != 0) | (alone & over_gaps))
    keep, weekly = np.ones(len(end), dtype=bool), []
    cuts = np.flatnonzero(np.diff(end[marks]) % 7) + 1
    edges = np.r_[0, cuts, len(marks)]
    for n in np.flatnonzero(np.diff(edges) >= 3):
        run = marks[edges[n] : edges[n + 1]]
        weeks = (np.diff(end[run]) == 7).sum()
        if weeks < (2 if np.median(count[run]) >= 5 or alone[run[1:]].all() else 4):
            continue  # a few small counts can fall on one weekday by chance
        for i in run:
            first = int(np.searchsorted(end, end[i] - 6))
            whole = (start[first + 1 : i + 1] == end[first:i] + 1).all()
            if count[first:i].any() or not (over_gaps or (whole and first < i)):
                continue
            start[i] = min(start[first], end[i] - 6) if over_gaps else start[first]
            keep[first:i] = False
            weekly.append(i)
    if not weekly:
        return reports, []
    notes = [
        f"{len(weekly)} reports from {iso(end[weekly[0]])} to {iso(end[weekly[-1]])} are weekly; "
        "each covers the 7 days ending on its date."
    ]
    last = weekly[-1]
    if 0 < end[-1] - end[last] < 7 and not count[last + 1 :].any():
        keep[last + 1 :] = False
        notes.append(f"the zeros after {iso(end[last])} are left out as not yet reported.")
    return pack(start[keep], end[keep], count[keep]), notes
