"""Who responds to prices, from smart-meter data."""

from feederloop.core import front_door

__all__ = [
    "CleaningSettings",
    "ClusterSettings",
    "GeneratorSettings",
    "MeterData",
    "ResponderSettings",
    "clean_meters",
    "cluster_meters",
    "decompose",
    "find_responders",
    "generate_meters",
    "load_meter_data",
    "sensitivity_grid",
]
__getattr__, __dir__ = front_door(__name__, __file__, __all__)
