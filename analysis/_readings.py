"""The forms in which the profile and appliance analyses take meters, prices and weather."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from feederloop.core import FloatArray, InputError
from feederloop.inputs.readers import (
    Meters,
    MeterSource,
    PriceSource,
    WeatherSource,
    read_meters,
    time_zone,
)

MeterInput: TypeAlias = str | Path | MeterSource | Meters | pd.DataFrame | pd.Series
PriceInput: TypeAlias = str | Path | PriceSource
WeatherInput: TypeAlias = str | Path | WeatherSource | pd.Series


def as_meters(meters: MeterInput, timezone: str | None) -> Meters:
    """The readings, with `timezone` as the clock of their days if it is given."""
    if timezone is not None:
        try:
            time_zone(timezone)
        except ValueError as error:
            raise InputError(f"--local-timezone: {error}") from None
    if isinstance(meters, pd.Series):
        meters = meters.to_frame("meter" if meters.name is None else meters.name)
    if isinstance(meters, pd.DataFrame):
        meters = _from_table(meters)
    elif not isinstance(meters, Meters):
        meters = read_meters(meters)
    return replace(meters, timezone=timezone or meters.timezone)


def _utc_index(table: pd.DataFrame | pd.Series) -> pd.DatetimeIndex:
    times = table.index
    if not isinstance(times, pd.DatetimeIndex) or times.tz is None:
        raise InputError("The table needs an index of times with a zone. Use tz_localize().")
    if len(times) < 2 or not (times.is_unique and times.is_monotonic_increasing):
        raise InputError("The table needs two or more rising times. Sort it, and drop duplicates.")
    return times.tz_convert("UTC").as_unit("ns")


def _from_table(table: pd.DataFrame) -> Meters:
    times, names = _utc_index(table), table.columns.map(str)
    if names.empty or not names.is_unique:
        raise InputError("The table needs one column per meter, each with a name of its own.")
    try:
        values = table.to_numpy(np.float64, na_value=np.nan)
    except (ValueError, TypeError):
        raise InputError("The table has columns that are not numbers. Keep those in kW.") from None
    power_kw = pd.DataFrame(np.where(np.isfinite(values), values, np.nan), times, names)
    step = max((times[1:] - times[:-1]).min().round("min"), pd.Timedelta(minutes=1))
    offset: dt.timedelta | None = table.index.tz.utcoffset(None)
    zone = str(table.index.tz) if offset is None else dt.timezone(offset).tzname(None)
    power_kw = power_kw.resample(step, origin=times[0].floor("min")).mean()
    return Meters(power_kw, step // pd.Timedelta(minutes=1), zone)


def price_reader(
    prices: PriceInput, notes: list[str]
) -> Callable[[pd.DatetimeIndex, int], FloatArray]:
    """A function from times and step length to EUR/MWh. Adds what it assumes to `notes`."""
    from feederloop.inputs.datasets import builtin_prices
    from feederloop.inputs.readers import read_prices

    if prices == "builtin":
        notes.append("Spot prices are the built-in ones, which are modelled, not measured.")
        return builtin_prices
    found = read_prices(prices)
    notes += found.notes
    return found.on


def temperature_on(
    weather: WeatherInput, times: pd.DatetimeIndex, step_minutes: int
) -> tuple[FloatArray, list[str]]:
    """°C at these times, NaN where it is not known, and notes."""
    from feederloop.inputs.readers import read_weather

    notes = []
    if isinstance(weather, pd.Series):
        known = weather.set_axis(_utc_index(weather)).dropna()
        nearest = known.reindex(times, method="nearest", tolerance=pd.Timedelta(hours=12))
        temperature_c = nearest.to_numpy(np.float64)
    else:
        found = read_weather(weather)
        temperature_c = found.temperature_on(times, step_minutes, strict=False)
        notes = [note for note in found.notes if "radiation" not in note]
    missing = float(np.isnan(temperature_c).mean())
    if missing > 0.2:
        raise InputError(
            f"The weather lacks {missing:.0%} of the period from {times[0]:%Y-%m-%d} to "
            f"{times[-1]:%Y-%m-%d}. Give a file that covers the meter readings."
        )
    if missing:
        notes.append(f"The weather lacks {missing:.1%} of the period, which counts as usual.")
    return temperature_c, notes
