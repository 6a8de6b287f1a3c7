"""Refit at past dates on the data known then, and score the forecasts against what happened."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.data import Outbreak, Table
from bayes_epi.display.numbers import figures
from bayes_epi.errors import InputError
from bayes_epi.execution import Executor
from bayes_epi.files import writable, write_csv
from bayes_epi.forecasting import scores
from bayes_epi.forecasting.forecaster import Runner, surveyed_before
from bayes_epi.forecasting.known import before
from bayes_epi.forecasting.rivals import Rival, hub_forecasts, hubverse_forecasts, read_rivals
from bayes_epi.forecasting.stack import forecaster_for
from bayes_epi.forecasting.tasks import usual_task
from bayes_epi.inference.sampling.diagnostics import status
from bayes_epi.inference.sampling.settings import Settings
from bayes_epi.modelling.binding import bind
from bayes_epi.modelling.spec import ModelSpec
from bayes_epi.results.forecast import DAY
from bayes_epi.results.formats import covid_hub, hubverse

Layout = Literal["hub", "hubverse"]


@dataclass(frozen=True)
class Backtest:
    """The tables that `backtest` writes. ``failures`` says what was not forecast or scored."""

    scores: pd.DataFrame
    summary: pd.DataFrame
    diagnostics: pd.DataFrame
    failures: pd.DataFrame

    def __str__(self) -> str:
        fits = self.diagnostics
        lines = ["Simulated data."] if (fits["data"] == "simulated").any() else []
        if count := (~fits["converged"]).sum():
            lines.append(f"Not converged: {count} of {len(fits)} fits, which are scored too.")
        shares = dict.fromkeys(("ratio", "covered50", "covered95", "bias"), "{:.2f}".format)
        table = self.summary.drop(columns="not_converged")
        lines += [
            table.to_string(index=False, formatters={"wis": figures, **shares}),
            "wis: mean weighted interval score; lower is better. Horizons are in weeks.",
            f"ratio: the score of {table['model'].iloc[0]} over the row's, on the same targets.",
            "bias: from -1, always too low, to 1, always too high.",
        ]
        return "\n".join(lines)


class _Target(NamedTuple):
    """One region's forecast from one origin: what was known, and the last day of each week."""

    origin: pd.Timestamp
    outbreak: Outbreak
    ends: pd.DatetimeIndex

    @property
    def location(self) -> str:
        return covid_hub.location(self.outbreak)


def _hub_rows(draws: xr.Dataset, asked: _Target, series: str) -> pd.DataFrame:
    """Lay draws out as the closed COVID-19 Hub did, with the running totals."""
    if f"cumulative {series}" not in draws:
        earlier = asked.outbreak.cumulative[series].asof(draws.indexes["date"][0] - covid_hub.WEEK)
        running = earlier + draws[series].values.cumsum(axis=1)
        draws[f"cumulative {series}"] = ("draw", "date"), running
    weekly = draws.quantile(covid_hub.QUANTILES, "draw", skipna=False)
    totals = {
        name: weekly[f"cumulative {name}"] for name in weekly if f"cumulative {name}" in weekly
    }
    return covid_hub.table(
        asked.outbreak, asked.origin, weekly, xr.Dataset(totals), asked.ends[0].weekday()
    )


def _weeks(
    truth: Outbreak, series: str, origin: pd.Timestamp, weeks: int, layout: Layout
) -> pd.DatetimeIndex:
    """Return the last day of each week to forecast. The truth must hold at least one."""
    if series not in truth.reports:
        truth.require(series)
        raise InputError(f"{truth.label} holds {series} as a level, and not as counts.")
    first = hubverse.week_end if layout == "hubverse" else covid_hub.first_week
    ends = pd.date_range(
        first(origin, scores.last_weekday(truth, series)), periods=weeks, freq="7D"
    )
    if np.isnan([scores.week_total(truth, series, end) for end in ends]).all():
        raise InputError(
            f"{truth.label} has no whole week from {ends[0] + DAY:%A} to {ends[0]:%A} that ends "
            f"between {ends[0]:%Y-%m-%d} and {ends[-1]:%Y-%m-%d}. Check --truth and --origin."
        )
    return ends


def _rivals(
    paths: Sequence[Path], targets: Sequence[_Target], series: str, target: str, model: str
) -> list[tuple[str, Rival]]:
    """Read others' forecasts. Several files may hold one model's rounds."""
    rivals = []
    for path in paths:
        found = read_rivals(path, series, target, {asked.location for asked in targets})
        if not any(
            rival.at(asked.origin, end, asked.location) is not None
            for rival in found.values()
            for asked in targets
            for end in asked.ends
        ):
            raise InputError(
                f"{path} has no forecast of weekly {series}, with all 23 quantiles, for "
                "these regions and origins. Check --against and --origin."
            )
        for name, rival in found.items():
            rivals.append((f"{name} (file)" if name in (scores.BASELINE, model) else name, rival))
    return rivals


