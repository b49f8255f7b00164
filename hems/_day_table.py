"""Checks the table of one day that a user hands to `plan_home`."""

import numpy as np
import pandas as pd

from feederloop.core import Day, FloatArray, InputError, did_you_mean
from feederloop.hems._settings import TariffSettings

# Name: the value where the column is absent, and the lowest and highest that make sense.
_COLUMNS = {
    "price_ct_kwh": (np.nan, -1e3, 1e3),
    "load_kw": (np.nan, 0.0, 1e3),
    "pv_kw": (0.0, 0.0, 1e3),
    "feed_in_ct_kwh": (TariffSettings.model_fields["feed_in_ct_kwh"].default, -1e3, 1e3),
    "temperature_c": (0.0, -60.0, 60.0),
    "irradiance_w_m2": (0.0, 0.0, 2e3),
    "limit_kw": (np.nan, 0.0, np.inf),
    "feed_in_limit_kw": (np.nan, 0.0, np.inf),
}


def read_day(table: pd.DataFrame, heated: bool) -> tuple[Day, dict[str, FloatArray], list[str]]:
    """The day, every column as 1 × steps, and notes on what was assumed."""
    day = _day_of(table.index)
    for name in table.columns:
        if name not in _COLUMNS:
            raise InputError(f"The column {name} is unknown. {did_you_mean(str(name), _COLUMNS)}")
    for name in ["price_ct_kwh", "load_kw"] + ["temperature_c"] * bool(heated):
        if name not in table:
            raise InputError(f"The day has no column {name}. Add it.")
    columns = {
        name: _values(table, name) if name in table else np.full((1, day.steps), default)
        for name, (default, _, _) in _COLUMNS.items()
    }
    notes = []
    if "pv_kw" in table and "feed_in_ct_kwh" not in table:
        price = _COLUMNS["feed_in_ct_kwh"][0]
        notes.append(f"Feed-in earns {price:g} ct/kWh, as there is no column feed_in_ct_kwh.")
    if heated and "irradiance_w_m2" not in table:
        notes.append("The sun does not warm the house, as there is no column irradiance_w_m2.")
    return day, columns, notes


def _day_of(index: pd.Index) -> Day:
    remedy = (
        "Give one row for each hour or quarter-hour from local midnight to midnight, such as "
        'pd.date_range("2024-02-27", "2024-02-28", freq="15min", tz="Europe/Berlin")[:-1].'
    )
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None or not len(index):
        raise InputError(f"The day's index is not a time with a time zone. {remedy}")
    for step_minutes in (15, 60):
        day = Day(index[0].date(), str(index.tz), step_minutes)
        try:
            if len(index) == day.steps and (index == day.times).all():
                return day
        except (KeyError, ValueError, OSError):
            raise InputError(f"The time zone {index.tz} has no known name. {remedy}") from None
    raise InputError(f"The {len(index)} rows from {index[0]} are not one whole day. {remedy}")


def _values(table: pd.DataFrame, name: str) -> FloatArray:
    _, least, most = _COLUMNS[name]
    if list(table.columns).count(name) > 1:
        raise InputError(f"The column {name} occurs twice. Drop one.")
    values = pd.to_numeric(table[name], errors="coerce").to_numpy(np.float64, na_value=np.nan)
    unlimited = table[name].isna().to_numpy() & name.endswith("limit_kw")
    if len(wrong := np.flatnonzero(~((least <= values) & (values <= most) | unlimited))):
        raise InputError(
            f"{name} is {table[name].iloc[wrong[0]]} at {table.index[wrong[0]]}. "
            f"Give a number from {least:g} to {most:g}, and check the unit."
        )
    return np.array([values])
