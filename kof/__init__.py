"""The coordination function: day-ahead limits that keep the grid within its capacity."""

from feederloop.core import front_door

__all__ = ["Coordination", "allocate", "coordinate"]
__getattr__, __dir__ = front_door(__name__, __file__, __all__)