def _score(
    asked: _Target, series: str, truth: Outbreak, entries: Sequence[tuple[str, Rival]]
) -> Iterator[dict[str, object]]:
    """Score our forecast, which is the first entry, the baseline and the others on each week."""
    (model, ours), *rivals = entries
    for horizon, end in enumerate(asked.ends, 0 if ours.layout == "hubverse" else 1):
        own = ours.at(asked.origin, end, asked.location)
        if own is None or np.isnan(actual := scores.week_total(truth, series, end)):
            continue
        found = {model: own, scores.BASELINE: scores.baseline(asked.outbreak, series, end)}
        for name, rival in rivals:
            if (theirs := rival.at(asked.origin, end, asked.location)) is not None:
                found[name] = theirs
        for name, quantiles in found.items():
            yield {"horizon": horizon, "model": name, **scores.score(quantiles, actual)}


def backtest(
    model: ModelSpec,
    known: Mapping[pd.Timestamp, Mapping[str, Outbreak | str]],
    truth: Table,
    out: Path,
    settings: Settings,
    executor: Executor,
    *,
    weeks: int = 4,
    against: Sequence[Path] = (),
    layout: Layout = "hub",
    series: str | None = None,
    target: str | None = None,
    others: Mapping[pd.Timestamp, Mapping[str, Outbreak]] | None = None,
    alone: bool = False,
) -> Backtest:
    """Forecast from each origin, score one ``series`` by week, and write the tables in ``out``.

    ``known`` gives for each origin its regions' outbreaks as they were known the day before, or
    why one could not be read. ``others`` are further regions, which inform the forecasts unless
    each is fitted ``alone``. ``target`` is the series' name in the hubverse's layout.
    """
    runner, checked = Runner(settings, executor, writable(out) / "finished"), False
    rounds: dict[pd.Timestamp, dict[str, _Target]] = {}
    actual: dict[str, Outbreak] = {}
    failures = []  # each an origin, a region and a reason
    for origin, outbreaks in known.items():
        for region, outbreak in outbreaks.items():
            try:
                if isinstance(outbreak, str):
                    raise InputError(outbreak)
                if not checked:
                    fitted = bind(surveyed_before(model, origin), before(outbreak, origin))[0]
                    series, checked = hubverse.main_series(fitted, outbreak, series), True
                actual[region] = actual.get(region) or truth.outbreak(region)
                ends = _weeks(actual[region], str(series), origin, weeks, layout)
                asked = _Target(origin, before(outbreak, origin), ends)
                rounds.setdefault(origin, {})[region] = asked
            except InputError as error:
                failures.append((f"{origin:%Y-%m-%d}", region, str(error)))
    if series is None or not rounds:
        raise InputError(failures[0][-1] if failures else "There is nothing to forecast.")
    target = target or hubverse.target_name(series, model.options.get("disease"))
    usual_task(target).check_units()
    rivals = _rivals(
        against, [a for r in rounds.values() for a in r.values()], series, target, model.name
    )

    forecasts, diagnostics, scored = [], [], []
    for origin, targets in rounds.items():
        day, given = f"{origin:%Y-%m-%d}", dict((others or {}).get(origin, {}))
        given |= {region: asked.outbreak for region, asked in targets.items()}
        forecaster = forecaster_for(model, series, given.values(), runner, alone)
        ends = next(iter(targets.values())).ends
        found = forecaster.forecast(given, origin, ends, list(targets))
        failures += [(day, region, why) for region, why in found.failures.items()]
        for region, draws in found.draws.items():
            asked, checks = targets[region], found.checks[region]
            about = {"origin": day, "region": region}
            if layout == "hubverse":
                rows = hubverse.table(draws[series], asked.location, target, ends[0])
                ours = Rival(layout, hubverse_forecasts(rows))
            else:
                rows = _hub_rows(draws, asked, series)
                ours = Rival(layout, hub_forecasts(rows, series))
                if marks := status(bool(checks["converged"]), asked.outbreak.simulated):
                    rows["status"] = marks
            forecasts.append(rows)
            diagnostics.append(about | checks)
            for row in _score(asked, series, actual[region], [(model.name, ours), *rivals]):
                marked = row["model"] == model.name and not checks["converged"]
                scored.append({**about, **row, "not_converged": marked})
    if not scored:
        raise InputError(failures[0][-1] if failures else "There is nothing to forecast.")
    table = pd.DataFrame(scored)
    failed = pd.DataFrame(failures, columns=["origin", "region", "reason"])
    tables = {
        "scores": table.drop(columns=["bias", "not_converged"]),
        "summary": scores.summarise(table, model.name),
        "diagnostics": pd.DataFrame(diagnostics),
        "failures": failed.sort_values(["origin", "region"], ignore_index=True),
    }
    for name, content in {"forecasts": pd.concat(forecasts), **tables}.items():
        write_csv(content, out / f"{name}.csv")
    return Backtest(**tables)
