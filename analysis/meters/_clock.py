"""Where each step lies in the local calendar."""

import numpy as np
import pandas as pd

from feederloop.core import BoolArray, Calendar, FloatArray, InputError, IntArray, ratio
from feederloop.inputs.readers import time_zone

_DAY_TYPES = np.array(["workday"] * 5 + ["saturday", "sunday"])


class Clock:
    """Lays a regular series out as local days × slots of the day."""

    def __init__(
        self, times: pd.DatetimeIndex, step_minutes: int, timezone: str, calendar: Calendar
    ) -> None:
        if step_minutes > 360 or 1440 % step_minutes:
            raise InputError(
                f"The readings are {step_minutes} minutes apart, which gives no daily curve. "
                "Use readings whose step divides a day into at least four parts."
            )
        self.step_minutes = step_minutes
        self.slots = 1440 // step_minutes
        self.local = times.tz_convert(time_zone(timezone)).tz_localize(None)
        minutes = np.asarray(self.local.hour * 60 + self.local.minute, dtype=np.int64)
        midnight = self.local.normalize()
        self.slot: IntArray = minutes // step_minutes
        self.day: IntArray = np.asarray((midnight - midnight[0]).days, dtype=np.int64)
        self.dates = pd.date_range(midnight[0], midnight[-1], freq="D")
        self.steps_per_day = np.bincount(self.day, minlength=len(self.dates))
        self.day_type = _DAY_TYPES[[calendar.weekday(date) for date in self.dates.date]]

    @property
    def hour(self) -> FloatArray:
        return np.asarray(self.slot * self.step_minutes / 60, dtype=np.float64)

    @property
    def whole_days(self) -> BoolArray:
        """Days that are neither partial nor hold a clock change."""
        whole = self.steps_per_day == self.slots
        repeated = (np.diff(self.slot) != 1) & (np.diff(self.day) == 0)
        whole[self.day[1:][repeated]] = False
        return np.asarray(whole)

    def to_days(self, values: FloatArray) -> FloatArray:
        """One series as days × slots, NaN where it has no step."""
        days = np.full((len(self.dates), self.slots), np.nan)
        days[self.day, self.slot] = values
        return days

    def neighbour_mean(self, values: FloatArray, reach: int = 7) -> FloatArray:
        """The mean at the same clock time on the `reach` days either side, NaN without any."""
        days = self.to_days(values)
        known = np.isfinite(days)
        parts = np.stack([np.where(known, days, 0.0), known])
        running = np.pad(parts, ((0, 0), (reach + 1, reach), (0, 0))).cumsum(axis=1)
        total, count = running[:, 2 * reach + 1 :] - running[:, : len(days)] - parts
        return ratio(total, count)[self.day, self.slot]
