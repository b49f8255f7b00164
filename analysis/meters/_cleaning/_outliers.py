"""The Hampel filter, and the level below which real household peaks are safe from it."""

import numpy as np

from feederloop.analysis.meters._clock import Clock
from feederloop.core import FloatArray, kernel

_PEAK_QUANTILE = 0.9
_PEAK_MULTIPLE = 3.0
_ORDINARY_KW = 11.0  # a wallbox; in a mostly empty home, any use at all dwarfs the usual peak


def plausible_kw(values: FloatArray, clock: Clock) -> float:
    """The power up to which a reading of this meter is believed."""
    peaks = np.fmax.reduce(clock.to_days(values), axis=1)
    usual = np.nanquantile(peaks, _PEAK_QUANTILE, method="lower")
    return max(_PEAK_MULTIPLE * float(usual), _ORDINARY_KW)


@kernel
def hampel(values: FloatArray, half_window: int, threshold: float, above: float) -> FloatArray:
    """Replace readings above `above` by their window's median if `threshold` MADs away from it.

    Windows read the unfiltered values and skip gaps. The MAD is not scaled.
    """
    filtered = values.copy()
    window = np.empty(2 * half_window + 1)
    for k in range(len(values)):
        if not values[k] > above:
            continue
        size = 0
        for j in range(max(k - half_window, 0), min(k + half_window + 1, len(values))):
            if not np.isnan(values[j]):
                window[size] = values[j]
                size += 1
        median = _median(window, size)
        for j in range(size):
            window[j] = abs(window[j] - median)
        if abs(values[k] - median) >= threshold * _median(window, size):
            filtered[k] = median
    return filtered


@kernel
def _median(values: FloatArray, size: int) -> float:
    """The median of the first `size` values, which an insertion sort puts in order."""
    for i in range(1, size):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return float(values[(size - 1) // 2] + values[size // 2]) / 2
