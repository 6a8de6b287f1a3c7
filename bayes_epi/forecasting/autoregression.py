"""A statistical member of the stack, which learns from all locations and from earlier years.

    log count = the national level + the location's departure from it

The national level follows an earlier year's course, from which its growth strays as an AR(1)
process. Departures are forecast by one regression for each horizon, over all locations and weeks.
"""

from dataclasses import dataclass
from zlib import crc32

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from bayes_epi.forecasting.forecaster import Forecasts, as_draws
from bayes_epi.forecasting.known import Panel
from bayes_epi.forecasting.national import DRAWS
from bayes_epi.models.renewal.seasons import YEAR, Endemic, growth
from bayes_epi.results.forecast import DAY

PERSISTENCE = 0.7  # the part of a departure from the usual growth that is left after a week
REPEATED = 0.7  # the part of an earlier year's growth that is expected again
PULL = 0.05  # the weekly change in growth for each unit of log level above an earlier year's
NEW_YEAR = ((0.28, 365, 7),)  # a passing rise in log counts, by the date on which their week ends
LONGEST = 8  # weeks for which departures are regressed; after that they stay
PRIOR = np.array([-0.1, 0, 0, 0, -0.2, 0, -0.5, 0])  # coefficients that smooth away noise
RIDGE = 100  # the prior's precision


def _faded_mean(values: np.ndarray, weights: np.ndarray, usual: float, worth: float) -> float:
    """Return a weighted mean over rows of weeks, whose weights halve every eight weeks back."""
    weights = (weights.T * 0.5 ** (np.arange(len(values))[::-1] / 8)).T * np.isfinite(values)
    return float((np.nansum(weights * values) + usual * worth) / (np.nansum(weights) + worth))


def national_paths(
    level: pd.Series, weeks: int, season: Endemic | None, rng: np.random.Generator
) -> np.ndarray:
    """Return draws of the log national count, from the last week of data to so many weeks on."""
    now = len(level) - 1
    dates = pd.date_range(level.index[0], periods=now + 1 + weeks, freq="7D")
    holiday = growth(NEW_YEAR if season else (), dates)
    past, times = level.to_numpy() - holiday[: now + 1], np.arange(now - 1, now + weeks + 1)
    rates = np.diff(past, prepend=past[0])
    shocks = np.minimum(abs(rates[2:] - PERSISTENCE * rates[1:-1]), 0.3) * 1.25  # as an sd
    scale = _faded_mean(shocks, np.ones(len(shocks)), 0.08, 2) * rng.lognormal(0, 0.25, DRAWS)

    lags = np.arange(YEAR / 7, now + 1.5, YEAR / 7) if season else np.empty(0)
    if len(lags):  # each draw takes one earlier year, a little early or late
        smooth, grid = gaussian_filter1d(past, 1.5, mode="nearest"), np.arange(now + 1)
        gaps = [(past - np.interp(grid - lag, grid, smooth))[-52:] for lag in lags]
        higher = np.average(gaps, 1, np.exp(past[-52:]))  # half of this difference in level lasts
        year = rng.integers(len(lags), size=(DRAWS, 1))
        course = np.interp(times - lags[year] + rng.normal(0, 1.5, year.shape), grid, smooth)
        course, usual, pull = course + higher[year] / 2, REPEATED * np.diff(course), PULL
    else:  # counts trail infections by about two weeks
        usual = growth(season.season if season else (), dates[times[1:]] - 14 * DAY)[None]
        course, pull = np.zeros((1, len(times))), 0.0
    paths, gap = [np.full(DRAWS, past[-1])], rates[-1] - usual[:, 0]
    for week in range(1, weeks + 1):
        above = paths[-1] - course[:, week]
        gap = PERSISTENCE * gap - pull * above + scale * rng.standard_normal(DRAWS)
        paths.append(paths[-1] + usual[:, week] + gap)
    return np.transpose(paths) + holiday[now:]


