"""A tariff's price levels, and the times at which its households are put to the test."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from feederloop.analysis.meters._clock import Clock
from feederloop.analysis.meters._curves import commonest_shape
from feederloop.core import BoolArray, FloatArray, IntArray, known_mean

_MOST_LEVELS = 8  # a price with more values counts as continuous
_CONTINUOUS_CLASSES = 5
_REGULAR_SHARE = 0.02  # of the time
_EVENT_RECURRENCE = 0.35  # share of the neighbouring days that are as dear at that time


@dataclass(frozen=True, eq=False)
class PriceClasses:
    of_step: IntArray
    """From 0 for the cheapest class; −1 where the price is unknown."""
    price_ct_kwh: FloatArray
    """Each class's mean price."""
    ordinary: BoolArray
    """Steps whose class is the commonest at that time of day."""
    kind: Literal["repeating", "events", "varying"]
    scored: BoolArray
    """The steps at the high price on which households are graded."""
    days: BoolArray
    """The days that hold them."""


def price_classes(price: FloatArray, clock: Clock) -> PriceClasses:
    """Classify a price that is not constant."""
    known = np.isfinite(price)
    levels, codes = np.unique(price[known].round(9), return_inverse=True)
    discrete = len(levels) <= _MOST_LEVELS
    of_step = np.full(len(price), -1)
    of_step[known] = codes if discrete else _k_means(price[known], levels)
    sizes = np.bincount(of_step[known])
    means = (np.bincount(of_step[known], price[known]) / sizes).round(6)
    high = _high_level(of_step, sizes) if discrete else _high_range(of_step, sizes, clock)
    per_slot = np.zeros((clock.slots, len(sizes)))
    np.add.at(per_slot, (clock.slot[known], of_step[known]), 1)
    ordinary = of_step == per_slot.argmax(axis=1)[clock.slot]
    days = np.bincount(clock.day, high) > 0
    recurrence = known_mean(clock.neighbour_mean(high.astype(np.float64))[high])
    if discrete and recurrence < _EVENT_RECURRENCE and not ordinary[high].any():
        return PriceClasses(of_step, means, ordinary, "events", high, days)
    workdays = days & (clock.day_type == "workday")
    usual = commonest_shape(clock.to_days(price), workdays)
    if usual.sum() >= max(3, workdays.sum() / 4):
        return PriceClasses(of_step, means, ordinary, "repeating", high & usual[clock.day], usual)
    return PriceClasses(of_step, means, ordinary, "varying", high, days)


def _k_means(price: FloatArray, levels: FloatArray) -> IntArray:
    """Lloyd's algorithm in one dimension, from evenly spread quantiles."""
    centres = np.quantile(levels, (np.arange(_CONTINUOUS_CLASSES) + 0.5) / _CONTINUOUS_CLASSES)
    for _ in range(300):
        nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, price)
        sizes = np.bincount(nearest)
        before, centres = centres, np.bincount(nearest, price)[sizes > 0] / sizes[sizes > 0]
        if np.array_equal(before, centres):
            break
    return np.asarray(np.unique(nearest, return_inverse=True)[1], dtype=np.int64)


def _highest_regular(sizes: IntArray) -> int:
    return int(np.flatnonzero(sizes >= _REGULAR_SHARE * sizes.sum())[-1])


def _high_level(of_step: IntArray, sizes: IntArray) -> BoolArray:
    """Steps at the highest regular level; rare peaks count where they are all that a tariff has."""
    top = _highest_regular(sizes)
    only_peaks = top == sizes.argmax() and top + 1 < len(sizes)
    return np.asarray(of_step > top if only_peaks else of_step == top)


def _high_range(of_step: IntArray, sizes: IntArray, clock: Clock) -> BoolArray:
    """Steps in the top classes of a continuous price, whose highest is often one day's spike."""
    top = max(_highest_regular(sizes), 1)
    enough = max(3, len(np.unique(clock.day[of_step >= 0])) / 4)
    while top > 1 and len(np.unique(clock.day[of_step >= top])) < enough:
        top -= 1
    return np.asarray(of_step >= top)
