"""Appliance runs in one-minute load, and what shifting them saves."""

from feederloop.core import front_door

__all__ = ["DetectionSettings", "ShiftSettings", "detect_runs", "shift_runs"]
__getattr__, __dir__ = front_door(__name__, __file__, __all__)
