"""Excel and OpenDocument workbooks."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from feederloop.core import InputError, did_you_mean
from feederloop.inputs.readers import _limits
from feederloop.inputs.readers._table._cells import cell_kind
from feederloop.inputs.readers._table._delimited import text_sheet
from feederloop.inputs.readers._table._files import File, unpacked_limit
from feederloop.inputs.readers._table._header import Header, Rows
from feederloop.inputs.readers._table._sheet import (
    SAMPLE_ROWS,
    Chunk,
    NoSeriesError,
    Sheet,
    chunk_of_rows,
)


def read_workbook(
    file: File, find_header: Callable[[Rows], Header], wanted: str | None, *, series: bool
) -> Sheet:
    (title, cells), *others = _load(file, wanted)
    head = _head(cells)
    if not any(map(any, head)):
        raise NoSeriesError(f"{file.name}: the sheet {title} is empty. Set the option `sheet`.")
    if len(head[0]) == 1:  # CSV lines that were never split into cells
        text = "\n".join(_text(row[0]) for row in cells)
        return text_sheet(file.name, text, lambda: iter([text]), find_header)
    header = find_header(head)
    rows = cells[header.first_row :]
    lines = list(range(header.first_row + 1, len(cells) + 1))
    notes = []
    for name, more in others:
        found = find_header(_head(more)) if any(map(any, _head(more))) else None
        if series and found and found.labels == header.labels:  # such as a sheet per month
            rows += more[found.first_row :]
            lines += range(found.first_row + 1, len(more) + 1)
            notes.append(
                f"{file.name}: the sheet {name!r} was joined to {title!r} (option `sheet`)."
            )
        else:
            notes.append(
                f"{file.name}: read the sheet {title!r}, and not {name!r} (option `sheet`)."
            )
    # Numbers that were stored as text may have a decimal comma. The others must then match them.
    typed = {c for row in rows[:2000] for c in row if isinstance(c, str) and "," in c}
    comma = any(cell_kind(c) == "number" and not re.search(r",\d{3}\.", c) for c in typed)
    floats = any(isinstance(cell, float) and cell % 1 for row in rows[:2000] for cell in row)

    def chunks(columns: Sequence[int]) -> Iterator[Chunk]:
        mark = "," if comma else "."
        texts = [[_text(row[i], mark) for i in columns] for row in rows]
        chunk = chunk_of_rows(texts, lines, range(len(columns)))
        yield Chunk(dict(zip(columns, chunk.columns.values(), strict=True)), chunk.lines)

    sample = [row for row in head[header.first_row :] if any(row)]
    decimal = ("," if comma else ".") if floats else None
    return Sheet(file.name, header, sample, chunks, decimal=decimal, notes=notes)


def _head(cells: list[list[Any]]) -> list[list[str]]:
    return [[_text(cell).strip() for cell in row] for row in cells[: SAMPLE_ROWS + 100]]


def _load(file: File, wanted: str | None) -> list[tuple[str, list[list[Any]]]]:
    """The name and cells of the wanted sheet, or else of all, the longest first."""
    data = file.read()
    try:
        if data.startswith(b"PK"):
            _check_unpacked(file.name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is not None and wanted not in book.sheet_names:
            hint = did_you_mean(wanted, book.sheet_names)
            raise InputError(f"{file.name} has no sheet {wanted!r}. {hint}")
        sheets = [
            book.get_sheet_by_name(name) for name in ([wanted] if wanted else book.sheet_names)
        ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"{file.name} is not a readable workbook ({error}). Save it again, without a password."
        ) from None
    used = [sheet for sheet in sheets if sheet.height]
    if not used:
        raise NoSeriesError(f"{file.name} is empty. Export it again.")
    used.sort(key=lambda sheet: -sheet.height)
    return [(sheet.name, sheet.to_python(skip_empty_area=False)) for sheet in used]


def _check_unpacked(name: str, data: bytes) -> None:
    """A sheet is laid out in full, so one cell in the far corner would fill the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        limit = min(_limits.MAX_DOCUMENT_BYTES, unpacked_limit(len(data)))
        _limits.check_size(name, size, limit, unpacked=True)
        for entry in archive.namelist():
            xml = archive.read(entry) if entry.startswith("xl/worksheets/") else b""
            letters = set(re.findall(rb' r="([A-Z]{2,3})\d', xml)) or {b"Z"}
            columns = max(
                sum((c - 64) * 26**i for i, c in enumerate(reversed(word))) for word in letters
            )
            rows = max(map(int, re.findall(rb'row r="(\d{1,9})"', xml)), default=0)
            if rows * columns > _limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"{name} has a sheet beyond the limit of {_limits.MAX_SHEET_CELLS:,} cells. "
                    "Delete stray cells, or save it as CSV."
                )


def _text(cell: Any, mark: str = ".") -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", mark)
    if isinstance(cell, dt.date) and cell.year <= 1900:  # a time of day, formatted as a date
        return f"{cell:%H:%M:%S}"
    if isinstance(cell, dt.timedelta):  # such as 24:00
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return str(cell)
