"""What the detectors hand back, and the template that a set of runs has in common."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from feederloop.analysis.appliances._edges import windows
from feederloop.core import FloatArray, IntArray
from feederloop.inputs.datasets import Appliance

_LONGEST_LEAD_MINUTES, _PUMP_W, _MOST_MOTOR_W = 45, 30.0, 400.0


@dataclass(frozen=True)
class Found:
    """One programme and the minutes at which it starts."""

    appliance: Appliance
    power_w: FloatArray
    starts: IntArray


def median_curve(curves: FloatArray) -> FloatArray:
    """The median over axis 0, leaving gaps out; 0 where nothing is known."""
    return np.asarray(np.nanmedian(np.where(np.isnan(curves).all(axis=0), 0.0, curves), axis=0))


def with_motor(
    appliance: Appliance, heater_w: FloatArray, starts: IntArray, power_w: FloatArray
) -> Found:
    """Add what pump and motor draw: the runs' median load above the level they start from."""
    lead = _lead_minutes(power_w, starts) if appliance == "dishwasher" else 0
    heater_w, starts = np.pad(heater_w, (lead, 0)), starts - lead
    before_w = median_curve(windows(power_w, starts - 8, 6).T)
    usual_w = median_curve(windows(power_w, starts, len(heater_w)) - before_w[:, None])
    # The median smears each switching over a few minutes, which is not the motor.
    quiet = (heater_w == 0) & (usual_w < _MOST_MOTOR_W)
    motor_w = max(float(np.median(usual_w[quiet])), 0.0) if quiet.any() else 0.0
    return Found(appliance, heater_w + motor_w, starts)


def _lead_minutes(power_w: FloatArray, starts: IntArray) -> int:
    """How long before the first heating most runs show the step of a pump starting."""
    load_w = windows(power_w, starts - _LONGEST_LEAD_MINUTES - 2, _LONGEST_LEAD_MINUTES)
    rise_w = median_curve(load_w[:, 4:] - load_w[:, :-4])
    return _LONGEST_LEAD_MINUTES - int(rise_w.argmax()) if rise_w.max() >= _PUMP_W else 0


def without(power_w: FloatArray, found: Iterable[Found]) -> FloatArray:
    """The load less these runs, never below zero."""
    rest_w = power_w.copy()
    for programme in found:
        for start in programme.starts:
            part_w = rest_w[max(start, 0) : max(start + len(programme.power_w), 0)]
            part_w -= programme.power_w[max(-start, 0) :][: len(part_w)]
    return np.maximum(rest_w, 0.0)
