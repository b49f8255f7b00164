"""Putting readings, tariffs and prices together from whatever the user has."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from feederloop.analysis.meters._data import UNKNOWN, MeterData, sounds_flat
from feederloop.analysis.meters._labels import read_labels
from feederloop.analysis.meters._store import DESCRIPTION, restore
from feederloop.core import InputError, choose_calendar
from feederloop.inputs.readers import MeterSource, PriceSource, read_meters, read_prices, time_zone

PriceFile = str | Path | PriceSource


def load_meter_data(
    meters: str | Path | MeterSource,
    *,
    households: str | Path | None = None,
    prices: PriceFile | Mapping[str, PriceFile] | None = None,
    tariff_column: str | None = None,
    control: str | None = None,
    case: str | None = None,
    local_time: str | None = None,
    holidays: str | None = None,
) -> MeterData:
    """Read meter files, a folder written by `feederloop meters`, or a `case` of a result folder.

    `households` is a table of meter ids with their tariff and other labels. `prices` is one file
    for the variable tariff, one with a column per tariff, or a file for each tariff by name.
    `local_time` is the zone of the households' day, where the stamps are in another.
    """
    data = _readings(MeterSource.model_validate(meters), case, local_time, holidays)
    if households is not None:
        labels, notes = read_labels(Path(households), data.power_kw.columns, tariff_column)
        data = replace(data, households=labels, notes=(*data.notes, *notes))
    elif (
        control in data.power_kw.columns and len(data.groups) == 1
    ):  # each column is a group's mean
        names = data.power_kw.columns
        data = replace(data, households=pd.DataFrame({"tariff": names}, names))
    if control is not None:
        data.rows_of(control)
        data = replace(data, control=control)
    return data if prices is None else _with_prices(data, prices)


def _readings(
    source: MeterSource, case: str | None, local_time: str | None, holidays: str | None
) -> MeterData:
    if local_time is not None:
        time_zone(local_time)  # refuses an unknown one before the long read
    if (source.file / "manifest.json").is_file():
        from feederloop.analysis.meters._simulated import simulated_meters

        data = simulated_meters(source.file, case, *(source.columns or ())[:1])
    elif case is not None:
        raise InputError(f"{source.file} is not a result folder, so it has no cases. Omit --case.")
    elif (source.file / DESCRIPTION).is_file():
        if given := source.model_dump(exclude={"file"}, exclude_none=True):
            flag = next(iter(given)).replace("_", "-")
            raise InputError(f"{source.file} has been read already. Omit --{flag}.")
        data = restore(source.file)
    else:
        read = read_meters(source)
        zone = local_time or read.timezone
        calendar, notes = choose_calendar(holidays, zone)
        data = MeterData(
            read.power_kw, notes=(*read.notes, *notes), timezone=zone, holidays=calendar.region
        )
    return replace(data, timezone=local_time or data.timezone, holidays=holidays or data.holidays)


def _with_prices(data: MeterData, prices: PriceFile | Mapping[str, PriceFile]) -> MeterData:
    sources = _sources(data, prices)
    table, notes = dict(data.prices_ct_kwh.items()), list(data.notes)
    for tariff, source in sources.items():
        data.rows_of(tariff)
        read = read_prices(source, any_currency=True)
        price = read.on(data.power_kw.index, data.step_minutes, strict=False) / 10
        if (unknown := np.isnan(price)).all():
            first, last = data.power_kw.index[[0, -1]]
            raise InputError(
                f"{source.file} has no price from {first:%Y-%m-%d} to {last:%Y-%m-%d}, when the "
                "meters were read. Give the prices of that time."
            )
        notes += read.notes
        if unknown.any():
            notes.append(
                f"{unknown.sum():,} steps have no price for {tariff}, and are not compared."
            )
        table[tariff] = price
    return replace(data, prices_ct_kwh=pd.DataFrame(table, data.power_kw.index), notes=tuple(notes))


def _sources(
    data: MeterData, prices: PriceFile | Mapping[str, PriceFile]
) -> dict[str, PriceSource]:
    if isinstance(prices, Mapping):
        return {tariff: PriceSource.model_validate(file) for tariff, file in prices.items()}
    source = PriceSource.model_validate(prices)
    tariffs = [t for t in data.groups if t not in (data.control, UNKNOWN) and not sounds_flat(t)]
    if len(tariffs) == 1:
        return {tariffs[0]: source}
    advice = (
        f"It is not clear which of {', '.join(data.groups)} pays the prices in {source.file.name}. "
        "Write --prices TARIFF=FILE, or name the flat tariff with --control."
    )
    if not tariffs or source.column is not None:
        raise InputError(advice)
    sources = {tariff: source.model_copy(update={"column": tariff}) for tariff in tariffs}
    try:
        read_prices(sources[tariffs[0]], any_currency=True)
    except InputError as error:
        raise InputError(f"{advice}\nLooking for a column per tariff gave: {error}") from None
    return sources
