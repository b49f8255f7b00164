"""A study's days: its history, then the period itself."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from feederloop.core._errors import InputError
from feederloop.core._period import Period
from feederloop.core._time import Day


@dataclass(frozen=True)
class StudyDays:
    period: Period

    def day(self, number: int) -> Day:
        """Day 0 starts the study; history has negative numbers."""
        period = self.period
        return Day(period.start, period.timezone, period.step_minutes).shifted(number)

    def days(self, first: int, stop: int) -> Iterator[Day]:
        return (self.day(number) for number in range(first, stop))

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """Every step, history included."""
        start, end = self.day(-self.period.history_days).start, self.day(self.period.days).start
        return pd.date_range(start, end, freq=f"{self.period.step_minutes}min", inclusive="left")

    def steps_of(self, day: Day) -> slice:
        """The day's place in `times`."""
        first = self.times.get_loc(day.start)
        return slice(first, first + day.steps)


@contextmanager
def explaining_history(
    days: StudyDays, on: Callable[[pd.DatetimeIndex, int], object]
) -> Iterator[None]:
    """Say so where a file covers the study but not the history, which is easy to overlook."""
    try:
        yield
    except InputError as error:
        period = days.period
        on(days.times[days.times >= days.day(0).start], period.step_minutes)
        raise InputError(
            f"{error} The study itself is covered, but not the {period.history_days} days before "
            "it: lower period.history_days, or start later."
        ) from None
