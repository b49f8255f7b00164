"""The time axis: stamps are UTC and start their interval; a day is a local day."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from feederloop.core._arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Day:
    """One local day: 96 quarter-hours, or 92 and 100 when the clocks change."""

    date: dt.date
    timezone: str = "Europe/Berlin"
    step_minutes: int = 15

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def start(self) -> dt.datetime:
        """Local midnight, in UTC."""
        return dt.datetime.combine(self.date, dt.time(), ZoneInfo(self.timezone)).astimezone(dt.UTC)

    @property
    def end(self) -> dt.datetime:
        return self.shifted(1).start

    @cached_property
    def steps(self) -> int:
        return (self.end - self.start) // dt.timedelta(minutes=self.step_minutes)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The start of each step, in UTC."""
        return pd.date_range(self.start, periods=self.steps, freq=f"{self.step_minutes}min")

    @cached_property
    def hour(self) -> FloatArray:
        """What the local clock shows at the start of each step, from 0 to below 24."""
        local = self.times.tz_convert(self.timezone)
        return np.asarray(local.hour + local.minute / 60, dtype=np.float64)

    @cached_property
    def slot(self) -> IntArray:
        """Each step's place in an ordinary day, so `curve[..., day.slot]` follows the clock."""
        return np.rint(self.hour / self.step_h).astype(np.int64)

    def to_slots(self, values: FloatArray) -> FloatArray:
        """Lay this day's steps out as an ordinary day.

        A skipped hour takes the value that follows it; of a repeated hour, the first counts.
        """
        slots = np.arange(24 * 60 // self.step_minutes)
        first = np.searchsorted(np.maximum.accumulate(self.slot), slots)
        return values[..., np.minimum(first, self.steps - 1)]

    def elapsed_h(self, clock_h: FloatArray) -> FloatArray:
        """Hours from midnight to the first step that starts at or after these clock times.

        The clock counts on past 24 into the next days. Negative times stay as they are.
        """
        clock = np.concatenate([np.maximum.accumulate(self.hour), np.arange(24, 72, self.step_h)])
        return np.where(clock_h < 0, clock_h, np.searchsorted(clock, clock_h) * self.step_h)

    def mean_by_step(self, by_minute: FloatArray) -> FloatArray:
        """Each step's mean of a value that is given for the 1,440 minutes of the clock."""
        minutes = by_minute.reshape(-1, self.step_minutes)[self.slot]
        return np.asarray(minutes[:, 0] + (minutes - minutes[:, :1]).mean(axis=1))

    def shifted(self, days: int) -> "Day":
        return _shared_day(self.date + dt.timedelta(days=days), self.timezone, self.step_minutes)


# Working out a day's times is slow, and each day is asked for as its neighbours' eve and morrow.
_shared_day = lru_cache(maxsize=512)(Day)
