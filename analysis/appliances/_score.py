"""Detected runs against those that a sub-meter shows."""

import numpy as np

from feederloop.core import FloatArray, stretches

Span = tuple[int, int]
_ON_W, _PAUSE_MINUTES, _LEAST_MINUTES, _LEAST_KWH = 20.0, 15, 15, 0.1


def metered_runs(power_w: FloatArray) -> list[Span]:
    """Above 20 W, across pauses of up to 15 minutes, for at least 15 minutes and 0.1 kWh."""
    return [
        (first, end)
        for first, end in stretches(power_w > _ON_W, _PAUSE_MINUTES)
        if end - first >= _LEAST_MINUTES and np.nansum(power_w[first:end]) / 60_000 >= _LEAST_KWH
    ]


def score(detected: list[Span], metered: list[Span]) -> dict[str, float]:
    """A detected run is right if it overlaps a metered one that no other has claimed."""
    free, errors_min = sorted(metered), []
    for first, end in sorted(detected):
        if match := next((run for run in free if run[0] < end and first < run[1]), None):
            free.remove(match)
            errors_min.append(abs(first - match[0]))
    right = len(errors_min)
    return {
        "metered": len(metered),
        "detected": len(detected),
        "precision": right / len(detected) if detected else np.nan,
        "recall": right / len(metered) if metered else np.nan,
        "f1": 2 * right / (len(detected) + len(metered)) if detected or metered else np.nan,
        "start_error_min": float(np.median(errors_min)) if right else np.nan,
    }
