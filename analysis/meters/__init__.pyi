from ._cleaning import clean_meters as clean_meters, ensure_clean as ensure_clean
from ._cluster import cluster_meters as cluster_meters
from ._curves import decompose as decompose
from ._data import MeterData as MeterData
from ._generate import generate_meters as generate_meters
from ._load import load_meter_data as load_meter_data
from ._pages import (
    EFFECT_COLUMNS as EFFECT_COLUMNS,
    headline as headline,
    main_effects as main_effects,
    scenario_flag as scenario_flag,
    verdict as verdict,
    write_cleaning as write_cleaning,
    write_clustering as write_clustering,
    write_grid as write_grid,
    write_responders as write_responders,
    write_settlement as write_settlement,
)
from ._responders import find_responders as find_responders
from ._sensitivity import (
    FUZZIFIERS as FUZZIFIERS,
    NOISES as NOISES,
    sensitivity_grid as sensitivity_grid,
)
from ._settings import (
    CleaningSettings as CleaningSettings,
    ClusterSettings as ClusterSettings,
    GeneratorSettings as GeneratorSettings,
    ResponderSettings as ResponderSettings,
    Sweep as Sweep,
)
