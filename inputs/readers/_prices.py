"""Price files: which column, which unit, and the price for each step."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from feederloop.core import (
    FloatArray,
    InputError,
    PriceUnit,
    currency,
    did_you_mean,
    listed,
    meter_unit,
    price_unit,
    words,
)
from feederloop.inputs.readers import _limits
from feederloop.inputs.readers._series import Series, check_covered, gap_notes, seconds
from feederloop.inputs.readers._sources import PriceSource
from feederloop.inputs.readers._table import (
    Channel,
    Chunk,
    NoSeriesError,
    Scanner,
    Sheet,
    as_strings,
    condensed,
    find_files,
    find_time_columns,
    interval_bounds,
    joined,
    no_values,
    read_channels,
    scan_keyed,
    unit_in_cells,
    value_columns,
)

LONGEST_GAP_S = 3 * 3600
_PRICE = re.compile(
    r"pri[cjx]|preis|pris|prezzo|precio|cena|spot|day ahead|auction|auktion|tarif|\brate\b|\b(lmp"
    r"|mcp|rrp)\b"
)
_ZONE_COLUMN = (
    r"(bidding |price |market )?(zone|area|region|country|bzn)( name| code)?|gebotszone|land"
    r"|sequence|map code"
)
# Among several prices, each of these narrows the choice if it leaves any.
_PREFERRED = (
    r"^(?!.*(anrainer|neighbou?r|intraday|∅))",
    r"\b(deutschland|germany|ger|delu)\b|^de\b|\bde( lu| at lu| eur| €| price|$)",
    r"^(?!.*\bde at lu\b)",
    r"day ahead|spot",
    r"€|\beur\b",
    r"sequence 1\b",
)


@dataclass(frozen=True)
class Prices:
    """Prices as a file gives them, per MWh."""

    name: str
    series: Series
    currency: str
    """EUR, unless the caller accepted another."""
    notes: tuple[str, ...]

    @cached_property
    def _filled(self) -> Series:
        return self.series.filled(LONGEST_GAP_S)

    def on(self, times: pd.DatetimeIndex, step_minutes: int, *, strict: bool = True) -> FloatArray:
        """The mean price of each step. Where there is none: an error, or NaN if not `strict`."""
        start, step_s = seconds(times), step_minutes * 60
        values = self._filled.mean_over(start, step_s)
        if strict:
            check_covered(self.name, "prices", self._filled, start, step_s, values)
        return values


def read_prices(source: PriceSource | Path | str, *, any_currency: bool = False) -> Prices:
    """Read a price file. With `any_currency`, prices without an exchange rate stay as they are."""
    source = PriceSource.model_validate(source)
    name, notes = source.file.name, list[str]()
    files = find_files(source.file)
    _limits.check_size(name, sum(file.stored_bytes for file in files), _limits.MAX_DOCUMENT_BYTES)
    parts = [
        part
        for part in read_channels(name, files, source, partial(_extract, source), notes)
        if len(part.points.at)
    ]
    if not parts:
        raise no_values(name)
    currencies = sorted({part.about.currency for part in parts})
    if len(currencies) > 1:
        raise InputError(f"{name} mixes the currencies {listed(currencies)}. Convert them to one.")
    money, rate = _conversion(source, currencies[0], any_currency, notes)
    # Rounding takes off what the factor's binary digits add: 0.1176 per kWh is 117.6 per MWh.
    scaled = [
        replace(part.points, values=np.round(part.points.values * part.about.to_mwh * rate, 9))
        for part in parts
    ]
    points = joined(scaled, name, parts[0].clock, source.duplicates, notes)
    series = Series(
        *interval_bounds(points, ends=parts[0].clock.ends, shortest_run=2), points.values
    )
    if money == "EUR" and np.median(abs(series.values)) > 5000:
        raise InputError(
            f"{name}: prices around {np.median(series.values):,.0f} EUR/MWh cannot be right. "
            "Set the option `unit` or `decimal`."
        )
    notes += gap_notes(name, "prices", series, LONGEST_GAP_S)
    return Prices(name, series, money, condensed(notes, files))


def _conversion(
    source: PriceSource, money: str, any_currency: bool, notes: list[str]
) -> tuple[str, float]:
    name = source.file.name
    if source.exchange_rate is not None:
        return "EUR", source.exchange_rate
    if money != "EUR" and not any_currency:
        raise InputError(
            f"{name} has prices in {money}. "
            "Set the option `exchange_rate` to the value of one in EUR."
        )
    if money != "EUR":
        notes.append(f"{name}: the prices stay in {money} (option `exchange_rate`).")
    return money, 1.0


def _extract(source: PriceSource, sheet: Sheet, scanner: Scanner) -> list[Channel[PriceUnit]]:
    times = find_time_columns(sheet, source.time_column)
    zones = [i for i in sheet.matching(_ZONE_COLUMN) if sheet.cells(i)]
    numeric = [i for i in value_columns(sheet, times) if i not in zones]
    named = sheet.find(source.column) if source.column else None
    if source.column and named is None and not zones:
        sheet.column(source.column)
    if source.levels or not numeric or (named is not None and sheet.kind(named) == "text"):
        column = _level_column(source, sheet, named)
        sheet = _with_levels(sheet, column, source.levels or {})
    else:
        column = _price_column(sheet, numeric) if named is None else named
    time = max((t for t in times if t.start[0] < column), key=lambda t: t.start, default=times[0])
    tracks, _ = scan_keyed(scanner, sheet, time, [column], zones)
    wanted = source.column if named is None else None
    track = tracks[_choose(sheet, [" ".join(track.key) for track in tracks], wanted, "zones")]
    values = track.values[column]
    if np.isnan(values).all():
        return [Channel(time, track, column, "", PriceUnit("EUR", 1, ""))]
    unit = _unit(source, sheet, column, values[~np.isnan(values)])
    label = " ".join([sheet.labels[column] or f"column {column + 1}", *track.key])
    sheet.notes.append(f"{sheet.name}: the prices are those of {label!r}, in {unit.label}.")
    return [Channel(time, track, column, label, unit)]


def _price_column(sheet: Sheet, numeric: list[int]) -> int:
    def says(i: int) -> str:
        return f"{sheet.labels[i]} {sheet.header.above(i) if i else ''}"

    priced = [
        i
        for i in numeric
        if price_unit(sheet.labels[i])
        or _PRICE.search(sheet.header.words[i])
        or currency(sheet.labels[i])
    ]
    other = r"°|temp|volum|verbrauch|consumption|\b(t2m|ssrd|w m2)\b"
    columns = (
        priced
        or [i for i in numeric if price_unit(says(i))]
        or [
            i
            for i in numeric
            if not meter_unit(sheet.labels[i]) and not re.search(other, sheet.labels[i].lower())
        ]
    )
    if not columns:
        raise NoSeriesError(
            f"{sheet.name} has no prices among {listed(sheet.labels)}. Set the option `column`."
        )
    columns = [
        i
        for i in columns
        if sheet.kind(i) == "number" or re.search(_PREFERRED[1], sheet.header.words[i])
    ] or columns
    if any("de at lu" in sheet.header.words[i] and sheet.kind(i) == "number" for i in columns):
        columns = [i for i in columns if sheet.kind(i) == "number"]  # the zone until October 2018
    return columns[_choose(sheet, [sheet.labels[i] for i in columns], None, "price columns")]


def _choose(sheet: Sheet, labels: Sequence[str], wanted: str | None, what: str) -> int:
    """The place of the wanted label, or else of the German day-ahead price."""
    left = list(range(len(labels)))
    if wanted:
        left = [i for i in left if f" {words(wanted)} " in f" {words(labels[i])} "]
        if not left:
            raise InputError(
                f"{sheet.name} has no column or zone {wanted!r}. "
                f"{did_you_mean(wanted, [*labels, *sheet.labels])}"
            )
    for pattern in _PREFERRED:
        left = [i for i in left if re.search(pattern, words(labels[i]))] or left
    if len(left) > 1:
        raise InputError(
            f"{sheet.name} has several {what}: {listed([labels[i] for i in left])}. "
            "Set the option `column` to one."
        )
    if len(labels) > 1 and not wanted:
        sheet.notes.append(
            f"{sheet.name}: of {len(labels)} {what}, "
            f"{labels[left[0]]!r} was chosen (option `column`)."
        )
    return left[0]


def _level_column(source: PriceSource, sheet: Sheet, named: int | None) -> int:
    known = {name.casefold() for name in source.levels or ()}
    texts = [i for i in range(len(sheet.labels)) if sheet.kind(i) == "text"]
    fitting = [
        i for i in range(len(sheet.labels)) if known & {cell.casefold() for cell in sheet.cells(i)}
    ]
    if named is None and not fitting + texts:
        raise NoSeriesError(
            f"{sheet.name} has no column of prices or of tariff levels. Export it again."
        )
    return (fitting + texts)[0] if named is None else named


def _with_levels(sheet: Sheet, column: int, levels: dict[str, float]) -> Sheet:
    """The sheet with each level's price in place of its name."""
    prices = {"": np.nan} | {name.strip().casefold(): price for name, price in levels.items()}

    def priced(chunk: Chunk) -> Chunk:
        cells = pc.utf8_trim_whitespace(as_strings(chunk.columns[column])).dictionary_encode()
        names = cells.dictionary.to_pylist()
        if unknown := [
            name
            for name in names
            if name.casefold() not in prices and name != sheet.header.names[column]
        ]:
            raise InputError(
                f"{sheet.name} names tariff levels without a price: {listed(unknown)}. "
                "Set the option "
                f"`levels` to the price of each, as in {unknown[0][:40]}=25.5, "
                "and the option `unit`."
            )
        values = pa.array([prices.get(name.casefold(), np.nan) for name in names], pa.float64())
        return Chunk({**chunk.columns, column: values.take(cells.indices)}, chunk.lines)

    return replace(sheet, chunks=lambda wanted: map(priced, sheet.chunks(wanted)))


