"""Which columns of a meter file are meters, not other quantities or other views of one meter."""

import re
from collections.abc import Callable, Sequence

from feederloop.core import InputError, currency, listed, meter_unit, words
from feederloop.inputs.readers._table import NoSeriesError, Sheet, Track

_NUMBER = r"( ?(id|nr|no|number|nummer|name|bezeichnung|code|key))?"
_IDS = (
    r"(meter(ing)?( ?point)?|za?e?hl(er|punkt)|zp|me[sl]+(lokation|punkt|stelle)|malo|melo"
    r"|marktlokation|household|haushalt|lcl|mpan|mprn|nmi|cups|ean|pod|prm|entity"
    rf"|statistic){_NUMBER}",
    r"(customer|kunden?|home|house|haus|building|site|user|client|consumer|account|anlagen?"
    rf"|device|sensor|data){_NUMBER}|v?id|unique id",
)
_OTHER_QUANTITY = re.compile(
    r"(\bid|\bnr|number|nummer|code|plz|tariff?)$|^(hour|minute|index|year|jahr|month|monat)$"
    r"|(preis|kosten|spannung|temperatur)\b|\bblind(leist|arbeit|energ)|scheinleist|%"
    r"|\b(prices?|costs?|temp|temperature|voltage|frequen(cy|z)|reactive|apparent|k?varh?|k?vah?"
    r"|hz|co2|gas|wasser|water|cos|weekday|wochentag|latitude|longitude)\b"
)
_OTHER_UNIT = re.compile(r"[\[(](V|A|°C|K|m3|m³|l)[\])]")
REGISTER = re.compile(
    r"za?e?hlerstand|register|cumulat|kumul|meter reading|meterstand|counter|^stand\b"
)
_FEED_IN = re.compile(
    r"einspeis|feed ?in|\bexport(ed)?\b|rucklief|ruecklief|teruglever|injec|uberschuss"
    r"|\b2 (8|9|29) \d\b|\bpv\b|erzeugung|generation|production"
)
_DRAW = re.compile(r"verbrauch|bezug|consum|afname|import|usage|\b(load|last)\b|\b1 (8|9|29) \d\b")
_TARIFF_PART = re.compile(r"hochtarif|niedertarif|\b(ht|nt|t[12])\b|\b1 8 [1-9]\b")
_OF_POWER = r"(k?wh?|\w*leistung|power|wert|value|demand|verbrauch)"
_PART = re.compile(
    r"restnetz|eigendeckung|anteil|gemeinschaft|eigenverbrauch"
    rf"|^(l[123]|min|max)(imum)?( {_OF_POWER})*$|^{_OF_POWER} (l[123]|min|max)"
)
_TOTAL = re.compile(r"(total|sum|summe|gesamt)( k?wh?)?")


def id_columns(sheet: Sheet) -> list[int]:
    """The columns that name a meter, the most telling first."""
    return [i for pattern in _IDS for i in sheet.matching(pattern) if _holds_ids(sheet, i)]


def _holds_ids(sheet: Sheet, column: int) -> bool:
    cells = sheet.cells(column)
    if sheet.kind(column) != "number":
        return bool(cells)
    if not all(re.fullmatch(r'[="\']*\d+"?|\d[.,]\d+E\+\d\d', cell) for cell in cells):
        return False
    # Whole watts under "house" are readings. Ids share their stamp, or stay the same beside values.
    timed = [i for i in range(len(sheet.labels)) if sheet.kind(i) in ("stamp", "date", "clock")]
    stamps = {tuple(row[i] for i in timed if i < len(row)) for row in sheet.sample}
    valued = any(
        meter_unit(name) or re.search(rf"\b{_OF_POWER}\b|energ", name) or _DRAW.search(name)
        for name in sheet.header.words
    )
    steady = len(set(cells)) <= 1 + len(cells) // 20
    return (
        (bool(timed) and len(stamps) < 0.7 * len(sheet.sample))
        or (steady and valued)
        or bool(re.search(r"(id|nr|number|nummer)$", sheet.header.words[column]))
    )


def _narrowed(columns: list[int], keep: Callable[[int], object]) -> list[int]:
    """The columns that pass a test, or all if none does."""
    return [i for i in columns if keep(i)] or columns


