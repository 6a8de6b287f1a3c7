"""A model's settings as data: reading, applying, saving and printing them."""

import json
import textwrap
import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from bayes_epi.data.calendars import AUTO, NONE, Holidays, calendar
from bayes_epi.errors import InputError, nearest
from bayes_epi.modelling.errors import ERRORS
from bayes_epi.modelling.model import Model
from bayes_epi.modelling.parts import Change, Parameter
from bayes_epi.modelling.priors import as_prior, is_number

FORMAT = 1
KEYS = ("format", "model", "error", "holidays", "priors", "surveys", "scenarios")


def read_config(model: Model, path: Path | str) -> Model:
    """Apply a TOML file to a model. The file is data; nothing in it is evaluated."""
    try:
        raw = Path(path).read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return configure(model, tomllib.loads(raw.decode(encoding)))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def configure(model: Model, settings: Mapping[str, Any]) -> Model:
    """Return a model with these settings."""
    settings = {key: value for key, value in settings.items() if value is not None}
    _known(settings, KEYS, "key")
    if settings.get("format", FORMAT) != FORMAT:
        raise InputError(f"Format {settings['format']!r} needs a later release of bayes-epi.")
    if settings.get("model", model.name) != model.name:
        raise InputError(f"These settings are for {settings['model']!r}, not {model.name!r}.")
    priors = _known(settings.get("priors", {}), [p.name for p in model.parameters], "parameter")
    parameters = [_override(p, priors[p.name]) if p.name in priors else p for p in model.parameters]
    schedules = _known(settings.get("scenarios", {}), None, "scenario")
    scenarios = {name: schedule(model, name, rows) for name, rows in schedules.items()}
    surveys = _rows(settings.get("surveys", model.surveys), "surveys")
    return replace(
        model,
        parameters=parameters,
        observed=_errors(model, settings.get("error", {})),
        holidays=_holidays(model, settings.get("holidays", model.holidays)),
        surveys=[_survey(model, row) for row in surveys],
        scenarios={**model.scenarios, **scenarios},
    )


def _known(table: Any, valid: Collection[str] | None, kind: str) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"Expected a table with a value for each {kind}, not {table!r}.")
    for name in table:
        if valid is not None and name not in valid:
            raise InputError(f"Unknown {kind} {name!r}. {nearest(name, valid)}")
    return table


def _rows(rows: Any, name: str) -> Sequence[Any]:
    if isinstance(rows, str) or not isinstance(rows, Sequence):
        raise InputError(f"{name} must be a list of tables: write [[{name}]] above each.")
    return rows


def _date(value: Any, owner: str) -> date:
    try:
        return date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(f"{owner}: the date is {value!r}. Write it as 2020-04-01.") from None


def _override(parameter: Parameter, prior: Any) -> Parameter:
    changed = replace(parameter, prior=prior)
    if as_prior(changed.prior) == parameter.prior:
        return parameter
    return replace(changed, source="Set by the user")


def _errors(model: Model, chosen: Any) -> list[Any]:
    """Apply one error model to every series of counts, or one to each named series."""
    if isinstance(chosen, str):
        counted = [o.series for o in model.observed if ERRORS[o.error].kind == "count"]
        chosen = dict.fromkeys(counted or [model.observed[0].series], chosen)
    _known(chosen, [o.series for o in model.observed], "series")
    for observed in model.observed:
        share = ERRORS[observed.error].kind == "share"
        valid = [name for name, error in ERRORS.items() if (error.kind == "share") == share]
        _known({str(chosen.get(observed.series, observed.error)): None}, valid, "error model")
    return [replace(o, error=chosen.get(o.series, o.error)) for o in model.observed]


def _holidays(model: Model, chosen: Any) -> Holidays:
    if chosen != NONE and not any(o.weekday for o in model.observed):
        raise InputError(f"The {model.name} model has no weekday effects, so it takes no holidays.")
    if isinstance(chosen, Sequence) and not isinstance(chosen, str):
        return sorted({_date(day, "A holiday").isoformat() for day in chosen})
    if chosen not in (AUTO, NONE):
        calendar(str(chosen))
    return chosen


def _survey(model: Model, row: Any) -> dict[str, Any]:
    _known(row, ("series", "date", "tested", "positive"), "key of a survey")
    kinds = [o.series for o in model.observed if ERRORS[o.error].kind == "share" and not o.out_of]
    if not kinds:
        raise InputError(f"The {model.name} model takes no surveys.")
    series = str(row.get("series", kinds[0]))
    _known({series: None}, kinds, "series of a survey")
    tested, positive = row.get("tested"), row.get("positive")
    if not (is_number(tested) and is_number(positive) and 0 <= positive <= tested):
        raise InputError("A survey needs 'tested' and 'positive', with 0 <= positive <= tested.")
    day = _date(row.get("date"), "A survey").isoformat()
    return {"series": series, "date": day, "tested": float(tested), "positive": float(positive)}


