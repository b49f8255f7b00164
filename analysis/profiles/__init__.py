"""Load profiles from meter data, and their short-term corrections."""

from feederloop.core import front_door

__all__ = ["ProfileSettings", "build_profile", "compare_profiles", "forecast_load", "read_profile"]
__getattr__, __dir__ = front_door(__name__, __file__, __all__)
