"""The error that bad input raises, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or setting that cannot be used. The message says what to change."""


class DataUnavailable(Exception):
    """A data file is not on this machine and could not be downloaded."""


def nearest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the valid names closest to a misspelt one."""
    names = {option.casefold(): option for option in valid}
    if close := get_close_matches(str(name).casefold(), names, n=3, cutoff=0.6):
        return "Did you mean " + " or ".join(repr(names[key]) for key in close) + "?"
    shown = [repr(option) for option in names.values()]
    if not shown:
        return "There are none to choose from."
    more = f" and {len(shown) - 12} more" if len(shown) > 12 else ""
    return f"Choose from {', '.join(shown[:12])}{more}."
