"""Forecasts for the households that do not report a schedule.

The public names are those that a forecaster of your own needs.
"""

from feederloop.core import front_door

__all__ = ["Customers", "DayRecord", "Forecaster", "History"]
__getattr__, __dir__ = front_door(__name__, __file__, __all__)
