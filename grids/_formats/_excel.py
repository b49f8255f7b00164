"""pandapower's workbooks, read as data only."""

import io
import zipfile
from typing import Any

import openpyxl
import pandas as pd

from feederloop.core import InputError
from feederloop.grids._formats._cells import scalar
from feederloop.grids._formats._tables import empty_net, is_read
from feederloop.inputs.readers import MAX_DOCUMENT_BYTES, MAX_SHEET_CELLS, check_size

Row = list[Any]
_PARAMETERS = ("parameter", "version", "f_hz")


def excel_content(data: bytes) -> dict[str, Any]:
    """The entries of a net in a workbook, from any pandapower version."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size("it", size, MAX_DOCUMENT_BYTES, unpacked=True)
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("it is an archive, not an .xlsx workbook. Unpack it first.")
    content: dict[str, Any] = {}
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
        name = sheet.title.strip().lower()
        if name == "parameters":
            content |= _parameters(_table(name, _rows(sheet)))
        elif is_read(name):
            content[name] = _table(name, _rows(sheet))
    return content


def _rows(sheet: Any) -> list[Row]:
    """The rows that hold anything."""
    sheet.reset_dimensions()  # some programs state a wrong size
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        cells += max(len(row), 10)
        if cells > MAX_SHEET_CELLS:
            raise InputError(
                f"its sheet {sheet.title} has over {MAX_SHEET_CELLS:,} cells. Delete unused ones."
            )
        # A date where a number belongs must be reported, so it is kept as text.
        values = [scalar(str(cell) if hasattr(cell, "isoformat") else cell) for cell in row]
        if any(value is not None for value in values):
            rows.append(values)
    return rows


def _table(name: str, rows: list[Row]) -> pd.DataFrame:
    """Ids stand in the first column, below the first row that names a known column."""
    if not rows:
        return pd.DataFrame()
    known = {*empty_net().get(name, ()), *_PARAMETERS, "x", "y"}
    labels = [["" if cell is None else str(cell).lower() for cell in row] for row in rows[:20]]
    start = next((i for i, row in enumerate(labels) if len(known.intersection(row)) > 1), 0)
    cells = pd.DataFrame([labels[start], *rows[start + 1 :]], dtype=object)
    header, body = cells.iloc[0].fillna(""), cells.iloc[1:]
    if body.empty:
        return pd.DataFrame()
    first = next(column for column in cells if header[column] or body[column].notna().any())
    if header[first] in known:
        raise InputError(f"its sheet {name} has no ids. Put them in the first column.")
    named = [column for column in cells if column > first and header[column]]
    return body[named].set_axis(list(header[named]), axis=1).set_axis(list(body[first]))


def _parameters(table: pd.DataFrame) -> dict[str, Any]:
    if "parameter" in table:  # pandapower 1 wrote one row for each
        return dict(table.parameter.items())
    return dict(table.iloc[0].items()) if len(table) else {}
