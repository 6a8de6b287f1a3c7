"""The one interface behind ``backtest`` and ``hub``, and the forecaster that is a model's own."""

import base64
import json
import zlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.data import Outbreak
from bayes_epi.errors import InputError
from bayes_epi.execution import Executor
from bayes_epi.forecasting import known
from bayes_epi.forecasting.known import Outbreaks
from bayes_epi.forecasting.scores import week_total
from bayes_epi.inference.sampling.settings import Settings
from bayes_epi.modelling.binding import bind
from bayes_epi.modelling.config import configure
from bayes_epi.modelling.projection import Arrays, run
from bayes_epi.modelling.spec import BoundModel, ModelSpec, Spec
from bayes_epi.results.forecast import DAY, project_reports, today
from bayes_epi.workflows.batch import task_key

Checks = dict[str, str | float]


@dataclass(frozen=True)
class Forecasts:
    """By location: its ``draws`` over (draw, date), its fit's ``checks``, or why it has none.

    The draws have a variable for each series' weeks, and may have a ``cumulative <series>``.
    """

    draws: dict[str, xr.Dataset] = field(default_factory=dict)
    checks: dict[str, Checks] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def as_draws(series: str, table: pd.DataFrame) -> xr.Dataset:
    """Return one series' draws, from a table with a column for each date."""
    return xr.Dataset({series: (("draw", "date"), table.to_numpy())}, {"date": table.columns})


@dataclass(frozen=True)
class Task:
    """One fit and its forecast. If ``small``, importance sampling is tried before NUTS.

    With ``national_path``, the checks also give the mean log Rt on every day from day zero.
    """

    member: BoundModel
    last: pd.Timestamp
    small: bool = False
    national_path: bool = False


def _sample(task: Task, settings: Settings) -> tuple[Arrays, Checks]:
    """Return posterior draws, and their diagnostics."""
    from bayes_epi.inference.posterior import draw_posterior
    from bayes_epi.inference.sampling.importance import importance_sample

    unset = (settings.draws, settings.tune, settings.chains) == (None, None, Settings.chains)
    if task.small and unset:
        with suppress(np.linalg.LinAlgError):
            found = importance_sample(task.member, settings.seed or 0)
            if found.reliable:
                checks = {"converged": True, "ess_min": found.ess, "pareto_k": found.pareto_k}
                return found.draws, {"sampler": "importance", **checks}
    samples = draw_posterior([task.member], settings)
    checks = {**asdict(samples.diagnostics), "converged": samples.diagnostics.converged}
    seconds = round(samples.record["seconds"], 2)
    return samples.flat(), {"sampler": "NUTS", **checks, "seconds": seconds}


def _work(job: tuple[Task, Settings]) -> str | InputError:
    """Fit and forecast. Return the diagnostics and the weeks' draws, as JSON."""
    task, settings = job
    (model, data), seed = task.member, settings.seed or 0
    try:
        draws, checks = _sample(task, settings)
        days = (task.last - today(data)).days
        found = project_reports(model, data, draws, days, None, seed, "", task.last.weekday()).draws
    except (ValueError, ArithmeticError) as error:  # one location's fault must not stop the rest
        return InputError(str(error))
    weeks, arrays = found["weekly"]["date"], dict(found["weekly"].items())
    arrays |= {f"cumulative {s}": total.sel(date=weeks) for s, total in found["cumulative"].items()}
    values = np.stack(list(arrays.values())).astype("<f8")
    if not np.isfinite(values).all():
        return InputError(f"{data.outbreak.label}: the forecast is not finite.")
    checks = {"data": "simulated" if data.outbreak.simulated else "real", **checks, "seed": seed}
    if task.national_path:
        paths = run(model, data, draws, data.time(task.last), rng=np.random.default_rng(seed)).paths
        checks["national_path"] = json.dumps(np.log(paths["Rt_effective"]).mean(axis=0).tolist())
    packed = base64.b64encode(zlib.compress(values.tobytes(), 1)).decode()
    days_of = weeks.dt.strftime("%Y-%m-%d").values.tolist()
    return json.dumps({"checks": checks, "names": list(arrays), "dates": days_of, "draws": packed})


