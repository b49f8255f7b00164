"""From results or meter data to tables, plots and reports."""

from feederloop.core import front_door

__all__ = ["burdens", "intervals", "who_pays"]
__getattr__, __dir__ = front_door(__name__, __file__, __all__)
