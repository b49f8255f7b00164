"""What the service asks of a fitted method, and the adapter for a user's own."""

from typing import Protocol

import numpy as np

from feederloop.core import DayRecord, InputError, load_plugin
from feederloop.forecast._history import Estimate, History


class Method(Protocol):
    """Fitted when it is made, and unchanged from then on."""

    def __call__(self, history: History, today: DayRecord) -> Estimate: ...


class Plugin:
    """A user's `Forecaster`, whose answers are checked."""

    def __init__(self, reference: str, history: History) -> None:
        self._reference = reference
        kind = load_plugin(reference)
        if not (isinstance(kind, type) and hasattr(kind, "fit") and hasattr(kind, "predict")):
            raise InputError(
                f"forecast.method: {reference} is not a forecaster. Name a class with the methods "
                "fit(history) and predict(history, today)."
            )
        self._forecaster = kind()
        self._forecaster.fit(history)

    def __call__(self, history: History, today: DayRecord) -> Estimate:
        answer = self._forecaster.predict(history, today)
        homes, steps = today.power_kw.shape
        place = f"forecast.method: on {today.day.date}, {self._reference} returned"
        remedy = f"Return kW as {homes} homes × {steps} steps, with NaN where there is no forecast."
        try:
            power_kw = np.array(answer, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{place} something other than numbers. {remedy}") from None
        if power_kw.shape != (homes, steps):
            raise InputError(f"{place} the shape {power_kw.shape}. {remedy}")
        if np.isinf(power_kw).any():
            raise InputError(f"{place} an infinite power. {remedy}")
        return Estimate(power_kw)
