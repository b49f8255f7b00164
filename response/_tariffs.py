"""Planners that follow the clock or a simple rule. Each gives a grid fee in ct/kWh per step."""

import numpy as np

from feederloop.core import FloatArray
from feederloop.response._situation import Situation


def spot(now: Situation) -> FloatArray:
    """The standard fee all day, so that the price follows the spot market."""
    return np.full(now.day.steps, now.base_fee_ct_kwh)


def flat(now: Situation) -> FloatArray:
    """One price at all times: the fee offsets the price to its mean on the first day."""
    price = now.standard_price_ct_kwh
    level = now.memory.setdefault("level_ct_kwh", price.mean(keepdims=True))
    return now.base_fee_ct_kwh + level - price


def time_of_use(now: Situation) -> FloatArray:
    """Three price levels by the clock, in place of the spot price."""
    return flat(now) + now.base_fee_ct_kwh * (_factor_by_clock(now) - 1)


def critical_peak(now: Situation) -> FloatArray:
    """A flat price, with a very high level in the hours when the forecast strains the grid."""
    loading = now.network.loading(now.uninfluenced_kw).max(axis=0, initial=0.0)
    hour = now.day.hour.astype(np.int64)
    event = np.isin(hour, hour[loading > now.settings.critical_loading_pct / 100])
    return flat(now) + now.base_fee_ct_kwh * (now.settings.critical_factor - 1) * event


def module3(now: Situation) -> FloatArray:
    """§14a Module 3: three fee levels by the clock, on top of the spot price."""
    if (now.day.date.month + 2) // 3 not in now.settings.quarters:
        return spot(now)
    return now.base_fee_ct_kwh * _factor_by_clock(now)


def quantile(now: Situation) -> FloatArray:
    """The high fee where the forecast exceeds a quantile of its day, otherwise the low fee."""
    settings, total_kw = now.settings, now.uninfluenced_kw.sum(axis=0)
    high = total_kw > np.quantile(total_kw, settings.quantile)
    factor: FloatArray = np.full(now.day.steps, settings.low_factor)
    factor[high] = settings.high_factor
    return now.base_fee_ct_kwh * factor


def _factor_by_clock(now: Situation) -> FloatArray:
    """A step that a window covers in part has the mean."""
    settings, factor = now.settings, np.ones(1440)
    high, low = settings.minutes
    factor[high], factor[low] = settings.high_factor, settings.low_factor
    return now.day.mean_by_step(factor)
