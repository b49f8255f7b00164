"""Dishwashers: heating phases of one power that recur with pauses set by a timer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from feederloop.analysis.appliances._edges import Edges, Phase, find_edges, leaves_room, windows
from feederloop.analysis.appliances._found import median_curve
from feederloop.analysis.appliances._settings import DetectionSettings
from feederloop.core import FloatArray

_PHASE_MINUTES = (4, 30)
_PAUSE_MINUTES = (10, 150)
_LONGEST_RUN_MINUTES = 240
_POWER_TOLERANCE = 0.1
_LEAST_CONTRAST = 3.0
_MOST_ATTEMPTS = 8
_LEAST_EDGE_SHARE = 2 / 3

Cycle = list[Phase]


@dataclass(frozen=True)
class Programme:
    """Heating phases from minute 0, and each run's own phases."""

    phases: Cycle
    runs: list[Cycle]

    @property
    def heater_w(self) -> FloatArray:
        power_w = np.zeros(self.phases[-1].end)
        for phase in self.phases:
            power_w[phase.start : phase.end] = phase.power_w
        return power_w


def find_programmes(
    power_w: FloatArray, phases: list[Phase], settings: DetectionSettings
) -> list[Programme]:
    """Learn the commonest programme, take its runs out, and go on while others stand out."""
    edges = find_edges(power_w).larger_than(settings.heater_w[0] / 2)
    programmes: list[Programme] = []
    taken = np.zeros(len(power_w), dtype=np.bool_)
    tried: set[Phase] = set()
    for _ in range(_MOST_ATTEMPTS):
        free = [phase for phase in phases if not taken[phase.start] and phase not in tried]
        pairs = _recurring_pairs(free, settings)
        if not pairs:
            break
        tried.update(first for first, _ in pairs)
        cycle = _common_cycle(power_w, pairs)
        if not _is_plausible(cycle):
            continue
        runs, after = [], taken.copy()
        for run in _matches(power_w, edges, free, cycle, settings.timing_minutes):
            if not after[run[0].start : run[-1].end].any():
                after[run[0].start : run[-1].end] = True
                runs.append(run)
        if len(runs) >= settings.least_runs:
            programmes.append(Programme(cycle, runs))
            taken = after
    return programmes


def _recurring_pairs(phases: list[Phase], settings: DetectionSettings) -> list[tuple[Phase, Phase]]:
    """The largest group of like pairs of phases whose pause is too exact to be chance."""
    pairs = list(_pairs([p for p in phases if _PHASE_MINUTES[0] <= p.minutes <= _PHASE_MINUTES[1]]))
    if len(pairs) < settings.least_runs:
        return []
    minutes = settings.timing_minutes
    # In units of each feature's tolerance, so that like pairs are at most 1 apart.
    points = np.array(
        [(b.start - a.end, a.minutes, b.minutes, np.log(a.power_w + b.power_w)) for a, b in pairs]
    ) / (minutes + 0.01, minutes + 0.01, minutes + 0.01, _POWER_TOLERANCE)
    tree = KDTree(points)

    def count(pause_offset: float) -> FloatArray:
        moved = points + np.array([pause_offset, 0, 0, 0])
        return np.asarray(tree.query_ball_point(moved, 1, p=np.inf, return_length=True), float)

    alike, chance = count(0), np.mean([count(offset) for offset in (-4.5, -2.5, 2.5, 4.5)], axis=0)
    alike[(alike < settings.least_runs) | (alike < _LEAST_CONTRAST * (chance + 0.5))] = 0
    if not alike.any():
        return []
    return [pairs[i] for i in sorted(tree.query_ball_point(points[alike.argmax()], 1, p=np.inf))]


def _pairs(phases: list[Phase]) -> Iterator[tuple[Phase, Phase]]:
    for index, first in enumerate(phases):
        for second in phases[index + 1 : index + 8]:
            pause = second.start - first.end
            same_heater = abs(np.log(second.power_w / first.power_w)) <= 1.5 * _POWER_TOLERANCE
            if same_heater and _PAUSE_MINUTES[0] <= pause <= _PAUSE_MINUTES[1]:
                yield first, second


