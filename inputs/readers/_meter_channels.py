"""From a meter file's sheet to its channels, each with its meter's name and its unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from feederloop.core import InputError, did_you_mean, from_text, listed, meter_unit
from feederloop.inputs.readers._meter_columns import (
    REGISTER,
    are_tariff_parts,
    choose_columns,
    choose_tracks,
    id_columns,
)
from feederloop.inputs.readers._sources import MeterSource
from feederloop.inputs.readers._table import (
    Channel,
    NoSeriesError,
    Scanner,
    Sheet,
    TimeColumns,
    Track,
    find_time_columns,
    holds_days,
    scan_keyed,
    unit_in_cells,
    value_columns,
)

WHOLE_HOUSE = re.compile(r"(?i)\b(aggregate|mains)$")
_REGISTER_KEY = (
    r"obis.*|register|channel|kanal|direction|(energie)?richtung|read type|consumption category"
)
_UNIT_KEY = r"units?|(mass)?einheit|uom|unit of measure(ment)?|eenheid|unite"
_ENERGY = re.compile(r"verbrauch|energ|consum|usage|arbeit|bezug|\b[12] (8|9|29) \d\b")
_POWER = re.compile(r"leistung|power")


@dataclass(frozen=True)
class Reading:
    """What a channel measures."""

    id: str | None
    """The meter's name in a long table."""
    alone: bool
    """It is the only column read from its table."""
    unit: str
    cumulative: bool | None


def extract_meters(source: MeterSource, sheet: Sheet, scanner: Scanner) -> list[Channel[Reading]]:
    times = find_time_columns(sheet, source.time_column)
    ids = [sheet.column(source.id_column)] if source.id_column else id_columns(sheet)
    kinds = [
        i
        for i in sheet.matching(_UNIT_KEY) + sheet.matching(_REGISTER_KEY)
        if sheet.kind(i) != "number"
    ]
    numeric = [i for i in value_columns(sheet, times) if i not in ids + kinds]
    named, wanted_ids = _named(source, sheet, bool(ids))
    channels: list[Channel[Reading]] = []
    for time, own in _blocks(sheet, times, named or numeric):
        columns = own if named else choose_columns(sheet, own, long=bool(ids))
        tracks, keys = scan_keyed(scanner, sheet, time, columns, [*kinds, *ids[:1]])
        tracks = choose_tracks(sheet, tracks, range(len(kinds)))
        columns = [i for i in columns if i not in keys]
        if len(keys) > len(kinds) and not named:  # it may only now have turned out to be long
            columns = choose_columns(sheet, columns, long=True)
        if not named and are_tariff_parts(sheet, columns):
            columns = _add_up(sheet, tracks, columns)
        channels += _channels(source, sheet, time, tracks, columns, len(kinds))
    channels = _with_units(sheet, _with_ids(sheet, channels, wanted_ids))
    labels = list(dict.fromkeys(repr(channel.label) for channel in channels))
    units = sorted({channel.about.unit for channel in channels})
    sheet.notes.append(f"{sheet.name}: read {listed(labels, 4)}, in {listed(units)}.")
    return channels


def _channels(
    source: MeterSource,
    sheet: Sheet,
    time: TimeColumns,
    tracks: list[Track],
    columns: list[int],
    kinds: int,
) -> Iterator[Channel[Reading]]:
    """A track's key has `kinds` cells on register and unit, and then the meter's name."""
    for column in columns:
        label = sheet.labels[column] or f"column {column + 1}"
        own = meter_unit(label) or (len(columns) < 50 and meter_unit(unit_in_cells(sheet, column)))
        shared = own or _shared_unit(sheet, column)
        cumulative = source.cumulative
        if cumulative is None and REGISTER.search(sheet.header.words[column]):
            cumulative = True
        for track in tracks:
            unit = source.unit or own or meter_unit(" ".join(track.key[:kinds])) or shared
            name = " ".join(map(from_text, track.key[kinds:])) or None
            yield Channel(
                time, track, column, label, Reading(name, len(columns) == 1, unit, cumulative)
            )


def _named(source: MeterSource, sheet: Sheet, long: bool) -> tuple[list[int], set[str]]:
    """The option `columns`, split into columns and the ids of meters."""
    found = {name: sheet.find(name) for name in source.columns or ()}
    columns = list(dict.fromkeys(i for i in found.values() if i is not None))
    others = [name for name, i in found.items() if i is None]
    if others and not long and not columns:
        raise NoSeriesError(
            f"{sheet.name} has no column {others[0]!r}. {did_you_mean(others[0], sheet.labels)}"
        )
    return columns, set(others if long else ())


