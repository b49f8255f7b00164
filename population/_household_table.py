"""A user's own table of homes: bus, equipment, tariff and participation."""

import difflib
import math
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd

from feederloop.core import InputError, did_you_mean
from feederloop.grids import Grid
from feederloop.hems.devices import DEVICES, OWNERSHIP
from feederloop.inputs.readers import Table, read_table
from feederloop.population._names import typed_names
from feederloop.population._settings import MAX_HOUSEHOLDS, Households

_SIZE_OF = {kind.name: str(kind.size_name) for kind in DEVICES if kind.ownership}
_HEADERS = {
    "household": ("id", "name", "home", "haushalt"),
    "bus": ("bus_id", "node", "knoten"),
    "pv": (),
    "pv_kwp": ("pv_kw",),
    "battery": ("batterie", "speicher"),
    "battery_kwh": ("batterie_kwh", "speicher_kwh"),
    "pv_battery": (),
    **{name: own.headers for name, own in OWNERSHIP.items()},
    **dict.fromkeys(_SIZE_OF.values(), ()),
    "evs": ("ev", "cars", "e_autos", "e_auto"),
    "tariff": ("tarif",),
    "dynamic_tariff": ("dynamic",),
    "price_responsive": (),
    "participant": ("participation", "participates", "teilnahme", "teilnehmer"),
    "annual_kwh": ("jahresverbrauch", "jahresverbrauch_kwh"),
    "meter": ("meter_id", "zähler", "zaehler"),
}
_COLUMN_OF = {alias: name for name, aliases in _HEADERS.items() for alias in (name, *aliases)}
_NAMES = ("household", "meter")
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "x", "ja", "j", "wahr"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n", "nein", "falsch", "none"), False)
_BLANK = ("", "-")
_TARIFFS = dict.fromkeys(("dynamic", "dynamisch", "variable", "variabel", "spot"), True)
_TARIFFS |= dict.fromkeys(("fixed", "fix", "fest", "flat"), False)
_REPLACED = ("pv_battery", "ev", "second_ev", "dynamic_tariff", "per_connection")
_MOST_LISTED = 10


def read_households(
    settings: Households, grid: Grid, most_cars: int
) -> tuple[pd.DataFrame, list[str]]:
    """One row per home, and notes. A device without a column is absent."""
    path = settings.table
    assert path is not None
    table = read_table(path)
    headers, notes = _recognise(table, path.name)
    table = read_table(path, text_columns=tuple(headers[n] for n in _NAMES if n in headers))
    if not 0 < (count := len(table.frame)) <= MAX_HOUSEHOLDS:
        raise InputError(f"{path.name} lists {count:,} homes. List 1 to {MAX_HOUSEHOLDS:,}.")
    cells = _Cells(table, headers)
    homes = pd.DataFrame({"bus": cells.read("bus", _bus_among(grid))})
    homes.insert(0, "household", _household_names(cells, count))
    _add_equipment(homes, cells)
    homes["evs"] = cells.read("evs", partial(_cars, most_cars), 0)
    homes["dynamic"] = cells.agreed(tariff=_tariff, dynamic_tariff=_answer)
    optional = {"price_responsive": _flag, "participant": _flag, "annual_kwh": _annual_kwh}
    for column, parse in (optional | {"meter": _name}).items():
        if column in headers:
            homes[column] = cells.read(column, parse)
    cells.raise_any(path.name)
    notes += _assumptions(headers, path.name) + _unused(homes, settings, path.name)
    return homes, [*table.notes, *notes]


def _recognise(table: Table, file: str) -> tuple[dict[str, str], list[str]]:
    """Each known column's header as it was typed."""
    headers, notes = dict[str, str](), []
    for header in table.frame.columns:
        word = re.sub(r"[\W_]+", "_", header.casefold()).strip("_")
        if (column := _COLUMN_OF.get(word)) in headers:
            raise InputError(f"{file}: {headers[column]} and {header} mean the same. Remove one.")
        if column:
            headers[column] = header
        elif near := difflib.get_close_matches(word, _COLUMN_OF, n=1, cutoff=0.8):
            raise InputError(
                f"{file}: the column {header} is unknown. Did you mean {near[0]}? "
                "If not, give it a name that is further from that."
            )
        elif word != "feeder":  # a result folder's own table has it
            notes.append(f"{file}: the column {header} is unknown, and is not used.")
    if "bus" not in headers:
        found = ", ".join(table.frame.columns[:_MOST_LISTED])
        raise InputError(f"{file} has no column bus, only {found}. Add each home's bus id.")
    return headers, notes