@dataclass(frozen=True)
class Runner:
    """Runs fits, and keeps each in ``folder`` while its data, settings and code stay the same."""

    settings: Settings
    executor: Executor
    folder: Path

    def run(self, tasks: Mapping[str, Task], origin: pd.Timestamp) -> Forecasts:
        """Return each task's forecast. A seed depends only on the origin and the location."""
        jobs, paths, day = {}, {}, f"{origin:%Y-%m-%d}"
        for name, task in tasks.items():
            key = task_key([task.member], self.settings) + repr((task.last, task.national_path))
            paths[name] = self.folder / f"{day}-{sha256(key.encode()).hexdigest()[:32]}.json"
            jobs[paths[name]] = task, self.settings.for_task(day, name)
        failed, found = self.executor.keep(_work, jobs, f"Forecasting from {day}"), Forecasts()
        for name, path in paths.items():
            if path in failed:
                found.failures[name] = str(failed[path])
                continue
            stored = json.loads(path.read_text(encoding="utf-8"))
            names, dates = stored["names"], pd.DatetimeIndex(stored["dates"])
            values = np.frombuffer(zlib.decompress(base64.b64decode(stored["draws"])), "<f8")
            arrays = zip(names, values.reshape(len(names), -1, len(dates)), strict=True)
            found.draws[name] = xr.Dataset(
                {n: (("draw", "date"), a) for n, a in arrays}, {"date": dates}
            )
            found.checks[name] = stored["checks"]
        return found


@dataclass(frozen=True)
class Forecaster(ABC):
    """Forecasts a weekly ``series`` in many locations, from what was known before an origin."""

    series: str
    runner: Runner

    def forecast(
        self,
        outbreaks: Outbreaks,
        origin: pd.Timestamp,
        horizons: pd.DatetimeIndex,
        wanted: Collection[str] | None = None,
    ) -> Forecasts:
        """Return draws of the weeks that end on the ``horizons``, in the ``wanted`` locations.

        A week that is already reported has its count, times the factors by which it may yet be
        revised. A past week with no report is left out.
        """
        usable, failures = {}, {}
        for name, outbreak in outbreaks.items():
            try:
                usable[name] = known.up_to_date(outbreak, self.series, origin)
            except InputError as error:
                failures[name] = str(error)
        wanted = list(outbreaks if wanted is None else wanted)
        ratios = known.late_reports(usable, self.series, origin - DAY)
        found = Forecasts()
        if ready := [name for name in wanted if name in usable]:
            given = {name: self.completed(o, ratios[name]) for name, o in usable.items()}
            found = self.ahead(given, origin, horizons[-1], ready)
            if (last := max(o.cumulative.index[-1] for o in given.values())) < origin - 7 * DAY:
                found.notes.append(
                    f"The data end on {last:%Y-%m-%d}, so the forecast reaches further."
                )
        found.failures.update({name: failures[name] for name in wanted if name in failures})
        for name, draws in found.draws.items():
            past = horizons[horizons < draws.indexes["date"][0]]
            reported = self._reported(usable[name], ratios[name], past, draws.sizes["draw"])
            if len(reported.columns):
                draws = xr.merge([as_draws(self.series, reported), draws], "no_conflicts", "outer")
            found.draws[name] = draws
        return found

    def completed(self, outbreak: Outbreak, ratios: known.Ratios) -> Outbreak:
        """Return an outbreak whose recent counts allow for late reports."""
        return known.corrected(outbreak, self.series, ratios)

    @abstractmethod
    def ahead(
        self, outbreaks: Outbreaks, origin: pd.Timestamp, last: pd.Timestamp, wanted: list[str]
    ) -> Forecasts:
        """Return draws of every week from the end of the data to the one that ends on ``last``."""

    def _reported(
        self, outbreak: Outbreak, ratios: known.Ratios, ends: pd.DatetimeIndex, size: int
    ) -> pd.DataFrame:
        weeks, dates = {}, outbreak.reports[self.series]["end"]
        for end in ends:
            if not np.isnan(count := week_total(outbreak, self.series, end)):
                one_report = dates.between(end - 6 * DAY, end).sum() == 1
                factors = ratios[end] if one_report and end in ratios else np.ones(1)
                weeks[end] = np.maximum(count * np.resize(factors, size), 0).round()
        return pd.DataFrame(weeks)


def surveyed_before(model: Spec, origin: pd.Timestamp) -> Spec:
    """Leave out the surveys whose fieldwork had not ended before a day."""
    done = [s for s in model.surveys if pd.Timestamp(s.get("end", s.get("date"))) < origin]
    return configure(model, {"surveys": done})


@dataclass(frozen=True)
class EachAlone(Forecaster):
    """Fits a model to each location's whole series, as ``fit`` and ``forecast`` do."""

    model: ModelSpec

    def completed(self, outbreak: Outbreak, ratios: known.Ratios) -> Outbreak:
        """Leave the counts as they are for the renewal model, which fits their lateness."""
        return outbreak if self.model.name == "renewal" else super().completed(outbreak, ratios)

    def ahead(
        self, outbreaks: Outbreaks, origin: pd.Timestamp, last: pd.Timestamp, wanted: list[str]
    ) -> Forecasts:
        model, tasks, failures = surveyed_before(self.model, origin), {}, {}
        for name in wanted:
            try:
                tasks[name] = Task(bind(model, outbreaks[name]), last)
            except InputError as error:
                failures[name] = str(error)
        found = self.runner.run(tasks, origin)
        return replace(found, failures=failures | found.failures)
