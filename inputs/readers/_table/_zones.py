"""Time zones as arrays: between clock readings and instants, in seconds since 1970."""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from feederloop.core import IntArray
from feederloop.inputs.readers._sources import time_zone
from feederloop.inputs.readers._table._stamps import DAY

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_SPAN = 364 * DAY


def offset_name(offset_s: float) -> str:
    """A fixed zone's name, such as UTC+01:00."""
    return str(dt.timezone(dt.timedelta(seconds=offset_s)))


@lru_cache(maxsize=1024)
def _offsets(name: str, span: int) -> list[tuple[int, int]]:
    """The offset at the start of about a year, and every change of it, as (instant, offset)."""
    zone = time_zone(name)

    def offset(instant: int) -> int:
        local = (_EPOCH + dt.timedelta(seconds=instant)).astimezone(zone)
        return int((local.utcoffset() or dt.timedelta()).total_seconds())

    found = [(span * _SPAN, offset(span * _SPAN))]
    for week in range(span * _SPAN, (span + 1) * _SPAN, 7 * DAY):
        if offset(week + 7 * DAY) != found[-1][1]:
            instants = range(week, week + 7 * DAY + 1, 1800)
            found.append(next((t, offset(t)) for t in instants if offset(t) != found[-1][1]))
    return found


@dataclass(frozen=True)
class Zone:
    name: str

    def _table(self, times: IntArray) -> tuple[IntArray, IntArray]:
        spans = range(int(times.min() - DAY) // _SPAN, int(times.max() + DAY) // _SPAN + 1)
        table = np.array([entry for span in spans for entry in _offsets(self.name, span)])
        return table[:, 0], table[:, 1]

    def offset(self, instants: IntArray) -> IntArray:
        since, offsets = self._table(instants)
        return offsets[np.searchsorted(since, instants, "right") - 1]

    def standard_offset(self, times: IntArray) -> int:
        return int(self._table(times)[1].min())

    def changes(self, wall: IntArray) -> tuple[IntArray, IntArray]:
        """What the clock showed when it was changed, and by how much it was put forward."""
        since, offsets = self._table(wall)
        lead = np.diff(offsets)
        return (since[1:] + offsets[:-1])[lead != 0], lead[lead != 0]

    def instants(self, wall: IntArray) -> tuple[IntArray, IntArray]:
        """Each reading's instant by the offset before a change, and by the one after.

        The first is the earlier in a repeated hour, and the later in a skipped one.
        """
        since, offsets = self._table(wall)
        first, second = (
            wall
            - offsets[np.searchsorted(since[1:] + pick(offsets[:-1], offsets[1:]), wall, "right")]
            for pick in (np.maximum, np.minimum)
        )
        return first, second