def _common_cycle(power_w: FloatArray, pairs: list[tuple[Phase, Phase]]) -> Cycle:
    """Every heating phase that most of these pairs have around them."""
    heater_w = float(np.median([phase.power_w for pair in pairs for phase in pair]))
    reach = _LONGEST_RUN_MINUTES
    # Three like phases make two like pairs; align on the earlier one.
    seconds = {second for _, second in pairs}
    pairs = [pair for pair in pairs if pair[0] not in seconds]
    ends = np.array([first.end for first, _ in pairs])
    before_w = power_w[[max(first.start - 2, 0) for first, _ in pairs]]
    usual_w = median_curve(windows(power_w, ends - reach, 2 * reach) - before_w[:, None])
    switches = np.flatnonzero(np.diff(usual_w > heater_w / 2, prepend=False, append=False))
    spans = [(start, end) for start, end in switches.reshape(-1, 2).tolist() if end - start >= 3]
    return [Phase(a - spans[0][0], b - spans[0][0], heater_w, heater_w) for a, b in spans]


def _is_plausible(cycle: Cycle) -> bool:
    """A thermostat repeats too, but for longer, in shorter bursts or with shorter pauses."""
    return (
        2 <= len(cycle) <= 9
        and cycle[-1].end <= _LONGEST_RUN_MINUTES
        and 6 <= max(phase.minutes for phase in cycle) <= _PHASE_MINUTES[1] + 5
        and max(b.start - a.end for a, b in pairwise(cycle)) >= _PAUSE_MINUTES[0]
    )


def _matches(
    power_w: FloatArray, edges: Edges, phases: list[Phase], cycle: Cycle, minutes: int
) -> list[Cycle]:
    """Runs of this cycle, best first. From one clear phase, the others are sought in turn."""
    scored = []
    for anchor in phases:
        for index, model in enumerate(cycle):
            if abs(anchor.power_w / model.power_w - 1) > 2 * _POWER_TOLERANCE:
                continue
            if abs(anchor.minutes - model.minutes) > _slack(model, minutes):
                continue
            run, seen = _follow(power_w, edges, cycle, index, anchor, minutes)
            if seen >= _LEAST_EDGE_SHARE * 2 * len(cycle):
                misfit = sum(abs(a.minutes - b.minutes) for a, b in zip(run, cycle, strict=True))
                scored.append(((-seen, misfit, run[0].start), run))
    return [run for _, run in sorted(scored, key=lambda item: item[0])]


def _slack(model: Phase, minutes: int) -> int:
    """Heating takes longer when the water comes in colder."""
    return max(minutes, round(0.35 * model.minutes))


def _follow(
    power_w: FloatArray, edges: Edges, cycle: Cycle, index: int, anchor: Phase, minutes: int
) -> tuple[Cycle, int]:
    """The run around this phase and how many of its edges show; none if it has no room."""
    run, seen = {index: anchor}, 2
    for place in [*range(index + 1, len(cycle)), *range(index - 1, -1, -1)]:
        model = cycle[place]
        if place > index:
            shift = run[place - 1].end - cycle[place - 1].end
            reach = (minutes + 1, minutes + _slack(model, minutes))
        else:
            shift = run[place + 1].start - cycle[place + 1].start
            reach = (minutes + _slack(model, minutes), minutes + 1)
        rise = _nearest_edge(edges, model.start + shift, model.power_w, reach[0])
        fall = _nearest_edge(edges, model.end + shift, -model.power_w, reach[1])
        start = model.start + shift if fall is None else fall - model.minutes
        start = start if rise is None else rise
        phase = replace(model, start=start, end=start + model.minutes if fall is None else fall)
        hidden = (rise is None) + (fall is None)
        core = replace(phase, start=phase.start + (rise is None), end=phase.end - (fall is None))
        if abs(phase.minutes - model.minutes) > _slack(model, minutes) or phase.minutes < 1:
            return [], 0
        if phase.start < 0 or not leaves_room(power_w, core):
            return [], 0
        run[place] = phase
        seen += 2 - hidden
    return [run[place] for place in range(len(cycle))], seen


def _nearest_edge(edges: Edges, minute: int, size_w: float, reach: int) -> int | None:
    first, last = np.searchsorted(edges.minute, [minute - reach, minute + reach + 1])
    near = edges.minute[first:last][np.abs(edges.size_w[first:last] / size_w - 1) <= 0.25]
    return int(near[np.abs(near - minute).argmin()]) if len(near) else None
