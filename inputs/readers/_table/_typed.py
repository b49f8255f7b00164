"""Formats that name their columns themselves: Parquet, and the JSON of data services."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from feederloop.core import InputError
from feederloop.inputs.readers._table._files import File
from feederloop.inputs.readers._table._header import Header
from feederloop.inputs.readers._table._sheet import SAMPLE_ROWS, Chunk, NoSeriesError, Sheet
from feederloop.inputs.readers._table._text import decode_text

_BATCH_CELLS = 2**23
_DEPTH = 6


def as_strings(cells: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(cells.type):  # Arrow writes zones slowly, and not at all on Windows
        text = cells.view(pa.int64()).view(pa.timestamp(cells.type.unit)).cast(pa.string())
        cells = pc.binary_join_element_wise(text, "Z", "") if cells.type.tz else text
    try:
        return cells.cast(pa.string()).fill_null("")
    except pa.ArrowException:  # lists, bytes and the like
        return pa.array(
            ["" if cell is None else str(cell) for cell in cells.to_pylist()], pa.string()
        )


def read_parquet(file: File) -> Sheet:
    from pyarrow import parquet

    def batches(rows: int, names: list[str] | None) -> Iterator[pa.RecordBatch]:
        try:
            with file.open() as stream:
                table = parquet.ParquetFile(stream, pre_buffer=False)
                yield from table.iter_batches(rows, columns=names, use_threads=False)
        except pa.ArrowException as error:
            raise InputError(
                f"{file.name} is not readable Parquet ({error}). Write it again."
            ) from None

    head = next(batches(SAMPLE_ROWS, None), None)
    if head is None:
        raise NoSeriesError(f"{file.name} is empty. Export it again.")
    names = head.schema.names

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        row = 1
        for batch in batches(_BATCH_CELLS // max(len(wanted), 4), [names[i] for i in wanted]):
            yield Chunk(
                {i: batch.column(names[i]) for i in wanted}, np.arange(row, row + len(batch))
            )
            row += len(batch)

    zones = [["time zone", kind.tz] for kind in head.schema.types if getattr(kind, "tz", None)]
    labels = ["" if name.startswith("__index_level_") else name for name in names]
    return Sheet(
        file.name, Header(labels, labels, titles=zones), _sample(head.columns), chunks, decimal="."
    )


def _sample(columns: Sequence[pa.Array]) -> list[list[str]]:
    cells = (as_strings(column[:SAMPLE_ROWS]).to_pylist() for column in columns)
    return [list(row) for row in zip(*cells, strict=True)]


def read_json(file: File) -> Sheet:
    """The longest table in a document: a list of records, or lists of equal length."""
    text, notes = decode_text(file.read(), file.name)
    try:
        document = _parse(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not valid JSON ({error}). Download it again.") from None
    tables = sorted(_tables(document, _DEPTH), key=lambda table: -len(next(iter(table.values()))))
    if not tables:
        raise NoSeriesError(f"{file.name} holds no list of values. Download it again.")
    alike = [table for table in tables if table.keys() == tables[0].keys()]  # today and tomorrow
    table = {name: [cell for part in alike for cell in part[name]] for name in tables[0]}
    facts = dict(_facts(document, 3))
    units = _units(document)
    labels = [f"{name} [{units[name]}]" if name in units else name for name in table]
    columns = [
        pa.array(["" if cell is None else str(cell) for cell in cells], pa.string())
        for cells in table.values()
    ]

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        yield Chunk({i: columns[i] for i in wanted}, np.arange(1, len(columns[0]) + 1))

    header = Header(list(table), labels, titles=[[key, value] for key, value in facts.items()])
    return Sheet(file.name, header, _sample(columns), chunks, separator=",", notes=notes)


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.splitlines() if line.strip()]


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _tables(node: Any, depth: int) -> Iterator[dict[str, list[Any]]]:
    if depth == 0 or _is_plain(node) or not node:
        return
    if isinstance(node, dict):
        lists = {
            k: v for k, v in node.items() if isinstance(v, list) and v and all(map(_is_plain, v))
        }
        longest = max(map(len, lists.values()), default=0)
        if len(equal := {k: v for k, v in lists.items() if len(v) == longest}) > 1:
            yield equal
        keyed = {k: v for k, v in node.items() if isinstance(v, dict) and len(v) > 2}
        stamps = list(next(iter(keyed.values()), ()))
        if stamps and all(stamp[:4].isdigit() for stamp in stamps):  # as pandas writes it
            yield {"time": stamps} | {k: list(map(v.get, stamps)) for k, v in keyed.items()}
        for child in node.values():
            yield from _tables(child, depth - 1)
    elif all(isinstance(item, dict) for item in node):
        records = [dict(_leaves(item)) for item in node]
        names = list(dict.fromkeys(name for record in records[:1000] for name in record))[:200]
        if names:
            yield {name: [record.get(name) for record in records] for name in names}
        yield from _tables(node[0], depth - 1)
    elif all(isinstance(item, list) and len(item) == 2 for item in node):
        yield {"time": [item[0] for item in node], "value": [item[1] for item in node]}


def _leaves(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if _is_plain(value):
            yield key, value
        elif isinstance(value, dict):
            yield from ((f"{key} {name}", leaf) for name, leaf in value.items() if _is_plain(leaf))


def _facts(node: Any, depth: int) -> Iterator[tuple[str, str]]:
    """The single values around the table, and the place of the first station."""
    if isinstance(node, dict) and depth:
        for key, value in node.items():
            if _is_plain(value):
                yield key, str(value)
            elif key == "sources" and isinstance(value, list):
                yield from _facts(value[0] if value else None, 1)
            elif not key.endswith("units"):
                yield from _facts(value, depth - 1)


def _units(document: Any) -> dict[str, str]:
    items = document.items() if isinstance(document, dict) else ()
    return {
        name: str(unit)
        for key, units in items
        if key.endswith("units") and isinstance(units, dict)
        for name, unit in units.items()
    }