class _Cells:
    """Parses columns cell by cell, and collects every cell that is wrong."""

    def __init__(self, table: Table, headers: dict[str, str]) -> None:
        self.table, self.headers = table, headers
        self.problems: set[tuple[int, str]] = set()

    def read(self, column: str, parse: Callable[[str], Any], absent: Any = None) -> pd.Series:
        if column not in self.headers:
            return pd.Series([absent] * len(self.table.frame))
        header, values = self.headers[column], []
        for row, cell in enumerate(self.table.frame[header]):
            try:
                values.append(parse(_text(cell)))
            except ValueError as error:
                self.problems.add((int(self.table.lines[row]), f"{header}: {error}"))
                values.append(absent)
        return pd.Series(values)

    def agreed(self, **parsers: Callable[[str], bool | None]) -> pd.Series:
        """Where columns that answer the same question say yes. None may say no there."""
        said = pd.DataFrame({column: self.read(column, parse) for column, parse in parsers.items()})
        yes, no = said.eq(True).any(axis=1), said.eq(False).any(axis=1)
        for row in said.index[yes & no]:
            self.contradict(row, said.loc[row].dropna().index)
        return yes

    def contradict(self, row: int, columns: Iterable[str]) -> None:
        headers = [self.headers[column] for column in columns if column in self.headers]
        cells = [(header, _text(self.table.frame[header][row])) for header in headers]
        said = " but ".join(f"{header} is {text}" for header, text in cells if text not in _BLANK)
        self.problems.add((int(self.table.lines[row]), f"{said}. Correct one of them."))

    def raise_any(self, file: str) -> None:
        rows = [f"\n    {file}, line {line}, {text}" for line, text in sorted(self.problems)]
        if len(rows) > _MOST_LISTED:
            rows[_MOST_LISTED:] = [f"\n    and {len(rows) - _MOST_LISTED} more"]
        if rows:
            raise InputError(f"{file} has cells that cannot be used:{''.join(rows)}")


def _text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else "" if math.isnan(cell) else f"{cell:.15g}"


def _household_names(cells: _Cells, count: int) -> pd.Series:
    seen: set[str] = set()

    def unique(text: str) -> str:
        if text.casefold() in ("total", "sum", "summe", "gesamt"):
            raise ValueError(f"{text} looks like a row of totals. Delete it, or rename the home.")
        if text in seen:
            raise ValueError(f"{text} stands twice. Give each home its own name.")
        seen.add(_name(text))
        return text

    if "household" not in cells.headers:
        return pd.Series(range(count))
    return typed_names(cells.read("household", unique))


def _add_equipment(homes: pd.DataFrame, cells: _Cells) -> None:
    for device, size in (("pv", "pv_kwp"), ("battery", "battery_kwh")):
        homes[size] = cells.read(size, _size, math.nan)
        # A no to the pair leaves open which of the two is missing.
        pair = {"pv_battery": lambda text: _answer(text) or None}
        homes[device] = cells.agreed(**pair, **{device: _answer, size: _has_size})
    for device, size in _SIZE_OF.items():
        homes[device] = cells.agreed(**{device: _answer, size: _has_size})
        if not OWNERSHIP[device].sized_by:
            homes[size] = cells.read(size, _size, math.nan)
    denied = cells.read("pv_battery", _answer).eq(False) & homes["pv"] & homes["battery"]
    for row in homes.index[denied]:
        cells.contradict(row, ("pv_battery", "pv", "pv_kwp", "battery", "battery_kwh"))


def _assumptions(headers: dict[str, str], file: str) -> list[str]:
    columns = {
        "PV": {"pv", "pv_kwp", "pv_battery"},
        "a battery": {"battery", "battery_kwh", "pv_battery"},
        **{own.label: {name, _SIZE_OF[name]} for name, own in OWNERSHIP.items() if own.share},
        "a car": {"evs"},
        "a dynamic tariff": {"tariff", "dynamic_tariff"},
    }
    absent = [thing for thing, names in columns.items() if names.isdisjoint(headers)]
    notes = [f"{file} has no column for it, so no home has {' or '.join(absent)}."] * bool(absent)
    if "participant" in headers:
        notes.append(f"{file} names the participants, so coordination.participation is not used.")
    for device, size in _SIZE_OF.items():
        if size in headers and (sized_by := OWNERSHIP[device].sized_by):
            notes.append(f"{file}: {size} only says who has one; it is sized for {sized_by}.")
    return notes