def departures(counts: pd.DataFrame, level: pd.Series, weeks: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and sd of each location's departure, by horizon from 1 and by location.

    The predictors are its changes over one and two weeks, its distances from its six-week and its
    long-run mean, and each of those again times the share of counting noise.
    """
    seen = np.log1p(counts).sub(level, axis=0)
    last, busy = seen.ffill(), np.exp(level - level.max())
    size = counts.rolling(3, min_periods=1).mean().ffill().to_numpy()
    usual = last.mul(busy, axis=0).ewm(halflife=52).mean().div(busy.ewm(halflife=52).mean(), axis=0)
    earlier = [last.shift(1), last.shift(2), last.rolling(6, min_periods=1).mean(), usual]
    x = np.stack([last - each for each in earlier], axis=-1)
    x = np.nan_to_num(np.concatenate([x, x / (1 + size[..., None] / 30)], axis=-1))
    relevance = (0.5 ** (np.arange(len(level))[::-1] / 52) * np.sqrt(busy.to_numpy()))[:, None]
    means, sds = [], []
    for horizon in range(1, min(weeks, LONGEST) + 1):
        change = (seen.shift(-horizon) - last).to_numpy()
        variance = 0.012 * horizon + 0.008 + 1.5 / (size + 1)
        used, slopes = np.isfinite(change + size), PRIOR
        for _ in range(3):  # ridge regression with Student's t errors, by reweighting
            weights = (relevance / (variance + (change - x @ slopes) ** 2 / 4))[used]
            weighted = x[used].T * weights
            precision = weighted @ x[used] + RIDGE * np.eye(len(PRIOR))
            slopes = np.linalg.solve(precision, weighted @ change[used] + RIDGE * PRIOR)
        errors = np.minimum(abs(change - x @ slopes) / np.sqrt(variance), 4) * 1.25  # as an sd
        means.append(last.to_numpy()[-1] + x[-1] @ slopes)
        sds.append(_faded_mean(errors, np.sqrt(size), 1, 200) * np.sqrt(variance[-1]))
    rows = np.arange(weeks).clip(max=LONGEST - 1)
    return np.array(means)[rows], np.array(sds)[rows]


@dataclass(frozen=True)
class Autoregression:
    """Without a ``season``, neither the calendar nor earlier years are used."""

    series: str
    seed: int
    season: Endemic | None

    def predict(self, panel: Panel, last: pd.Timestamp, wanted: list[str]) -> Forecasts:
        """Return draws of the weeks up to ``last``, and of the latest week if it is missing."""
        level, found, now = panel.national(), Forecasts(), panel.weekly.index[-1]
        weeks = max(-(-(last - now).days // 7), 1)

        def rng(name: str) -> np.random.Generator:
            return np.random.default_rng([self.seed, now.toordinal(), crc32(name.encode())])

        national = national_paths(level, weeks, self.season, rng(""))
        means, sds = departures(panel.weekly, level, weeks)
        # Weeks that end on another weekday than the data's are interpolated.
        ends = pd.date_range(end=last, periods=(last - now).days // 7 + 1, freq="7D")
        shares = np.maximum(1 - abs((ends - now).days.to_numpy() / 7 - np.c_[: weeks + 1]), 0)
        for name in wanted:
            own, column = rng(name), panel.weekly.columns.get_loc(name)
            count, mean, sd = panel.weekly[name].iloc[-1], means[:, column], sds[:, column]
            if np.isnan(mean).any():
                found.failures[name] = f"{panel.outbreaks[name].label} has no whole week."
                continue
            tails = 1.07 * np.sqrt(4 / own.chisquare(6, DRAWS))  # Student's t
            errors = (
                own.standard_normal((weeks, DRAWS)).cumsum(axis=0) / np.c_[1 : weeks + 1] ** 0.5
            )
            departure = mean + sd * (errors * tails).T * (name != panel.total)
            paths = np.expm1(national + np.c_[departure[:, 0], departure]).clip(min=0)
            if not np.isnan(count):
                paths[:, 0] = count
            table = pd.DataFrame(paths @ shares, columns=ends)
            found.draws[name] = as_draws(self.series, table.loc[:, (ends > now) | np.isnan(count)])
        return found
