"""Virtual Storage price response, and price planners."""

from feederloop.core import front_door

__all__ = ["Situation", "VirtualStorage", "invert", "read_model", "respond"]
__getattr__, __dir__ = front_door(__name__, __file__, __all__)
