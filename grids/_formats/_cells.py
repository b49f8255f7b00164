"""Makes a table from a file plain: whole-number ids, and numbers, truth values or text."""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from feederloop.core import InputError

# pandapower allocates arrays as long as the highest id.
MAX_ID = 50_000_000
MAX_ROWS = 500_000
_TRUTH = dict.fromkeys(("true", "wahr", "yes", "ja", "1", "1.0"), True)
_TRUTH |= dict.fromkeys(("false", "falsch", "no", "nein", "0", "0.0"), False)
_EMPTY = ("", "nan", "null", "none", "<na>", "n/a", "na", "#n/a", "-")
_UNITS = ("_percent", "_pu", "_degree", "_km", "_kw", "_kvar", "_kva", "_mw", "_mvar")
_SWITCHES = ("in_service", "closed")


def plain_table(name: str, frame: pd.DataFrame, types: dict[str, Any]) -> pd.DataFrame:
    """The table without any object in its cells. `types` holds the dtypes of known columns."""
    if len(frame) > MAX_ROWS:
        raise InputError(f"{name} has more than {MAX_ROWS:,} rows. Cut out a part of the grid.")
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{name} has the column {twice} twice. Remove one.")
    frame = frame.set_axis(_ids(name, frame.index))
    columns = {
        str(label): _plain_column(name, column, str(types.get(label, "")).lower())
        for label, column in frame.items()
    }
    return pd.DataFrame(columns, index=frame.index)


def _ids(name: str, index: pd.Index) -> pd.Index:
    ids = pd.to_numeric(pd.Series(index.to_flat_index()), errors="coerce").astype(float)
    if (wrong := ~ids.between(0, MAX_ID) | (ids % 1 != 0)).any():
        raise InputError(
            f"{name} has the id {index[wrong][0]}. Number its rows with whole numbers up to "
            f"{MAX_ID:,}, for example with pandapower's create_continuous_elements_index."
        )
    if (twice := ids.duplicated()).any():
        raise InputError(f"{name} has the id {index[twice][0]} twice. Give each row its own.")
    return pd.Index(ids.to_numpy(np.int64))


def _plain_column(table: str, column: pd.Series, dtype: str) -> pd.Series:
    if column.name == "geo":
        return pd.Series([geometry(cell) for cell in column], column.index, dtype=object)
    if column.dtype.kind not in "biuf":
        column = pd.Series([scalar(cell) for cell in column], column.index, object, column.name)
    if dtype.startswith("bool"):
        return _truth_values(table, column)
    if dtype.startswith(("float", "int", "uint")):
        values = as_numbers(table, column)
        whole = not dtype.startswith("float") and ((values % 1 == 0) & (abs(values) < 2**53)).all()
        return values.astype(np.int64) if whole else values
    if dtype:
        return column.astype(object).where(column.notna(), None)
    if str(column.name).endswith(_UNITS):  # an optional column, or one of an old version
        with suppress(InputError):
            return as_numbers(table, column)
    return column.astype(float) if column.isna().all() else column.infer_objects()


def scalar(cell: Any) -> Any:
    """The cell if it is a number, a truth value or text, else None."""
    if isinstance(cell, str):
        return cell.strip() or None
    return cell if isinstance(cell, int | float | np.number | np.bool_) and cell == cell else None


def as_numbers(table: str, column: pd.Series) -> pd.Series:
    """The column as floats. Numbers may be stored as text, with either decimal mark."""
    if column.dtype.kind in "biuf":
        return column.astype(float)
    values = []
    for row, cell in column.items():
        if cell is None or str(cell).lower() in _EMPTY:
            cell = np.nan
        elif isinstance(cell, str) and not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell):
            cell = cell.replace(",", ".").replace("−", "-")
        try:
            values.append(float(cell))
        except (ValueError, OverflowError):
            raise InputError(
                f"{table} {row} has {column.name} = {cell!r}, which is not clearly a number. "
                "Write it with a decimal point, and without a unit or thousands separator."
            ) from None
    return pd.Series(values, column.index, dtype=float)


def _truth_values(table: str, column: pd.Series) -> pd.Series:
    if column.dtype == bool:
        return column
    words = column.astype(str).str.lower()
    values = words.map(_TRUTH)
    unclear = values.isna()
    if column.name not in _SWITCHES:  # elsewhere an empty cell means that an option is off
        unclear &= column.notna() & ~words.isin(_EMPTY)
    if unclear.any():
        row = column.index[unclear][0]
        raise InputError(f"{table} {row} has {column.name} = {column[row]}. Write true or false.")
    return values.eq(True)


def geometry(cell: Any) -> str | None:
    """A GeoJSON point or line as text, stripped of everything but its coordinates."""
    try:
        shape = json.loads(cell) if isinstance(cell, str) else cell
        shape = json.loads(shape) if isinstance(shape, str) else shape  # workbooks encode it twice
        points = shape["coordinates"]
        if shape["type"] == "Point":
            points = [float(points[0]), float(points[1])]
        elif shape["type"] == "LineString":
            points = [[float(point[0]), float(point[1])] for point in points]
        else:
            return None
        return json.dumps({"coordinates": points, "type": shape["type"]}, allow_nan=False)
    except (ValueError, TypeError, LookupError):
        return None
