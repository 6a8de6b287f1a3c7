"""Public holidays, on which reports dip as they do at a weekend."""

import re
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import Any

from bayes_epi.data.outbreak import Outbreak
from bayes_epi.data.places import FIPS, fips
from bayes_epi.errors import InputError

AUTO, NONE = "auto", "none"
Holidays = str | Sequence[str]  # one of those two, a calendar's code, or dates as YYYY-MM-DD
_SPELLINGS = {  # those of JHU, ECDC and Our World in Data that the holidays package lacks
    **dict.fromkeys(("us", "usa", "unitedstatesofamerica"), "US"),
    **{"uk": "GB", "koreasouth": "KR", "czechrepublic": "CZ", "burma": "MM", "syria": "SY"},
    **{"congokinshasa": "CD", "democraticrepublicofcongo": "CD", "congobrazzaville": "CG"},
    **{"cotedivoire": "CI", "westbankandgaza": "PS"},
}


def calendar(code: str, years: Collection[int] = ()) -> Any:
    """Return the public holidays of a country, such as DE, or of a part of one, such as DE-BY."""
    import holidays

    country, _, part = code.partition("-")
    try:
        if re.fullmatch("[A-Z]{2,3}", country):
            return holidays.country_holidays(country, part or None, years)
    except NotImplementedError:
        pass
    raise InputError(
        f'There is no calendar of holidays for {code!r}. Give "{AUTO}", "{NONE}", a list of dates, '
        'or an ISO 3166 code such as "DE" or "DE-BY".'
    )


def country_of(outbreak: Outbreak) -> str | None:
    """Return the country's code if the region, or what follows its last comma, names a country
    or a US state. Abbreviations do not count: CA may be California or Canada."""
    from holidays.registry import COUNTRIES

    _, comma, within = outbreak.region.rpartition(", ")
    if fips(outbreak) or (comma and within in FIPS):
        return "US"
    codes = {name.replace("_", ""): entry[1] for name, entry in COUNTRIES.items()} | _SPELLINGS
    whole, last = (re.sub("[^a-z]", "", name.lower()) for name in (outbreak.region, within))
    return codes.get(whole) or codes.get(last)


def stand_ins(days_off: Collection[date], weekend: Collection[int] = (5, 6)) -> dict[str, int]:
    """Return the weekday, Monday being 0, whose reports each day near a holiday resembles.

    A report reflects the work of its own day and of the day before. So the first day off is like
    a Saturday, a later one like a Sunday, and the first day back like a Monday.
    """

    def off(day: date) -> bool:
        return day in days_off or day.weekday() in weekend

    like = {((weekday - 1) % 7 in weekend, weekday in weekend): weekday for weekday in range(7)}
    found = {}
    for day in sorted({*days_off, *(day + timedelta(1) for day in days_off)}):
        weekday = like.get((off(day - timedelta(1)), off(day)), like[False, True])
        if weekday != day.weekday():
            found[day.isoformat()] = weekday
    return found


def holidays_of(
    outbreak: Outbreak, setting: Holidays, years: Collection[int]
) -> tuple[dict[str, int], list[str]]:
    """Return the `stand_ins` that a model's setting asks for, and a note if it had to guess."""
    if not isinstance(setting, str):
        return stand_ins({date.fromisoformat(day) for day in setting}), []
    code = country_of(outbreak) if setting == AUTO else setting
    if code is None or code == NONE:
        return {}, []
    days = calendar(code, years)
    note = f"The public holidays of {code} count as weekends; see 'holidays' in the configuration."
    return stand_ins(set(days), days.weekend), [note] * (setting == AUTO)