def _unused(homes: pd.DataFrame, settings: Households, file: str) -> list[str]:
    """Notes on the settings that the table replaces, and on cells that nothing reads."""
    given = [k for k in ("price_responsive", "annual_kwh") if k in homes and homes[k].notna().all()]
    # A stored scenario writes out every key; there, only a changed value is somebody's wish.
    written, usual = settings.model_fields_set, Households()
    stored = written.issuperset(_REPLACED)
    replaced = [
        f"households.{key}"
        for key in (*OWNERSHIP, *_REPLACED, *given)
        if key in written and not (stored and getattr(settings, key) == getattr(usual, key))
    ]
    notes = []
    if replaced:
        notes.append(f"{file} describes the homes, so these are not used: {', '.join(replaced)}.")
    if "meter" in homes and not settings.load.meters:
        notes.append(f"{file}: the column meter is not used without households.load.meters.")
    wanted, dynamic = settings.price_responsive, homes["dynamic"]
    if "price_responsive" not in homes and isinstance(wanted, int) and wanted > dynamic.sum():
        notes.append(
            f"households.price_responsive is {wanted}, but {file} has only {dynamic.sum()} homes "
            "with a dynamic tariff. All of those respond."
        )
    if "price_responsive" in homes and (homes["price_responsive"] & ~dynamic).any():
        notes.append(f"{file}: price_responsive changes nothing for a home with a fixed tariff.")
    return notes


def _bus_among(grid: Grid) -> Callable[[str], int]:
    network = grid.network
    low_voltage = network.bus_ids[network.node_kv[network.nodes_of(network.bus_ids)] < 1]
    buses = {str(bus): int(bus) for bus in low_voltage}

    def parse(text: str) -> int:
        if text in buses:
            return buses[text]
        named = grid.net.bus.index[grid.net.bus["name"] == text].intersection(low_voltage)
        if len(named) != 1:
            example = grid.connections[0]
            raise ValueError(
                f"{text!r} is not one supplied bus below 1 kV. Write its id, such as {example}."
            )
        return int(named[0])

    return parse


def _name(text: str) -> str:
    if not text:
        raise ValueError("the cell is empty. Write a name.")
    return text


def _answer(text: str) -> bool | None:
    if text not in _BLANK and text.casefold() not in _FLAGS:
        raise ValueError(f"{text!r} is neither yes nor no. Write one of these, or 1 or 0.")
    return _FLAGS.get(text.casefold())


def _flag(text: str) -> bool:
    return bool(_answer(text))


def _tariff(text: str) -> bool:
    if text.casefold() not in _TARIFFS:
        raise ValueError(f"{text!r} is no tariff. {did_you_mean(text, ('fixed', 'dynamic'))}")
    return _TARIFFS[text.casefold()]


def _number(text: str, most: float, remedy: str) -> float:
    if text in _BLANK:
        return math.nan
    if not re.fullmatch(r"\d+(\.\d+)?", text) or float(text) > most:
        raise ValueError(f"{text!r} is not a number from 0 to {most:,.0f}. {remedy}")
    return float(text)


def _size(text: str) -> float:
    return _number(text, 1000, "Write the size in kW or kWh, without the unit.")


def _has_size(text: str) -> bool | None:
    return None if text in _BLANK else _size(text) > 0


def _annual_kwh(text: str) -> float:
    if 0 < (value := _number(text, 1e7, "Write kWh, without the unit.")) < 50:
        raise ValueError(f"{text} kWh is no year's use. Write 3500, without a thousands mark.")
    return value


def _cars(most: int, text: str) -> int:
    if not (text.isdecimal() or text.casefold() in (*_FLAGS, *_BLANK)):
        raise ValueError(f"{text!r} is not a number of cars. Write a whole number.")
    cars = int(text if text.isdecimal() else _flag(text))
    if cars > most:
        remedy = "Correct the number, or raise devices.ev.max_per_home."
        raise ValueError(f"{cars} cars are more than {most}. {remedy}")
    return cars
