"""Parse numbers, whichever marks they use for decimals and thousands."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayes_epi.data.sheet import Sheet, distinct
from bayes_epi.errors import InputError

MISSING = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "<na>",
        "nan",
        "nat",
        "null",
        "none",
        "\\n",
        "-",
        "–",
        "—",
        ".",
    }
)
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|^'|^=?\"|\"$")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLING = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}})(?:[{point}]\d*)?"
        rf"|[{point}]\d+)(?:[eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}


def parse_numbers(
    columns: Sequence[pd.Series | np.ndarray],
    sheet: Sheet,
    decimal: str | None,
    line: Callable[[int], int],
) -> list[np.ndarray]:
    """Parse columns that share one spelling. Empty cells give NaN, and unreadable ones infinity.

    `line` gives the line number of a position in a column.
    """
    parsed, marked = [], []
    for cells in columns:
        if (numbers := _unspelt(cells)) is not None:
            parsed.append((np.arange(len(numbers)), numbers))
            continue
        codes, texts = distinct(cells)
        values = np.array([float(text) if text.isdecimal() else np.nan for text in texts])
        typed = np.empty(len(texts), dtype=object)
        typed[codes] = np.asarray(cells, dtype=object)
        for i in np.flatnonzero(np.isnan(values)):
            if isinstance(typed[i], float):  # a workbook's number has no spelling
                values[i] = typed[i]
            elif texts[i].casefold() not in MISSING:
                marked.append((len(parsed), i, _SPACES.sub("", texts[i]).replace("−", "-")))
        parsed.append((codes, values))

    point = decimal or _evident_point([text for _, _, text in marked])
    doubt = next((cell for cell in marked if _AMBIGUOUS.fullmatch(cell[2])), None)
    if doubt and not point:
        column, code, text = doubt
        place = sheet.at(line(int(np.argmax(parsed[column][0] == code))))
        whole = re.sub("[.,]", "", text)
        if "," not in text or sheet.delimiter == ";":
            mark, other = (",", ".") if "," in text else (".", ",")
            raise InputError(
                f"{place}: {text!r} could be {whole} or a fraction. Pass --decimal '{other}' "
                f"if it is {whole}, or --decimal '{mark}' if it is a fraction."
            )
        sheet.notes.append(f"Read {text!r} as {whole}; --decimal ',' reads it as a fraction.")
    point = point or "."
    for column, code, text in marked:
        plain = text.replace("," if point == "." else ".", "").replace(",", ".")
        parsed[column][1][code] = float(plain) if _SPELLING[point].fullmatch(text) else np.inf
    return [np.where(np.abs(values) > 1e15, np.inf, values)[codes] for codes, values in parsed]


def _unspelt(cells: pd.Series | np.ndarray) -> np.ndarray | None:
    """Convert at once a column that is numeric already, or holds nothing but digits."""
    if pd.api.types.is_any_real_numeric_dtype(cells.dtype):
        return pd.Series(cells).to_numpy(dtype=float, na_value=np.nan)
    texts = np.asarray(cells, dtype=object)
    if pd.api.types.infer_dtype(texts, skipna=False) == "string" and "".join(texts).isdecimal():
        return np.where(texts == "", np.nan, texts).astype(float)
    return None


def _evident_point(texts: list[str]) -> str | None:
    """Return the decimal mark shown by the numbers that can be read in only one way."""
    votes = dict.fromkeys(_SPELLING, 0)
    for text in texts[:: len(texts) // 10_000 + 1]:
        for point, spelling in _SPELLING.items():
            votes[point] += bool(spelling.fullmatch(text))
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)
