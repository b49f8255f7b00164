"""The load that a user's own simulators add to the homes."""

from typing import Any

import numpy as np

from feederloop.core import DayRecord, FloatArray, InputError

# Each sender with what it sent, kept apart since a sum would broadcast a wrong shape.
ExtraLoads = tuple[tuple[str, Any], ...]


def total_extra_kw(loads: ExtraLoads, today: DayRecord) -> FloatArray:
    homes, steps = shape = today.price_ct_kwh.shape
    total_kw = np.zeros(shape)
    for sender, sent in loads:
        place = f"simulators: on {today.day.date}, the extra_load_kw of {sender}"
        remedy = f"Send finite kW as {homes} homes × {steps} steps."
        try:
            load_kw = np.asarray(sent, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{place} is no array of numbers. {remedy}") from None
        if load_kw.shape != shape and (load_kw.ndim or load_kw):  # a plain 0 is clear enough
            raise InputError(f"{place} has the shape {load_kw.shape}. {remedy}")
        if not np.isfinite(load_kw).all():
            raise InputError(f"{place} has a gap or an infinite power. {remedy}")
        total_kw += load_kw
    return total_kw