def choose_columns(sheet: Sheet, columns: list[int], *, long: bool) -> list[int]:
    """The columns to read. A long table has one, or one for each tariff."""
    names, labels = sheet.header.words, sheet.labels
    left = [i for i in columns if not _is_other_quantity(labels[i], names[i])]
    if not left:
        raise NoSeriesError(
            f"{sheet.name} has no column of power or energy among {listed(labels)}. "
            "Set the option `columns`."
        )
    left = _main_views(sheet, left)
    if long or len(left) <= 4:
        left = _narrowed(left, lambda i: meter_unit(labels[i]) or _DRAW.search(names[i]))
    if long and not are_tariff_parts(sheet, left):
        left = _narrowed(left, lambda i: names[i] == "p kw")
        left = _narrowed(left, lambda i: sheet.kind(i) == "number")
        left = _narrowed(left, lambda i: _DRAW.search(names[i]) or names[i] in ("value", "wert"))
        if len(left) > 1:
            raise InputError(
                f"{sheet.name} has several columns of values: "
                f"{listed([labels[i] for i in left])}. Set the option `columns` to one."
            )
    if dropped := sorted(set(columns) - set(left)):
        sheet.notes.append(
            f"{sheet.name}: "
            f"left out {listed([repr(labels[i]) for i in dropped], 5)} (option `columns`)."
        )
    if all(_FEED_IN.search(names[i]) for i in left):
        sheet.notes.append(f"{sheet.name}: the values are feed-in, and keep the file's sign.")
    return left


def _is_other_quantity(label: str, name: str) -> bool:
    if currency(label) and not re.search(r"\b(ct|kr|rp|ore)\b(?! [km]wh)", name):
        return True
    if meter_unit(label) and not re.search(r"preis|price|\bgas\b|blind|reactive|\bper\b.*wh", name):
        return False
    return bool(_OTHER_QUANTITY.search(name) or _OTHER_UNIT.search(label))


def _main_views(sheet: Sheet, columns: list[int]) -> list[int]:
    """Where columns show one meter in several ways, those with all that it draws."""
    names = sheet.header.words
    left = _narrowed(columns, lambda i: not _PART.search(names[i]))
    if len(left) == 2 or any(_DRAW.search(names[i]) or REGISTER.search(names[i]) for i in left):
        left = _narrowed(left, lambda i: not _FEED_IN.search(names[i]))
    if any(re.search(r"gesamt|total|\b1 8 0\b", names[i]) for i in left):
        left = _narrowed(left, lambda i: not _TARIFF_PART.search(names[i]))
    registers = [i for i in left if REGISTER.search(names[i])]
    if registers and (others := [i for i in left if i not in registers]):
        # Beside their differences, registers count only if those have gaps.
        fuller = len(sheet.cells(registers[0])) > len(sheet.cells(others[0])) + 1
        left = registers if fuller and len(registers) == len(others) else others
    if len(left) > 2:
        return _narrowed(left, lambda i: not _TOTAL.fullmatch(names[i]))
    units = {i: meter_unit(sheet.labels[i]) or "" for i in left}
    if {unit[-1:] for unit in units.values()} == {"W", "h"} and not re.search(
        r"\d", "".join(names[i] for i in left)
    ):
        return [i for i in left if units[i].endswith("h")]  # the same as power and as energy
    return left


def are_tariff_parts(sheet: Sheet, columns: list[int]) -> bool:
    """Whether two columns are one meter's high and low tariff."""
    names = {sheet.header.words[i] for i in columns}
    return (
        len(columns) == len(names) == 2 and len({_TARIFF_PART.sub("", name) for name in names}) == 1
    )


def choose_tracks(sheet: Sheet, tracks: list[Track], places: Sequence[int]) -> list[Track]:
    """Of a long table with several registers or units per meter, the energy drawn."""
    kinds = {track: words(" ".join(track.key[i] for i in places)) for track in tracks}
    left = list(dict.fromkeys(kinds.values()))
    for lesser in (_OTHER_QUANTITY, _PART, _FEED_IN, _TARIFF_PART):
        left = [kind for kind in left if not lesser.search(kind)] or left
    if dropped := sorted(set(kinds.values()) - set(left)):
        sheet.notes.append(f"{sheet.name}: left out the rows of {listed(dropped)}.")
    return [track for track in tracks if kinds[track] in left]