def _with_ids(
    sheet: Sheet, channels: list[Channel[Reading]], wanted: set[str]
) -> list[Channel[Reading]]:
    if kept := [channel for channel in channels if not wanted or channel.about.id in wanted]:
        return kept
    hint = did_you_mean(min(wanted), [*sheet.labels, *(c.about.id or "" for c in channels)])
    raise NoSeriesError(f"{sheet.name} has no column or meter {min(wanted)!r}. {hint}")


def _blocks(
    sheet: Sheet, times: list[TimeColumns], columns: list[int]
) -> list[tuple[TimeColumns, list[int]]]:
    """Each block's time and value columns. Daily sums beside the readings are left out."""
    if not columns:
        raise NoSeriesError(
            f"{sheet.name} has no column of readings among {listed(sheet.labels)}. "
            "Set the option `columns`."
        )
    edges = [-1, *(min(time.start) for time in times[1:]), len(sheet.labels)]
    blocks = [
        (time, own)
        for n, time in enumerate(times)
        if (own := [i for i in columns if edges[n] <= i < edges[n + 1]])
    ]
    fine = [(time, own) for time, own in blocks if not holds_days(sheet, time.start[-1])]
    if fine and len(fine) < len(blocks):
        sheet.notes.append(
            f"{sheet.name}: a block of daily values beside the finer readings was left out."
        )
    return fine or blocks


def _add_up(sheet: Sheet, tracks: list[Track], columns: list[int]) -> list[int]:
    """Put the sum of two columns in the first."""
    for track in tracks:
        high, low = (track.values[i] for i in columns)
        # The idle tariff's cell may be empty, but a register's never is.
        alone = np.nan if REGISTER.search(sheet.header.words[columns[0]]) else np.fmax(high, low)
        track.values[columns[0]] = np.where(np.isnan(high + low), alone, high + low)
    first, second = (sheet.labels[i] for i in columns)
    sheet.notes.append(f"{sheet.name}: {second!r} was added to {first!r} (option `columns`).")
    return columns[:1]


def _shared_unit(sheet: Sheet, column: int) -> str:
    """The unit that the title rows or the file's name give."""
    header = sheet.header
    declared = [value for key, value in header.facts.items() if re.fullmatch(_UNIT_KEY, key)]
    titles = [header.above(column) if column else "", *header.title_lines]
    # A rating such as 9.8 kW, or an initial, is no unit.
    titles = [re.sub(r"(?<![\w.])\d[\d.,]* ?k?Wp?\b|\bW\.", "", title) for title in titles]
    places = [*declared, *titles, sheet.name.rpartition("/")[2]]
    return next(filter(None, map(meter_unit, places)), "")


def _with_units(sheet: Sheet, channels: list[Channel[Reading]]) -> list[Channel[Reading]]:
    """Where no unit is named, the only one that a household's values could have."""
    unnamed = [
        c for c in channels if not c.about.unit and not np.isnan(c.track.values[c.column]).all()
    ]
    if not unnamed:
        return [channel for channel in channels if channel.about.unit] or channels
    first = unnamed[0]
    name, counting = sheet.header.words[first.column], first.about.cumulative
    values = [part[~np.isnan(part)] for part in (c.track.values[c.column] for c in unnamed[:50])]
    typical = max(
        abs(np.diff(part, prepend=part[0]) if counting else part).mean() for part in values
    )
    wall = np.unique(first.track.stamps.wall)
    by_minute = len(wall) > 1 and np.median(np.diff(wall)) <= 60
    # The data sets for finding appliances are in watts, also in months when the house was empty.
    appliances = (
        WHOLE_HOUSE.search(first.label) and ((values[0] > 0) & (values[0] < 1)).mean() < 0.5
    )
    energy = (counting or _ENERGY.search(name)) and not _POWER.search(name)
    if by_minute and not energy and (appliances or typical > 100):
        unit = "W"
    elif typical < 10 and (energy or _POWER.search(name)):
        unit = "kWh" if energy else "kW"
    else:
        raise InputError(
            f"{sheet.name} names no unit for {first.label!r}, "
            f"whose values lie around {typical:.3g}. "
            "Set the option `unit` to kWh or Wh for the energy of each interval, "
            "or to kW or W for power."
        )
    sheet.notes.append(
        f"{sheet.name} names no unit; from the header and the size of the values, "
        f"{unit} was assumed (option `unit`)."
    )
    return [replace(c, about=replace(c.about, unit=c.about.unit or unit)) for c in channels]
