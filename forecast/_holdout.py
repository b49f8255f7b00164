"""Spreads for a method that has none of its own, from its errors on the last days of history."""

from collections.abc import Callable

import numpy as np

from feederloop.core import FloatArray, IntArray, known_mean, ratio
from feederloop.forecast._history import History
from feederloop.forecast._joined_days import JoinedDays
from feederloop.forecast._margin import HeldOut, sides_kw
from feederloop.forecast._method import Method

MOST_DAYS = 14
_RANKS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.97)
_LEAST_SPREAD_KW = 1e-3


def holdout_days(history: History) -> range:
    """The last days with readings, but at most half of them."""
    stop = max(len(history.days) - history.delay_days, 0)
    return range(stop - min(MOST_DAYS, stop // 2), stop)


class Holdout:
    """A home's spread is its own typical error, times a factor for how high its forecast is."""

    def __init__(self, history: History, fit: Callable[[History], Method]) -> None:
        days = holdout_days(history)
        method = fit(history.before(days[0])[0])
        power_kw = np.hstack([method(*history.before(day)).power_kw for day in days])
        truth_kw = JoinedDays([history.days[day] for day in days]).power_kw
        error_kw = np.where(history.participant[:, None], np.nan, truth_kw - power_kw)
        self._home_kw = np.sqrt(known_mean(error_kw**2) + _LEAST_SPREAD_KW**2)[:, None]
        self._edges_kw = np.quantile(power_kw[~history.participant], _RANKS)
        squares, level = ratio(sides_kw(error_kw), self._home_kw) ** 2, self._level(power_kw)
        by_level = [known_mean(squares[:, level == each]) for each in range(len(_RANKS) + 1)]
        self._factor = np.sqrt(np.nan_to_num(by_level, nan=0.5).T + _LEAST_SPREAD_KW**2)
        self.trial = HeldOut(power_kw, truth_kw, self.spread_kw(power_kw), np.ones(len(level.T)))

    def spread_kw(self, power_kw: FloatArray) -> FloatArray:
        """2 × homes × steps; NaN for a home without errors."""
        return np.asarray(self._factor[:, self._level(power_kw)] * self._home_kw)

    def _level(self, power_kw: FloatArray) -> IntArray:
        return np.searchsorted(self._edges_kw, power_kw)