def _unit(source: PriceSource, sheet: Sheet, column: int, values: FloatArray) -> PriceUnit:
    beside = [
        " ".join(sheet.cells(i)[:1]) for i in sheet.matching("units?|einheit|currency|wahrung")
    ]
    label = f"{sheet.labels[column]} {unit_in_cells(sheet, column)}"
    places = [label, *beside, sheet.header.above(column), *sheet.header.title_lines, sheet.name]
    stated = next(filter(None, map(price_unit, places)), None)
    if source.unit and (given := price_unit(source.unit)):
        if stated and stated[:2] != given[:2]:
            sheet.notes.append(
                f"{sheet.name} says {stated.label}, but the option `unit` says {given.label}, "
                "and counts."
            )
        return given
    if stated:
        return stated
    money, coin = next(filter(None, map(currency, [label, *beside])), ("EUR", 1.0))
    typical = float(np.median(abs(values)))
    # No tariff is as dear as 55 ct/kWh for long, and no market stays below 1 EUR/MWh.
    if money in ("EUR", "GBP", "CHF") and not source.levels:
        guess = None
        if coin < 1:
            guess = PriceUnit(money, 10, f"{money} cents/kWh")
        elif typical >= 55 or values.min() < -60:
            guess = PriceUnit(money, 1, f"{money}/MWh")
        elif 0.02 < typical < 0.7 and abs(values).max() < 1.5:
            guess = PriceUnit(money, 1000, f"{money}/kWh")
        if guess:
            sheet.notes.append(
                f"{sheet.name} names no unit; for prices around {typical:.3g}, "
                f"{guess.label} was assumed (option `unit`)."
            )
            return guess
    raise InputError(
        f"{sheet.name} names no unit for its prices, which lie around {typical:.3g}. "
        "Set the option `unit` to EUR/MWh, ct/kWh, EUR/kWh or the like."
    )
