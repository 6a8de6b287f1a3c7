"""Compare models by how well each forecast what followed."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayes_epi.api.fit import Fit
from bayes_epi.api.model import Model
from bayes_epi.data import Outbreak
from bayes_epi.errors import InputError, check_known
from bayes_epi.forecasting.forecaster import surveyed_before
from bayes_epi.forecasting.known import before
from bayes_epi.inference.sampling.diagnostics import status, thinned
from bayes_epi.modelling.reading import as_date

DRAWS = 500  # of each forecast


def compare(
    models: Mapping[str, Model],
    outbreak: Outbreak,
    origins: Sequence[date | str],
    days: int = 28,
    *,
    series: str | None = None,
    seed: int | None = None,
    **settings: object,
) -> pd.DataFrame:
    """Refit each model at each origin, and score its forecast of each week that followed.

    Parameters
    ----------
    models
        Two or more models, by the names that the table gives them.
    outbreak
        The whole series. Each fit sees only the days, and the surveys, before its origin.
    origins, days
        The first day of each forecast, and its length.
    series
        The series to score. By default, the first one of the first model.
    seed, **settings
        As in `Model.fit`.

    Returns
    -------
    pandas.DataFrame
        A row for each model, the best first. ``score`` is the mean continuous ranked probability
        score of log(1 + count), and lower is better. ``coverage`` is the share of
        outcomes in the central 90 % intervals, and ``weight`` the model's share in the mixture
        with the best score. ``targets`` counts the weeks scored, ``origins_won`` the origins at
        which the model was best, and ``status`` appears if a fit carries a caveat.

    Examples
    --------
    >>> import bayes_epi as be
    >>> models = {"curve": be.model("fvj"), "walk": be.model("sird")}
    >>> table = be.compare(models, models["curve"].simulate(seed=1), ["2020-04-10"], 14, seed=1)
    >>> table["targets"].tolist(), float(table["weight"].sum().round(6))
    ([2, 2], 1.0)
    """
    if not isinstance(models, Mapping) or not all(isinstance(m, Model) for m in models.values()):
        raise InputError('Give the models by name, as in {"a": be.model("fvj"), "b": ...}.')
    if not isinstance(outbreak, Outbreak):
        raise InputError("Expected an Outbreak: read a file or DataFrame with read_outbreak.")
    listed = [origins] if isinstance(origins, date | str) else origins
    starts = sorted({pd.Timestamp(as_date(origin, "An origin")) for origin in listed})
    if len(models) < 2 or not starts:
        raise InputError("A comparison needs at least two models and one origin.")
    for start in starts:
        if not outbreak.cumulative.index[0] < start <= outbreak.cumulative.index[-1]:
            raise InputError(f"{outbreak.label} needs days before and after {start:%Y-%m-%d}.")

    errors, origin_of, converged = [], [], dict.fromkeys(models, True)
    for start in starts:
        known, fits = before(outbreak, start), []
        for name, model in models.items():
            fits.append(surveyed_before(model, start).fit(known, seed=seed, **settings))
            converged[name] &= fits[-1].converged
        series = series or fits[0].model.observed[0].series
        errors += (weeks := list(_errors(fits, outbreak, series, start, days)))
        origin_of += [start] * len(weeks)
    if not errors:
        raise InputError(f"{outbreak.label} has no whole week of {series} after these origins.")
    table = scored(np.stack(errors, axis=1), origin_of).set_axis(pd.Index(models, name="model"))
    marks = [status(converged[name], outbreak.simulated) for name in models]
    return (table.assign(status=marks) if any(marks) else table).sort_values("score")


def _errors(
    fits: Sequence[Fit], truth: Outbreak, series: str, origin: pd.Timestamp, days: int
) -> Iterator[np.ndarray]:
    """Yield each week's draws less its outcome, by model and draw."""
    for fit in fits:
        check_known([series], [o.series for o in fit.model.observed], "series")
    out_of = next(o.out_of for o in fits[0].model.observed if o.series == series)
    if series not in truth.reports:
        raise InputError(f"{truth.label} holds {series} as a level. Choose a series of counts.")
    paths = []
    for fit in fits:
        draws = fit.forecast(days).draws["weekly" if out_of else "cumulative"][series]
        kept = draws.values[thinned(len(draws), DRAWS)]
        paths.append(pd.DataFrame(kept, columns=draws.indexes["date"]))
    totals = truth.cumulative[[series, *filter(None, [out_of])]].dropna()
    last = totals.index[totals.index < origin][-1]
    previous = np.full((len(fits), DRAWS), totals.at[last, series])
    for end in [day for day in totals.index if all(day in path for path in paths)]:
        if (end - last).days < 7:
            continue
        rise = totals.loc[end] - totals.loc[last]
        drawn = np.stack([path[end] for path in paths])
        counts = drawn * rise[out_of] if out_of else drawn - previous
        if (rise >= 0).all():  # a week with a downward correction is not scored
            yield np.log1p(counts.clip(0)) - np.log1p(rise[series])
        last, previous = end, drawn


def scored(errors: np.ndarray, origin_of: Sequence[object]) -> pd.DataFrame:
    """Score draws less their outcomes, by model, target and draw.

    A mixture's score is ``w·E|X − y| − w·E|X − X'|·w / 2``, so the weights solve a small problem.
    """
    miss = abs(errors).mean(axis=-1)
    apart = np.array([[_mean_gap(a, b) for b in errors] for a in errors])
    scores = miss - np.einsum("mmt->mt", apart) / 2

    def mixture(logits: np.ndarray) -> float:
        weights = special.softmax(logits)
        return weights @ miss.mean(axis=1) - weights @ apart.mean(axis=2) @ weights / 2

    best = optimize.minimize(lambda x: mixture(x) / scores.mean(), np.zeros(len(errors))).x
    lower, upper = np.quantile(errors, [0.05, 0.95], axis=-1)
    winners = pd.DataFrame(scores.T).groupby(np.array(origin_of)).mean().idxmin(axis=1)
    return pd.DataFrame(
        {
            "score": scores.mean(axis=1),
            "coverage": ((lower <= 0) & (upper >= 0)).mean(axis=1),
            "weight": special.softmax(best),
            "targets": errors.shape[1],
            "origins_won": np.bincount(winners, minlength=len(errors)),
        }
    )


def _mean_gap(first: np.ndarray, second: np.ndarray) -> list[float]:
    """Return each target's mean distance between a draw of one forecast and one of another."""
    return [abs(a[:, None] - b).mean() for a, b in zip(first, second, strict=True)]
