"""The network and its power flow."""

from feederloop.core import front_door

__all__ = ["Flow", "Grid", "PowerFlow", "load_grid"]
__getattr__, __dir__ = front_door(__name__, __file__, __all__)
