"""Detection from heating phases: dishwashers by their timing, washers by their drum."""

import numpy as np

from feederloop.analysis.appliances._dishwasher import Programme, find_programmes
from feederloop.analysis.appliances._edges import Phase, find_phases, windows
from feederloop.analysis.appliances._found import Found, with_motor
from feederloop.analysis.appliances._settings import DetectionSettings
from feederloop.core import BoolArray, FloatArray

_HEATING_MINUTES = (4, 45)
_DRUM_MINUTES = 40
_LARGEST_DRUM_STEP_W = 600.0
_LEAST_WASH_MINUTES = 45
_SAME_HEATER = 0.1


def detect_by_phases(power_w: FloatArray, settings: DetectionSettings) -> list[Found]:
    least_w, most_w = settings.heater_w
    phases = find_phases(power_w, 0.9 * least_w, _HEATING_MINUTES[1])
    phases = [phase for phase in phases if least_w <= phase.power_w <= most_w]
    programmes = _of_one_dishwasher(power_w, find_programmes(power_w, phases, settings), settings)
    rest_w = power_w.copy()
    found = []
    for programme in programmes:
        starts = np.sort([run[0].start for run in programme.runs])
        found.append(with_motor("dishwasher", programme.heater_w, starts, power_w))
        for phase in (phase for run in programme.runs for phase in run):
            rest_w[phase.start : phase.end] -= phase.power_w
    used = {edge for p in programmes for run in p.runs for ph in run for edge in (ph.start, ph.end)}
    free = [phase for phase in phases if phase.start not in used and phase.end not in used]
    return found + _washer_programmes(rest_w, _washes(rest_w, free, settings))


def _of_one_dishwasher(
    power_w: FloatArray, programmes: list[Programme], settings: DetectionSettings
) -> list[Programme]:
    """Those in whose pauses no drum turns, and that share the commonest one's heater."""
    if not programmes:
        return []
    drum_w = 2 * (settings.drum_w + np.nanmedian(np.abs(np.diff(power_w))))
    calm = [p for p in programmes if _restlessness_w(power_w, p) < drum_w]
    if not calm:
        return []
    heater_w = max(calm, key=lambda programme: len(programme.runs)).phases[0].power_w
    return [p for p in calm if abs(p.phases[0].power_w / heater_w - 1) <= _SAME_HEATER / 2]


def _restlessness_w(power_w: FloatArray, programme: Programme) -> float:
    """The median change per minute in the programme's calmer runs."""
    changes_w = [_steps_w(power_w, run[0].start, run[-1].end) for run in programme.runs]
    return float(np.quantile([np.median(steps_w) for steps_w in changes_w], 0.25))


def _steps_w(power_w: FloatArray, start: int, end: int) -> FloatArray:
    load_w = windows(power_w, np.array([start]), end - start + 1)[0]
    return np.asarray(np.nan_to_num(np.abs(np.diff(load_w))))


def _washes(power_w: FloatArray, phases: list[Phase], settings: DetectionSettings) -> list[Phase]:
    """The main heating phase of each wash."""
    likely = [
        phase
        for phase in phases
        if phase.minutes >= _HEATING_MINUTES[0] and _drum_follows(power_w, phase, settings.drum_w)
    ]
    if not likely:
        return []
    # Weighing by length lets the washer's heater outvote kettles and toasters.
    powers_w, minutes = np.array([(phase.power_w, phase.minutes) for phase in likely]).T
    alike = np.abs(powers_w / powers_w[:, None] - 1) <= _SAME_HEATER
    heater_w = np.median(powers_w[alike[(alike @ np.minimum(minutes, 20)).argmax()]])
    washes: list[Phase] = []
    for phase in sorted(likely, key=lambda phase: -phase.minutes):
        apart = all(abs(phase.start - wash.start) >= _LEAST_WASH_MINUTES for wash in washes)
        if apart and abs(phase.power_w / heater_w - 1) <= _SAME_HEATER:
            washes.append(phase)
    return washes if len(washes) >= settings.least_runs else []


def _drum_follows(power_w: FloatArray, phase: Phase, drum_w: float) -> bool:
    """After a washer has heated, the load keeps changing a little. An oven heats again."""
    after_w = windows(power_w, np.array([phase.end + 1]), _DRUM_MINUTES)[0]
    before_w = windows(power_w, np.array([phase.start - 1 - _DRUM_MINUTES]), _DRUM_MINUTES)[0]
    heating_w = np.median(power_w[phase.start : phase.end]) - 0.2 * phase.power_w
    if max(_bursts(after_w >= heating_w), _bursts(before_w >= heating_w)) > 1:
        return False
    steps_w = _steps_w(power_w, phase.end + 1, phase.end + 1 + _DRUM_MINUTES)
    small_w = steps_w[steps_w < _LARGEST_DRUM_STEP_W]
    return 2 * len(small_w) >= len(steps_w) and float(np.median(small_w)) >= drum_w


def _bursts(on: BoolArray) -> int:
    """How often the heat comes on for two minutes or more."""
    return int(np.sum(on[2:] & on[1:-1] & ~on[:-2]))


def _washer_programmes(power_w: FloatArray, washes: list[Phase]) -> list[Found]:
    """One template for short, one for medium and one for long heating."""
    found = []
    group = np.digitize([wash.minutes for wash in washes], [11, 21])
    for number in np.unique(group):
        members = [washes[index] for index in np.flatnonzero(group == number)]
        minutes = round(np.mean([wash.minutes for wash in members]))
        heater_w = np.full(minutes, np.median([wash.power_w for wash in members]))
        heater_w = np.pad(heater_w, (0, _DRUM_MINUTES))
        starts = np.sort([wash.start for wash in members])
        found.append(with_motor("washing_machine", heater_w, starts, power_w))
    return found
