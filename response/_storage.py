"""The Virtual Storage recursion and its reference prices, after Waczowicz's dissertation (KIT).

Levels count from the set point, so the store lies between −down_kwh and +up_kwh.
"""

import numpy as np

from feederloop.core import FloatArray, kernel
from feederloop.response._model import VirtualStorage

_VALUE, _MEDIAN, _MEAN = range(3)


@kernel
def _window_reference(price: FloatArray, reach: int, kind: int) -> FloatArray:
    """The reference over `reach` steps ahead, or behind if negative. Windows shrink at the ends."""
    steps = price.size
    reference = price.copy()
    window = np.empty(abs(reach))
    for k in range(steps):
        far = min(max(k + reach, 0), steps - 1)
        first, count = (k + 1, far - k) if reach > 0 else (far, k - far)
        if kind == _VALUE:
            reference[k] = price[far]
        elif count and kind == _MEAN:
            reference[k] = price[first : first + count].sum() / count
        elif count:
            for i in range(count):  # an insertion sort, since windows are short
                j = i
                while j and window[j - 1] > price[first + i]:
                    window[j] = window[j - 1]
                    j -= 1
                window[j] = price[first + i]
            reference[k] = (window[(count - 1) // 2] + window[count // 2]) / 2
    return reference


@kernel
def _smoothed_reference(price: FloatArray, alpha: float) -> FloatArray:
    reference = price.copy()
    for k in range(1, price.size):
        reference[k] = reference[k - 1] + alpha * (price[k - 1] - reference[k - 1])
    return reference


def price_difference(model: VirtualStorage, price_ct_kwh: FloatArray, step_h: float) -> FloatArray:
    """One series of prices less their reference. Mere rounding gives exactly zero."""
    price = np.array(price_ct_kwh, dtype=np.float64)
    words = model.variant.split("-")
    if "ema" in words:
        reference = _smoothed_reference(price, 1 - (1 - model.smoothing_per_h) ** step_h)
    else:
        reach = max(1, round(model.horizon_h / step_h))
        kind = _VALUE if "value" in words else _MEDIAN if "median" in words else _MEAN
        reference = _window_reference(price, reach if "forward" in words else -reach, kind)
    difference = price - reference
    noise = 1e-9 * np.maximum(1.0, np.maximum(np.abs(price), np.abs(reference)))
    return np.where(np.abs(difference) <= noise, 0.0, difference)


def balancing_weight(model: VirtualStorage, day_share: FloatArray) -> FloatArray:
    """The weight b of the pull to the set point, from the share of the day gone at a step's end."""
    if not model.balanced:
        return np.zeros(day_share.size)
    if model.variant.endswith("linear"):
        return np.array(day_share, dtype=np.float64)
    return np.minimum(1.0, 0.0096 * np.exp(4.6464 * day_share))


@kernel
def recursion(
    difference: FloatArray,
    weight: FloatArray,
    starred: bool,
    parameters: tuple[float, float, float, float],
    step_h: float,
    level_kwh: float,
    floor_kw: FloatArray,
    ceiling_kw: FloatArray,
) -> FloatArray:
    """The response in kW. `parameters` are the rate, both depths and the balancing rate."""
    rate, down_kwh, up_kwh, balancing = parameters
    response = np.empty(difference.size)
    for k in range(difference.size):
        d = difference[k]
        target_kwh = -down_kwh if d > 0 else up_kwh if d < 0 else 0.0
        speed = min(rate * abs(d), 1 / step_h) if starred else rate
        power = speed * (1 - weight[k]) * (target_kwh - level_kwh)
        power -= balancing * weight[k] * level_kwh
        response[k] = min(max(power, floor_kw[k]), ceiling_kw[k])
        level_kwh += response[k] * step_h
    return response


def response_kw(
    model: VirtualStorage,
    price_ct_kwh: FloatArray,
    day_share: FloatArray,
    step_h: float,
    *,
    level_kwh: float = 0.0,
    load_kw: FloatArray | None = None,
    metered_kw: FloatArray | None = None,
) -> FloatArray:
    """One series' response over the steps of `day_share`; earlier prices only set the reference.

    The response never takes more than the uninfluenced `load_kw` away. For the inverse, it never
    explains more than `metered_kw`. A gap or a feed-in in either bounds nothing.
    """
    model.check_step(step_h)
    steps = day_share.size
    return recursion(
        price_difference(model, price_ct_kwh, step_h)[price_ct_kwh.size - steps :],
        balancing_weight(model, day_share),
        model.starred,
        (model.rate_per_h, model.down_kwh, model.up_kwh, model.balancing_per_h),
        float(step_h),
        float(level_kwh),
        -_bound(load_kw, steps),
        _bound(metered_kw, steps),
    )


def _bound(power_kw: FloatArray | None, steps: int) -> FloatArray:
    if power_kw is None:
        return np.full(steps, np.inf)
    return np.where(power_kw >= 0, power_kw, np.inf)


def shares_of_day(steps: int) -> FloatArray:
    """The share of a day of so many steps that has gone when each step ends."""
    return np.arange(1, steps + 1) / steps
