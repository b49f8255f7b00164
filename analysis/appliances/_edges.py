"""Edges and heating phases in one-minute load. Times are minutes from the first reading."""

from dataclasses import dataclass

import numpy as np

from feederloop.core import FloatArray, IntArray

_LEAST_STEP_W = 100.0


@dataclass(frozen=True)
class Edges:
    """Consecutive steps in one direction, in order of time."""

    minute: IntArray
    """The first minute that is more than half-way to the new level."""
    size_w: FloatArray
    """Negative for a fall."""

    def larger_than(self, size_w: float) -> "Edges":
        large = np.abs(self.size_w) > size_w
        return Edges(self.minute[large], self.size_w[large])


@dataclass(frozen=True)
class Phase:
    """A heater that is on from `start` until just before `end`."""

    start: int
    end: int
    rise_w: float
    fall_w: float

    @property
    def minutes(self) -> int:
        return self.end - self.start

    @property
    def power_w(self) -> float:
        return (self.rise_w + self.fall_w) / 2


def find_edges(power_w: FloatArray, least_step_w: float = _LEAST_STEP_W) -> Edges:
    """Averaging over a minute splits a switching in two steps, which this joins again."""
    step_w = np.nan_to_num(np.diff(power_w))
    if not len(step_w):
        return Edges(np.zeros(0, np.int64), step_w)
    direction = np.sign(step_w) * (np.abs(step_w) > least_step_w)
    first = np.flatnonzero(np.diff(direction, prepend=2))
    size_w = np.add.reduceat(step_w, first)
    moment = np.add.reduceat(step_w * np.arange(1, len(step_w) + 1), first)
    moving = direction[first] != 0
    return Edges(np.rint(moment[moving] / size_w[moving]).astype(np.int64), size_w[moving])


def find_peaks(power_w: FloatArray, edge_w: float) -> list[Phase]:
    """As published: a rise above `edge_w` starts a peak, and the next such fall ends it."""
    edges = find_edges(power_w, least_step_w=0.0).larger_than(edge_w)
    peaks, rise = [], None
    for minute, size_w in zip(edges.minute.tolist(), edges.size_w.tolist(), strict=True):
        if size_w > 0 and rise is None:
            rise = (minute, size_w)
        elif size_w < 0 and rise is not None:
            peaks.append(Phase(rise[0], minute, rise[1], -size_w))
            rise = None
    return peaks


def find_phases(power_w: FloatArray, least_w: float, longest_minutes: int) -> list[Phase]:
    """Pair each fall with the latest open rise of its size, so that phases may overlap.

    An edge without a partner makes a phase for as long as the load stays up.
    """
    edges = find_edges(power_w).larger_than(least_w)
    single = dict(zip(edges.minute.tolist(), edges.size_w.tolist(), strict=True))
    phases: list[Phase] = []
    for end, size_w in [edge for edge in single.items() if edge[1] < 0]:
        earlier = edges.minute[slice(*np.searchsorted(edges.minute, [end - longest_minutes, end]))]
        for start in earlier[::-1].tolist():
            phase = Phase(start, end, single.get(start, 0.0), -size_w)
            alike = abs(phase.rise_w - phase.fall_w) <= 0.2 * phase.power_w
            if alike and leaves_room(power_w, phase):
                phases.append(phase)
                del single[start], single[end]
                break
    for minute, size_w in single.items():
        if plateau := _plateau(power_w, minute, size_w, longest_minutes):
            phases.append(plateau)
    return sorted(phases, key=lambda phase: phase.start)


def _plateau(power_w: FloatArray, minute: int, size_w: float, longest_minutes: int) -> Phase | None:
    """The phase after a rise, or before a fall, whose other edge is ragged or hidden."""
    first = minute - 2 if size_w > 0 else minute - longest_minutes
    load_w = windows(power_w, np.array([first]), longest_minutes + 2)[0]
    load_w = load_w if size_w > 0 else load_w[::-1]
    up = load_w[3:] >= min(load_w[:2]) + 0.75 * abs(size_w)
    minutes = 1 + int(np.argmin(up))
    if minutes < 3:
        return None
    start = minute if size_w > 0 else minute - minutes
    return Phase(start, start + minutes, abs(size_w), abs(size_w))


def leaves_room(power_w: FloatArray, phase: Phase) -> bool:
    """Whether the load is high enough throughout to contain this phase."""
    if phase.start < 0 or phase.end > len(power_w):
        return False
    return bool(np.all(power_w[phase.start + 1 : phase.end - 1] >= 0.85 * phase.power_w))


def windows(power_w: FloatArray, starts: IntArray, minutes: int) -> FloatArray:
    """Starts × minutes, with NaN beyond the ends of the readings."""
    position = starts[:, None] + np.arange(minutes)
    inside = (position >= 0) & (position < len(power_w))
    return np.where(inside, power_w[np.clip(position, 0, len(power_w) - 1)], np.nan)
