"""The Virtual Storage model on pandas series."""

import numpy as np
import pandas as pd

from feederloop.core import FloatArray, InputError
from feederloop.response._model import VirtualStorage
from feederloop.response._storage import response_kw


def respond(
    model: VirtualStorage, price_ct_kwh: pd.Series, *, load_kw: pd.Series | None = None
) -> pd.Series:
    """The response in kW: what these prices add to a home's load, or take away if negative.

    The prices need a regular time index, whose clock says when a day ends. With the uninfluenced
    `load_kw` on the same index, the response never takes more than that load away.
    """
    price, share, step_h = checked_prices(price_ct_kwh)
    load = None if load_kw is None else _aligned(load_kw, price_ct_kwh, "load_kw")
    response = response_kw(model, price, share, step_h, load_kw=load)
    return pd.Series(response, price_ct_kwh.index, name="response_kw")


def invert(model: VirtualStorage, price_ct_kwh: pd.Series, metered_kw: pd.Series) -> pd.Series:
    """The uninfluenced load in kW: what would have been metered at a flat price.

    It undoes `respond` exactly, unless the response was ever cut short by the load. Gaps stay gaps.
    """
    price, share, step_h = checked_prices(price_ct_kwh)
    metered = _aligned(metered_kw, price_ct_kwh, "metered_kw")
    response = response_kw(model, price, share, step_h, metered_kw=metered)
    return pd.Series(metered - response, price_ct_kwh.index, name="uninfluenced_kw")


def checked_prices(price_ct_kwh: pd.Series) -> tuple[FloatArray, FloatArray, float]:
    """The prices, the share of the day gone at the end of each step, and the step in hours."""
    times = price_ct_kwh.index if isinstance(price_ct_kwh, pd.Series) else None
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        raise InputError("The prices must be a pandas Series with at least two times as its index.")
    steps_h = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(hours=1))
    if (uneven := (steps_h != steps_h[0]) | ~(steps_h > 0)).any():
        raise InputError(
            f"The prices' times do not rise in equal steps at {times[uneven.argmax() + 1]}. "
            "Sort and resample them."
        )
    price = price_ct_kwh.to_numpy(dtype=np.float64, na_value=np.nan)
    if not (finite := np.isfinite(price)).all():
        raise InputError(f"There is no price at {times[finite.argmin()]}. Fill the gap.")
    step_h = float(steps_h[0])
    share = np.asarray(times.hour + times.minute / 60 + step_h, dtype=np.float64) / 24
    return price, np.minimum(share, 1.0), step_h


def _aligned(power_kw: pd.Series, price_ct_kwh: pd.Series, name: str) -> FloatArray:
    times = price_ct_kwh.index
    same = isinstance(power_kw, pd.Series) and len(power_kw) == len(times)
    if not same or (power_kw.index != times).any():
        raise InputError(f"{name} must be a pandas Series on the same times as the prices.")
    power: FloatArray = power_kw.to_numpy(dtype=np.float64, na_value=np.nan)
    if np.isinf(power).any():
        raise InputError(f"{name} is infinite at {times[np.isinf(power).argmax()]}. Make it NaN.")
    return power