def schedule(model: Model, name: str, rows: Any) -> list[Change]:
    """Read a scenario: rows with a ``day`` or a ``date``, and new values of parameters."""
    parameters = {p.name: p for p in model.parameters}
    valid = ("day", "date", *parameters, *(walk.name for walk in model.walks))
    changes = []
    for number, row in enumerate(_rows(rows, f"scenarios.{name}"), 1):
        if isinstance(row, Change):
            changes.append(row)
            continue
        owner = f"Scenario {name!r}, change {number}"
        values = dict(_known(row, valid, f"key in scenario {name!r}:"))
        day, when = values.pop("day", None), values.pop("date", None)
        if (day is None) == (when is None) or not (
            day is None or (is_number(day) and day % 1 == 0)
        ):
            raise InputError(f"{owner}: give either a 'date', or a whole 'day' after the data.")
        for key, value in values.items():
            if value != "fitted" and not is_number(value):
                raise InputError(f'{owner}: {key} must be a number or "fitted", not {value!r}.')
            lower, upper = parameters[key].limits if key in parameters else (0, float("inf"))
            if value != "fitted" and not lower <= value <= upper:
                raise InputError(f"{owner}: {key} must be between {lower:g} and {upper:g}.")
        changes.append(Change(_date(when, owner) if day is None else int(day), values))
    return changes


def settings_of(model: Model) -> dict[str, Any]:
    """Return the JSON-safe settings from which `configure` rebuilds a model.

    Scenarios that compute their values belong to the model's code, and are left to it.
    """

    def row(change: Change) -> dict[str, Any]:
        when = {"date": str(change.when)} if isinstance(change.when, date) else {"day": change.when}
        return {**when, **change.values}

    return {
        "format": FORMAT,
        "model": model.name,
        "error": {observed.series: observed.error for observed in model.observed},
        "holidays": model.holidays,
        "priors": {p.name: p.prior.to_dict() if p.free else p.prior for p in model.parameters},
        "surveys": list(model.surveys),
        "scenarios": {
            name: [row(change) for change in changes]
            for name, changes in model.scenarios.items()
            if not any(callable(value) for change in changes for value in change.values.values())
        },
    }


def _about(parameter: Parameter) -> str:
    unit = f" ({parameter.unit})" if parameter.unit else ""
    source = f" {parameter.source.rstrip('.')}." if parameter.source else ""
    return f"{parameter.meaning or parameter.name}{unit}.{source}"


def describe(model: Model) -> str:
    """Return a model's parameters, units, priors and their sources as text."""
    lines = [f"{model.name} ({model.mode}): {model.title}".rstrip(": "), "", "Observed"]
    for o in model.observed:
        holidays = ", holidays as weekends" * (model.holidays != NONE)
        extras = f", weekday effects{holidays}" * bool(o.weekday) + ", optional" * o.optional
        lines.append(f"  {o.series}: {o.error} errors{extras}")
    lines += ["", "Parameters"]
    for p in model.parameters:
        if p.free:
            lower, upper = p.prior.quantile([0.05, 0.95])
            lines.append(f"  {p.name} ~ {p.prior}, 90 % between {lower:.3g} and {upper:.3g}")
        else:
            lines.append(f"  {p.name} = {p.prior:.4g}, fixed")
        lines += textwrap.wrap(_about(p), 96, initial_indent=" " * 6, subsequent_indent=" " * 6)
    lines += [f"  {w.name} moves every {w.every * model.period} days" for w in model.walks]
    if model.scenarios:
        lines += ["", f"Scenarios: {', '.join(model.scenarios)}"]
    return "\n".join(lines)


def to_toml(model: Model) -> str:
    """Return a commented configuration file that holds a model's current settings."""

    def value(item: Any) -> str:
        if isinstance(item, Mapping):
            return "{ " + ", ".join(f"{key} = {value(v)}" for key, v in item.items()) + " }"
        return json.dumps(item)

    def comment(text: str) -> list[str]:
        return textwrap.wrap(text, 98, initial_indent="# ", subsequent_indent="# ")

    settings = settings_of(model)
    lines = [
        *comment(f"{model.title}."),
        *comment("The defaults are for COVID-19 in 2020: review every one for another disease."),
        f"format = {FORMAT}",
        f"model = {value(model.name)}",
        "",
        *comment("For counts: lognormal, negative-binomial or robust."),
        f"error = {value(settings['error'])}",
        "",
    ]
    if any(o.weekday for o in model.observed):
        lines += comment(
            f'Public holidays are reported like weekends. "{AUTO}" goes by the name of the region; '
            f'or give "{NONE}", a code such as "DE" or "DE-BY", or a list of dates.'
        )
        lines += [f"holidays = {value(model.holidays)}", ""]
    lines += [
        *comment("A number fixes a parameter. Rates and shares are fractions, not percentages."),
        "[priors]",
    ]
    for p in model.parameters:
        lines += [*comment(_about(p)), f"{p.name} = {value(settings['priors'][p.name])}"]
    lever = next((p for p in model.parameters if p.group == "policy"), model.parameters[0])
    level = lever.prior.quantile(0.5) if lever.free else lever.prior
    lines += [
        "",
        *comment("A scenario changes parameters from a date, or from a day after the data end."),
        *("# [[scenarios.mine]]", "# day = 7", f"# {lever.name} = {0.7 * level:.2g}"),
        *("# [[scenarios.mine]]", "# day = 35", f'# {lever.name} = "fitted"'),
    ]
    for o in model.observed:
        if ERRORS[o.error].kind == "share" and not o.out_of:
            lines += ["", "# [[surveys]]", f'# series = "{o.series}"', "# date = 2020-04-21"]
            lines += ["# tested = 1000", "# positive = 20"]
    return "\n".join(lines) + "\n"
