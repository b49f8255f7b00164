"""The benchmark's tariffs, and how strongly its households answer them (Waczowicz, KIT)."""

import numpy as np

from feederloop.analysis.meters._clock import Clock
from feederloop.analysis.meters._settings import Tariff
from feederloop.core import FloatArray

MEAN_CT_KWH = 6.125

# −100 × elasticity, by season; weekday, Saturday, Sunday; night, day; short, medium, long level.
_ELASTICITY = np.array(
    [
        [[[0, 13, 16], [30, 39, 18]], [[0, 24, 13], [11, 52, 41]], [[19, 27, 0], [26, 24, 35]]],
        [[[0, 3, 0], [33, 38, 36]], [[0, 10, 0], [20, 52, 43]], [[14, 20, 0], [23, 17, 29]]],
        [[[4, 10, 0], [21, 32, 29]], [[2, 6, 0], [20, 45, 0]], [[0, 16, 0], [10, 17, 0]]],
        [[[0, 11, 5], [25, 33, 34]], [[8, 26, 32], [15, 42, 22]], [[0, 18, 5], [10, 20, 27]]],
    ]
)  # winter first


def tariff_ct_kwh(
    tariff: Tariff, clock: Clock, workday_pattern: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Each step's price. Real-time prices follow `workday_pattern`, which has 24 values."""
    hour = clock.hour
    whole_hour = hour.astype(np.int64)
    if tariff == "FIXED":
        return np.full(len(hour), MEAN_CT_KWH)
    if tariff == "TOU2":
        level = np.searchsorted([6, 9, 11, 15, 18, 21.25], hour, side="right")
        return np.array([2.0, 24, 6, 10, 6, 24, 2])[level]
    if tariff == "TOU3":
        return np.where(np.isin(whole_hour, (7, 9, 12, 14, 18, 20)), 12.15, 4.119)
    price = workday_pattern[whole_hour]
    if tariff == "RTP_DYNAMIC":
        price = price * rng.lognormal(0, 0.3, (len(clock.dates), 24))[clock.day, whole_hour]
    return np.asarray(price * MEAN_CT_KWH / price.mean())


def full_response(price: FloatArray, clock: Clock) -> FloatArray:
    """The relative change of load, ε·(p − p̄)/p̄, in a household that responds fully."""
    if np.ptp(price) == 0:
        return np.zeros_like(price)
    level = np.cumsum(np.diff(price, prepend=price[0]) != 0)
    level_h = np.bincount(level)[level] * clock.step_minutes / 60
    elasticity = _ELASTICITY[
        clock.local.month % 12 // 3,
        np.maximum(clock.local.dayofweek - 4, 0),
        ((clock.hour >= 6.5) & (clock.hour < 22.5)).astype(np.int64),
        np.searchsorted([1.5, 3.5], level_h),
    ]
    return np.asarray(-elasticity / 100 * (price / price.mean() - 1))
