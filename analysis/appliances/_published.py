"""The detection published with Stadtwerke Norderstedt: templates labelled by five features."""

import numpy as np
import pandas as pd

from feederloop.analysis.appliances._edges import find_peaks
from feederloop.analysis.appliances._found import Found, without
from feederloop.analysis.appliances._settings import DetectionSettings
from feederloop.analysis.appliances._templates import Learner
from feederloop.core import FloatArray, stretches
from feederloop.inputs.datasets import Appliance

_EDGE_W, _DRYER_EDGE_W = 500.0, 150.0
_DRYER_STEP_MINUTES, _DRYER_WINDOW_MINUTES, _LEAST_DRYER_MINUTES = 3, 240, 15
_WHOLE_RUN_MINUTES, _DRYER_PAUSE_MINUTES = 150, 15
# Peaks, mean rise in W, mean fall in W, share of time in peaks, longest peak in minutes.
_RANGES: dict[Appliance, tuple[tuple[float, float], ...]] = {
    "dishwasher": ((2, 9), (1000, 3500), (1000, 3500), (0.25, 1), (7, 25)),
    "washing_machine": ((1, 2), (900, 3500), (800, 3500), (0.25, 1), (8.9, 35)),
    "dryer": ((1.6, 15), (480, 2500), (296, 1500), (0.242, 0.75), (2, 20)),
}


def fits(appliance: Appliance, template_w: FloatArray, learner: Learner) -> bool:
    """Whether all five features of a template with margins are in the appliance's ranges."""
    peaks = find_peaks(template_w, learner.edge_w)
    if not peaks:
        return False
    steps = [peak.minutes for peak in peaks]
    features = (
        len(peaks),
        float(np.mean([peak.rise_w for peak in peaks])),
        float(np.mean([peak.fall_w for peak in peaks])),
        min(sum(steps) / (len(template_w) - 2 * learner.margin), 1),
        max(steps) * learner.step_minutes,
    )
    ranges = zip(features, _RANGES[appliance], strict=True)
    return all(low <= value <= high for value, (low, high) in ranges)


def above_base_load(power_w: FloatArray, local: pd.DatetimeIndex) -> FloatArray:
    """The load less the lowest mean of the six night hours. Gaps become 0."""
    means_w = pd.Series(power_w).groupby(np.asarray(local.hour)).mean()
    base_w = np.nan_to_num(means_w[means_w.index < 6].min())
    return np.asarray(np.maximum(np.nan_to_num(power_w - base_w), 0.0))


def detect_as_published(
    power_w: FloatArray, local: pd.DatetimeIndex, settings: DetectionSettings
) -> list[Found]:
    """Dishwashers and washing machines."""
    sought = np.isin(local.month, settings.candidate_months)
    if np.isfinite(power_w[sought]).sum() < 30 * 1440:
        sought[:] = True
    rest_w = above_base_load(power_w, local)
    high = (rest_w > settings.candidate_w) & sought
    spans = [
        (first, end)
        for first, end in stretches(high, settings.candidate_gap_minutes)
        if max(b - a for a, b in stretches(high[first:end], 0)) >= settings.candidate_minutes
    ]
    learner = Learner(rest_w, 1, _EDGE_W, settings)
    kinds: tuple[Appliance, ...] = ("dishwasher", "washing_machine")
    found = []
    for template_w in learner.templates(spans, _WHOLE_RUN_MINUTES):
        if appliance := next((kind for kind in kinds if fits(kind, template_w, learner)), None):
            starts = np.sort(learner.matches(rest_w, template_w, settings.run_similarity))
            found.append(Found(appliance, template_w[learner.margin : -learner.margin], starts))
            rest_w = without(rest_w, found[-1:])
    return found


def detect_dryers(
    rest_w: FloatArray, others: list[Found], settings: DetectionSettings
) -> list[Found]:
    """At most one run in the four hours after each wash. `rest_w` is without the other runs."""
    step, window = _DRYER_STEP_MINUTES, _DRYER_WINDOW_MINUTES
    washes = [found for found in others if found.appliance == "washing_machine"]
    ends = sorted(int(start) + len(wash.power_w) for wash in washes for start in wash.starts)
    coarse_w = rest_w[: len(rest_w) // step * step].reshape(-1, step).mean(axis=1)
    # As published, a candidate also takes in every kettle and oven of those four hours.
    pause = window if settings.method == "published" else _DRYER_PAUSE_MINUTES
    spans = {span for end in ends if (span := _dryer_candidate(rest_w, coarse_w, end, pause))}
    whole_minutes = _WHOLE_RUN_MINUTES
    if spans and settings.method != "published":
        whole_minutes = step * int(np.median([end - first for first, end in spans])) + pause
    learner = Learner(coarse_w, step, _DRYER_EDGE_W, settings)
    found = []
    for template_w in learner.templates(sorted(spans), whole_minutes):
        if not fits("dryer", template_w, learner):
            continue
        starts = []
        for start in step * learner.matches(coarse_w, template_w, settings.run_similarity):
            if waiting := [end for end in ends if 0 <= start - end < window]:
                ends.remove(waiting[-1])
                starts.append(start)
        core_w, minutes = template_w[learner.margin : -learner.margin], np.sort(starts).astype(int)
        coarse_w = without(coarse_w, [Found("dryer", core_w, minutes // step)])
        found.append(Found("dryer", np.repeat(core_w, step), minutes))
    return found


def _dryer_candidate(
    rest_w: FloatArray, coarse_w: FloatArray, end: int, pause_minutes: int
) -> tuple[int, int] | None:
    """The longest train of peaks after this wash, in three-minute steps."""
    step, window = _DRYER_STEP_MINUTES, _DRYER_WINDOW_MINUTES
    if len(find_peaks(rest_w[end : end + window], _DRYER_EDGE_W)) < 3:
        return None
    first = end // step
    heating = np.zeros(window // step, dtype=np.bool_)
    for peak in find_peaks(coarse_w[first : first + len(heating)], _DRYER_EDGE_W):
        heating[peak.start : peak.end] = True
    trains = stretches(heating, pause_minutes // step)
    begin, stop = max(trains, key=lambda train: train[1] - train[0], default=(0, 0))
    return (first + begin, first + stop) if (stop - begin) * step >= _LEAST_DRYER_MINUTES else None
