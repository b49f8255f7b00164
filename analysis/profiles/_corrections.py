"""Short-term corrections. Series run step by step through the dates, with NaN for gaps.

Each intraday method gives horizons × steps: at [h − 1, t], what it expects for step t + h when
t is the last step measured. Constants are fitted on `training`, whose held-out steps are gaps.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import minimize, minimize_scalar

from feederloop.analysis.profiles._days import MEAN_W, Days, type_day_rows
from feederloop.analysis.profiles._settings import ProfileSettings
from feederloop.core import FloatArray, IntArray, bdew_type_day, kernel, known_mean

_KNOWN_UNTIL_MINUTE = 11 * 60 + 45
_MOST_BINS = 300


def shifted(values: FloatArray, steps: int) -> FloatArray:
    """What stood `steps` earlier, or later if negative."""
    return np.asarray(pd.Series(values).shift(steps), dtype=np.float64)


def day_ahead_scaling(load: FloatArray, profile: FloatArray) -> FloatArray:
    """Dates × steps: the profile times yesterday's ratio of load to profile up to 11:45."""
    morning = slice(_KNOWN_UNTIL_MINUTE * load.shape[1] // 1440)
    expected = known_mean(np.where(np.isnan(load), np.nan, profile)[:, morning], axis=1)
    ratio = known_mean(load[:, morning], axis=1) / np.where(expected > 0, expected, np.nan)
    return profile * shifted(ratio, 1)[:, None]


def scaling(load: FloatArray, profile: FloatArray, horizons: int) -> FloatArray:
    ratio = np.divide(load, profile, out=np.ones_like(load), where=profile > 0)
    return np.array([shifted(profile, -h) * ratio for h in range(1, horizons + 1)])


def smoothing(load: FloatArray, training: FloatArray, horizons: int) -> FloatArray:
    def level(values: FloatArray, alpha: float) -> FloatArray:
        return np.asarray(pd.Series(values).ewm(alpha=alpha, adjust=False, ignore_na=True).mean())

    best = minimize_scalar(
        lambda alpha: _one_step_error(training, level(training, alpha)), bounds=(1e-6, 1)
    )
    return np.tile(level(load, best.x), (horizons, 1))


def _one_step_error(training: FloatArray, forecast: FloatArray) -> float:
    error = np.clip(forecast[:-1] - training[1:], -1e9, 1e9)
    return float(np.nansum(np.where(np.isnan(training[:-1]), np.nan, error) ** 2))


def holt_winters(load: FloatArray, training: FloatArray, horizons: int, period: int) -> FloatArray:
    def error(constants: FloatArray) -> float:
        alpha, beta, gamma = map(float, constants)
        forecast = holt_winters_filter(training, alpha, beta, gamma, period, 1)
        return _one_step_error(training, forecast[0])

    grid = np.array(list(product((0.1, 0.5, 0.9), (0.001, 0.1), (0.1, 0.5))))
    best = minimize(error, min(grid, key=error), method="Nelder-Mead", bounds=[(0, 1)] * 3)
    alpha, beta, gamma = map(float, best.x)
    return holt_winters_filter(load, alpha, beta, gamma, period, horizons)


@kernel
def holt_winters_filter(
    load: FloatArray, alpha: float, beta: float, gamma: float, period: int, horizons: int
) -> FloatArray:
    """Additive. The first period sets the states, and a gap leaves them as they are."""
    forecast = np.full((horizons, len(load)), np.nan)
    first = int(np.argmax(np.isfinite(load)))
    level, trend, season = np.nanmean(load[first : first + period]), 0.0, np.zeros(period)
    for t in range(first, len(load)):
        if np.isnan(load[t]):
            continue
        if t < first + period:
            season[t % period] = load[t] - level
            continue
        previous = level
        level = alpha * (load[t] - season[t % period]) + (1 - alpha) * (level + trend)
        trend = beta * (level - previous) + (1 - beta) * trend
        season[t % period] = gamma * (load[t] - level) + (1 - gamma) * season[t % period]
        for h in range(1, horizons + 1):
            forecast[h - 1, t] = level + h * trend + season[(t + h) % period]
    return forecast


def autoregression(load: FloatArray, training: FloatArray, horizons: int, order: int) -> FloatArray:
    """Least squares without intercept; longer horizons feed the forecasts back in."""
    past = np.column_stack([shifted(training, lag) for lag in range(1, order + 1)])
    whole = np.isfinite(past).all(axis=1) & np.isfinite(training)
    if whole.sum() <= order:
        return np.full((horizons, len(load)), np.nan)
    weights = np.linalg.lstsq(past[whole], training[whole])[0]
    recent = [shifted(load, lag) for lag in range(order)]
    for _ in range(horizons):
        recent.insert(0, np.asarray(sum(w * x for w, x in zip(weights, recent, strict=False))))
    return np.array(recent[:horizons][::-1])


def markov(
    load: FloatArray, horizons: int, width: float, groups: list[tuple[IntArray, IntArray]]
) -> FloatArray:
    """The conditional expectation over bins of this width.

    A group pairs the steps that share one transition matrix with the steps that it is counted on.
    """
    known = np.isfinite(load)
    bins, place = np.unique(np.floor(load[known] / width), return_inverse=True)
    state = np.zeros(len(load), dtype=np.int64)
    state[known] = place
    # Working backwards needs no matrix products: per step and bin, the load expected h steps on.
    expected = np.broadcast_to((bins + 0.5) * width, (len(load) + 1, len(bins)))
    forecast = np.full((horizons, len(load)), np.nan)
    for h in range(horizons):
        earlier = np.full((len(load) + 1, len(bins)), np.nan)
        for steps, counted in groups:
            if len(counted):
                occupied = np.unique(state[counted])
                nearest = occupied[np.abs(bins[:, None] - bins[occupied]).argmin(axis=1)]
                moves = state[counted, None] == nearest
                arrivals = expected[np.ix_(steps + 1, state[counted + 1])]
                earlier[steps] = arrivals @ (moves / moves.sum(axis=0))
        expected = earlier
        forecast[h, known] = expected[np.flatnonzero(known), place]
    return forecast


def _markov_groups(days: Days) -> list[tuple[IntArray, IntArray]]:
    """One transition matrix per BDEW type day and time of day."""
    steps = np.arange(days.load_w.size).reshape(days.load_w.shape)
    training = days.training_w.ravel()
    moves = np.isfinite(training + shifted(training, -1))
    types = np.array([bdew_type_day(date, days.calendar) for date in days.dates])
    groups = []
    for name, choices in type_day_rows(days, "bdew").items():
        for column in steps.T:
            counted = (column[rows & moves[column]] for rows in choices)
            groups.append((column[types == name], next(filter(len, counted), column[:0])))
    return groups


def intraday(
    days: Days, profile_w: FloatArray, settings: ProfileSettings
) -> tuple[dict[str, FloatArray], list[str]]:
    """Every intraday method's forecasts of the mean load, and notes."""
    load, training, horizons = days.load_w.ravel(), days.training_w.ravel(), settings.horizons
    per_household_w = MEAN_W / days.mean_w.mean()
    least_bin_w = float(np.nanmax(training) - np.nanmin(training)) / per_household_w / _MOST_BINS
    bin_w = max(settings.markov_bin_w, least_bin_w)
    forecasts = {
        "scaling": scaling(load, profile_w.ravel(), horizons),
        "smoothing": smoothing(load, training, horizons),
        "Holt-Winters": holt_winters(load, training, horizons, 7 * profile_w.shape[1]),
        f"AR({settings.ar_order})": autoregression(load, training, horizons, settings.ar_order),
        "Markov": markov(load, horizons, bin_w * per_household_w, _markov_groups(days)),
    }
    note = f"The load spans more than {_MOST_BINS} Markov bins, so they are {bin_w:.0f} W wide."
    return forecasts, [note] if bin_w > settings.markov_bin_w else []
