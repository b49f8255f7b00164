"""Finding air temperature and global radiation under the names that weather services use."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from feederloop.core import FloatArray, InputError, listed, words
from feederloop.inputs.readers._sources import WeatherSource
from feederloop.inputs.readers._table import (
    Channel,
    NoSeriesError,
    Scanner,
    Sheet,
    Track,
    find_time_columns,
    scan_keyed,
    unit_in_cells,
    value_columns,
)

_TEMPERATURE = (
    r"^(t2m|2t|tt tu|tt 10|tre200[hs]0|tl|ttx|tamb|t amb|ta|tair)\b|temperature 2m|2m temp"
    r"|air ?temp|temp air|lufttemp|aussentemp|dry ?bulb|ambient|outdoor|outside",
    r"temp|^t( [ckf]| deg ?c| grad ?c)?$",
)
_OTHER_TEMPERATURE = (
    r"dew|taupunkt|apparent|feel|gefuhlt|soil|boden|\bwet|feucht|humid|modul|cell|skin|water"
    r"|wasser|innen|indoor|(\b|temp)(min|max)(imum)?\b"
)
_RADIATION = (
    r"\bghi\b|global|shortwave|short wave|^(ssrd|gs 10|fg lberg|g h|gre000[hz]0|cglo|gsx|swgdn"
    r"|allsky sfc sw dwn)\b",
    r"irradia|radiation|strahlung|^solar( k?wh? m2)?$|\bw m2\b",
)
_OTHER_RADIATION = (
    r"dire[ck]t|diffus|\b(dni|dhi|bni|bhi|toa|net|uv|poa|gti|gb|gd|ir|g i)\b|normal|clear|tilt"
    r"|geneigt|terrestr|long ?wave|thermal|atmo|gegenstr"
)
# What a service does not say in its files: the unit, and whether a stamp ends its interval.
_PROVIDERS = {
    "ssrd": ("J/m2", True),
    "gs 10": ("J/cm2", True),
    "fg lberg": ("J/cm2", True),
    "solar": ("kWh/m2", True),
    "shortwave radiation": ("W/m2", True),
    "gre000[hz]0": ("W/m2", True),
    "cglo": ("W/m2", True),
    "gsx": ("J/cm2", True),
    "allsky sfc sw dwn": ("Wh/m2", False),
    "b": ("W/m2", True),
}
_RADIATION_UNITS = {unit.lower(): unit for unit in ("W", "kW", "Wh", "kWh", "J", "kJ", "MJ")}


@dataclass(frozen=True)
class Quantity:
    kind: Literal["temperature", "radiation"]
    unit: str
    place: tuple[float, float] | None
    """Latitude and longitude."""
    yearless: bool


def extract_weather(
    source: WeatherSource, sheet: Sheet, scanner: Scanner
) -> list[Channel[Quantity]]:
    time = find_time_columns(sheet, source.time_column)[0]
    numeric = value_columns(sheet, [time])
    temperature = _find(sheet, numeric, source, "temperature", _TEMPERATURE, _OTHER_TEMPERATURE)
    radiation = _find(sheet, numeric, source, "radiation", _RADIATION, _OTHER_RADIATION)
    radiation = radiation or _direct_and_diffuse(sheet)
    if not temperature + radiation:
        raise NoSeriesError(
            f"{sheet.name} has neither air temperature nor global radiation among "
            f"{listed(sheet.labels)}. "
            "Set the options `temperature_column` and `radiation_column`."
        )
    tracks, keys = scan_keyed(
        scanner,
        sheet,
        time,
        temperature + radiation,
        sheet.matching("stations? id|station|location id"),
    )
    if len(tracks) > 1:
        raise InputError(
            f"{sheet.name} holds several places in the column {sheet.labels[keys[-1]]}: "
            f"{listed([t.key[-1] for t in tracks])}. Keep the rows of one."
        )
    track, channels = tracks[0], []
    unit, ends = next(
        (
            known
            for name, known in _PROVIDERS.items()
            for i in radiation[:1]
            if re.fullmatch(rf"{name}( k?[wj]h? c?m2)?", sheet.header.words[i])
        ),
        (None, None),
    )
    for kind, columns in (("temperature", temperature), ("radiation", radiation)):
        if not columns or np.isnan(track.values[columns[0]]).all():
            continue
        for part in columns[1:]:
            track.values[columns[0]] = track.values[columns[0]] + track.values[part]
        if kind == "temperature":
            about = Quantity(
                "temperature",
                source.temperature_unit or _temperature_unit(sheet, track, columns[0]),
                _place(sheet),
                time.layout == "yearless",
            )
        else:
            about = Quantity(
                "radiation",
                source.radiation_unit or _radiation_unit(sheet, track, columns[0], unit),
                _place(sheet),
                time.layout == "yearless",
            )
        label = " + ".join(sheet.labels[i] for i in columns)
        sheet.notes.append(f"{sheet.name}: the {kind} is {label!r}, in {about.unit}.")
        channels.append(Channel(time, track, columns[0], label, about, ends))
    if ends and not source.stamps and channels and channels[-1].about.kind == "radiation":
        sheet.notes.append(
            f"{sheet.name}: as usual for this column, "
            "radiation is that of the interval before its stamp (option `stamps`)."
        )
    if not radiation:  # a temperature is that at its stamp
        channels = [replace(channel, ends=False) for channel in channels]
    return channels


def _find(
    sheet: Sheet,
    numeric: list[int],
    source: WeatherSource,
    kind: str,
    patterns: tuple[str, ...],
    others: str,
) -> list[int]:
    if wanted := getattr(source, f"{kind}_column"):
        alone = source.radiation_file is None and source.file.is_file()
        found = sheet.column(wanted) if alone else sheet.find(wanted)
        return [] if found is None else [found]
    names = sheet.header.words
    for pattern in patterns:
        columns = [
            i for i in numeric if re.search(pattern, names[i]) and not re.search(others, names[i])
        ]
        columns = [i for i in columns if "instant" not in names[i]] or columns
        if len(columns) > 1:
            raise InputError(
                f"{sheet.name} has several columns of {kind}: "
                f"{listed([sheet.labels[i] for i in columns])}. "
                f"Set the option `{kind}_column` to one."
            )
        if columns:
            return columns
    return []


def _direct_and_diffuse(sheet: Sheet) -> list[int]:
    """The two parts of global radiation, both on the horizontal."""
    direct = sheet.matching(
        r"b|bhi.*|direct radiation( w m2)?|direktstrahlung.*|direct horizontal.*"
    )
    diffuse = sheet.matching(
        r"d|dhi.*|diffuse radiation( w m2)?|diffusstrahlung.*|diffuse horizontal.*"
    )
    return direct + diffuse if len(direct) == len(diffuse) == 1 else []


def _legend(sheet: Sheet, column: int) -> list[str]:
    """The title rows that explain a column."""
    start = rf"\W*{re.escape(sheet.header.names[column])}\W"
    return [line for line in sheet.header.title_lines if re.match(start, line)]


def _valid(track: Track, column: int) -> FloatArray:
    values = track.values[column]
    return values[values > -99] if (values > -99).any() else np.zeros(1)


def _temperature_unit(sheet: Sheet, track: Track, column: int) -> str:
    said = f"{sheet.header.words[column]} {words(unit_in_cells(sheet, column))}"
    typical = np.median(_valid(track, column))
    if re.search(
        r"\b(in|\[|\() ?0[.,]1 ", " ".join([sheet.labels[column], *_legend(sheet, column)])
    ):
        raise InputError(
            f"{sheet.name} has temperatures in tenths of a degree. Divide them by ten."
        )
    if re.search(r"\b(deg ?)?f\b|fahrenheit", said):
        return "F"
    if re.search(r"\b(deg ?|grad ?)?c\b|celsius", said):
        return "C"
    if re.search(r"\bk\b|kelvin", said) or (typical > 220 and _valid(track, column).min() > 200):
        return "K"
    if typical > 35:
        raise InputError(
            f"{sheet.name} names no unit for its temperatures, which lie around {typical:.0f}. "
            "Set the option `temperature_unit` to C, K or F."
        )
    return "C"


def _radiation_unit(sheet: Sheet, track: Track, column: int, usual: str | None) -> str:
    for text in [sheet.labels[column], unit_in_cells(sheet, column), *_legend(sheet, column)]:
        if said := re.search(r"\b(k?wh?|[km]?j) ?(c?m) ?(2|\ufffd|$)", words(text)):
            unit = f"{_RADIATION_UNITS[said[1]]}/{said[2]}2"
            if said[2] == "m" or said[1] == "j":
                return unit
    peak = _valid(track, column).max()
    if usual and not (usual == "kWh/m2" and peak > 2):
        return usual
    if peak > 1600 or 0 < peak < 10:
        raise InputError(
            f"{sheet.name} names no unit for its radiation, which reaches {peak:,.4g}. "
            "Set the option `radiation_unit` to W/m2, kWh/m2, J/m2, J/cm2 or the like."
        )
    sheet.notes.append(
        f"{sheet.name} names no unit for its radiation, "
        "so W/m2 was assumed (option `radiation_unit`)."
    )
    return "W/m2"


def _place(sheet: Sheet) -> tuple[float, float] | None:
    found = []
    for pattern, bound in (
        (r"lat(itude)?( .*)?|(geo)?breite", 90),
        (r"lon(gitude)?( .*)?|(geo)?lange", 180),
    ):
        cells = [cell for i in sheet.matching(pattern) for cell in sheet.cells(i)[:1]]
        cells += [value for key, value in sheet.header.facts.items() if re.fullmatch(pattern, key)]
        numbers = [
            float(cell.replace(",", "."))
            for cell in cells
            if re.fullmatch(r"-?\d+([.,]\d+)?", cell)
        ]
        found += [number for number in numbers[:1] if abs(number) <= bound]
    return (found[0], found[1]) if len(found) == 2 else None
