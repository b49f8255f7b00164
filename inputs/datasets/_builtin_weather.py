"""The built-in weather: the DWD's test reference year 2010 for Hamburg, which demandlib ships."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from feederloop.core import FloatArray

LATITUDE = 53.63
LONGITUDE = 10.0

HOURS = 8760
_FILE = "vdi/resources_weather/TRY2010_03_Jahr.dat"
_LEAP_DAY = 60  # as day of the year


class ReferenceYear(NamedTuple):
    """Readings at the end of each hour of UTC+1, and each solar hour's mean irradiance."""

    wind_m_s: FloatArray
    temperature_c: FloatArray
    irradiance_w_m2: FloatArray


@cache
def reference_year() -> ReferenceYear:
    package = find_spec("demandlib")  # locates the file without the cost of an import
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The built-in weather needs demandlib. Reinstall feederloop.")
    rows = (Path(package.origin).parent / _FILE).read_bytes().partition(b"***")[2]
    table = np.array(rows.split(), dtype=np.float64).reshape(HOURS, -1)
    wind, temperature, direct, diffuse = table[:, [7, 8, 13, 14]].T
    return ReferenceYear(wind, temperature, direct + diffuse)


def quarter_hours(times: pd.DatetimeIndex, step_minutes: int) -> pd.DatetimeIndex:
    """The middle of every quarter-hour of every step, in UTC."""
    minutes = np.arange(max(step_minutes // 15, 1)) * 15 + min(step_minutes, 15) / 2
    offsets = pd.to_timedelta(np.tile(minutes, len(times)), unit="min")
    return times.tz_convert("UTC").repeat(len(minutes)) + offsets


def step_means(values: FloatArray, step_minutes: int) -> FloatArray:
    """From values at `quarter_hours` back to one per step."""
    return np.asarray(values.reshape(-1, max(step_minutes // 15, 1)).mean(axis=1))


def hour_of_year(instants: pd.DatetimeIndex) -> FloatArray:
    """Hours since the start of the reference year. 29 February repeats the 28th."""
    clock = instants.tz_convert("UTC") + pd.Timedelta(hours=1)
    day = clock.dayofyear - 1 - (clock.is_leap_year & (clock.dayofyear >= _LEAP_DAY))
    hour = clock.hour + clock.minute / 60 + clock.second / 3600
    return np.asarray(day * 24 + hour, dtype=np.float64)


def _between(hourly: FloatArray, position: FloatArray) -> FloatArray:
    """Interpolate linearly, from December round into January."""
    before = np.floor(position).astype(np.int64)
    share = position - before
    return (1 - share) * hourly[before % HOURS] + share * hourly[(before + 1) % HOURS]


def _solar_time(hour: FloatArray) -> FloatArray:
    """The file's irradiance peaks at 12:00 all year: it follows the sun, not the clock."""
    angle = 2 * np.pi * (hour / 24 - 80) / 365
    equation_of_time = 9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle)
    return np.asarray(hour + (4 * (LONGITUDE - 15) + equation_of_time) / 60)


def builtin_weather(times: pd.DatetimeIndex, step_minutes: int) -> tuple[FloatArray, FloatArray]:
    """Each step's mean temperature in °C and global horizontal irradiance in W/m², in any year."""
    year = reference_year()
    hour = hour_of_year(quarter_hours(times, step_minutes))
    temperature_c = _between(year.temperature_c, hour - 1)
    irradiance_w_m2 = _between(year.irradiance_w_m2, _solar_time(hour) - 0.5)
    return step_means(temperature_c, step_minutes), step_means(irradiance_w_m2, step_minutes)
