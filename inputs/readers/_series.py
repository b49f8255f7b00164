"""Values over intervals, and their means over other intervals. Times are seconds since 1970."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from feederloop.core import FloatArray, InputError, IntArray, listed
from feederloop.inputs.readers._table import DAY, HOUR, show

_LONGEST_LINE_S = 3 * HOUR


@dataclass(frozen=True)
class Series:
    """Intervals in order, without overlap; a gap is an interval that is not there."""

    start: IntArray
    end: IntArray
    values: FloatArray

    @property
    def hours(self) -> FloatArray:
        return (self.end - self.start) / HOUR

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.hours))

    def gaps(self) -> IntArray:
        """The positions of the intervals that a gap follows."""
        return np.flatnonzero(self.start[1:] > self.end[:-1])

    def steps_minutes(self) -> list[float]:
        """The lengths that the intervals have, apart from rare ones."""
        lengths, counts = np.unique(self.end - self.start, return_counts=True)
        return [float(length) / 60 for length in lengths[counts >= min(3, counts.max())]]

    def mean_over(self, start: IntArray, step_s: int, *, least_cover: float = 1) -> FloatArray:
        """The mean over each step, or NaN where less than a share of it is covered.

        A step's value does not depend on which other steps are asked for.
        """
        first = np.searchsorted(self.end, start, "right")
        count = np.maximum(np.searchsorted(self.start, start + step_s) - first, 0)
        step = np.repeat(np.arange(len(start)), count)
        part = np.arange(len(step)) + np.repeat(first - (np.cumsum(count) - count), count)
        overlap = np.minimum(self.end[part], start[step] + step_s) - np.maximum(
            self.start[part], start[step]
        )
        cover = np.bincount(step, overlap, len(start))
        means = np.bincount(step, self.values[part] * (overlap / cover[step]), len(start))
        return np.where(cover >= least_cover * step_s, means, np.nan)

    def with_added(self, start: IntArray, end: IntArray, values: FloatArray) -> "Series":
        order = np.argsort(np.append(self.start, start), kind="stable")
        return Series(
            np.append(self.start, start)[order],
            np.append(self.end, end)[order],
            np.append(self.values, values)[order],
        )

    def filled(self, longest_s: int) -> "Series":
        """With gaps up to this long filled.

        A straight line bridges a few hours. Longer gaps take the mean of the days before and after.
        """
        gaps = self.gaps()
        gaps = gaps[self.start[gaps + 1] - self.end[gaps] <= longest_s]
        if not len(gaps):
            return self
        edges = [
            np.append(
                np.arange(self.end[i], self.start[i + 1], self.end[i] - self.start[i]),
                self.start[i + 1],
            )
            for i in gaps
        ]
        start, end = np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
        line = np.interp(start + end, self.start + self.end, self.values)
        long = np.concatenate([np.full(len(e) - 1, e[-1] - e[0] > _LONGEST_LINE_S) for e in edges])
        before, after = (self.mean_over((start + end) // 2 + shift, 1) for shift in (-DAY, DAY))
        usual = (np.fmin(before, after) + np.fmax(before, after)) / 2
        return self.with_added(start, end, np.where(long & ~np.isnan(usual), usual, line))


def seconds(times: pd.DatetimeIndex) -> IntArray:
    return np.asarray(times.as_unit("s").asi8)


def instant(second: int) -> pd.Timestamp:
    return pd.Timestamp(int(second), unit="s", tz="UTC")


def gap_notes(name: str, what: str, series: Series, longest_s: int) -> list[str]:
    gaps = series.gaps()
    length = series.start[gaps + 1] - series.end[gaps]
    fates = {
        f"of up to {longest_s // HOUR} hours are filled from their neighbours": length <= longest_s,
        "are too long to fill, so that no study can include them": length > longest_s,
    }
    return [
        f"{name}: "
        f"{which.sum():,} gaps in the {what} ({length[which].sum() / HOUR:,.4g} hours in all, "
        f"from {listed([show(t) + 'Z' for t in series.end[gaps[which]]], 3)}) {fate}."
        for fate, which in fates.items()
        if which.any()
    ]


def check_covered(
    name: str, what: str, series: Series, start: IntArray, step_s: int, values: FloatArray
) -> None:
    """Refuse values with gaps, and say what the file lacks."""
    lacking = start[np.isnan(values)]
    if not len(lacking):
        return
    if lacking[-1] + step_s > series.end[-1]:
        problem = (
            f"ends at {show(series.end[-1])}Z, "
            f"but {what} are needed until {show(start.max() + step_s)}Z"
        )
    elif lacking[0] < series.start[0]:
        problem = (
            f"starts at {show(series.start[0])}Z, but {what} are needed from {show(start.min())}Z"
        )
    else:
        after = min(np.searchsorted(series.start, lacking[0], "right"), len(series.start) - 1)
        problem = (
            f"has no {what} from {show(series.end[after - 1])}Z to {show(series.start[after])}Z"
        )
    raise InputError(f"{name} {problem}. Choose another period, or a file that covers it.")
