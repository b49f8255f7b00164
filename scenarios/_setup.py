"""All that one case needs, read and ready to be sent to a worker."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from feederloop.forecast._settings import METHODS
from feederloop.inputs._arrays import BoolArray, FloatArray, IntArray
from feederloop.inputs._bundle import array_digest
from feederloop.inputs._runs import Runs
from feederloop.scenarios._fingerprint import code_hash, map_paths
from feederloop.scenarios._library import Library
from feederloop.scenarios._ordinary_load import OrdinaryLoad
from feederloop.scenarios._population import choose_participants
from feederloop.scenarios._schema import Scenario

# The sections that decide what the homes do when nobody limits them.
_WORLD = {
    "seed", "grid", "period", "prices", "weather", "households", "devices", "tariff", "response",
    "deviation",
}  # fmt: skip


@dataclass(frozen=True)
class Setup:
    """One case's settings and inputs. The series span history and study."""

    scenario: Scenario
    grid_json: str
    connections: IntArray
    homes: pd.DataFrame
    participant: BoolArray
    spot_eur_mwh: FloatArray
    temperature_c: FloatArray
    irradiance_w_m2: FloatArray
    weather_after: tuple[FloatArray, FloatArray]
    site: tuple[float, float]
    ordinary_load: OrdinaryLoad
    runs: Runs | None
    world_key: str
    """The same for cases that share their history."""
    homes_key: str
    """Names all that a plan depends on, apart from the day's own arrays."""
    forecast_key: str
    """Likewise for a forecast."""


def build_setup(scenario: Scenario, library: Library) -> Setup:
    def key(*sections: str) -> str:
        dump = scenario.model_dump(mode="json", include=set(sections))
        return json.dumps(map_paths(dump, lambda path: Path(library.file_hash(path))))

    homes, site = library.homes(scenario), library.site(scenario)
    participant = choose_participants(homes, scenario.coordination.participation, scenario.seed)
    homes_key = array_digest(
        code_hash(),
        key("seed", "grid", "households", "devices", "tariff", "deviation"),
        pd.util.hash_pandas_object(homes).to_numpy(),
        site,
    )
    forecast_key = array_digest(
        homes_key,
        key("forecast", "limits"),
        scenario.period.start,
        participant,
        # Nobody can tell all that a user's forecaster depends on, so only one run's cases share it.
        "" if scenario.forecast.method in METHODS else library.token,
    )
    return Setup(
        scenario,
        library.grid_json(scenario),
        library.grid(scenario).connections,
        homes,
        participant,
        library.spot_eur_mwh(scenario),
        *library.weather(scenario),
        library.weather_after(scenario),
        site,
        library.ordinary_load(scenario),
        library.runs(scenario),
        array_digest(code_hash(), key(*_WORLD)),
        homes_key,
        forecast_key,
    )
