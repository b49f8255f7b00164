"""SimBench grids, by code or from a folder of CSV tables. Their profiles are not read."""

import io
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

import pandapower
import pandas as pd
import simbench

from feederloop.core import InputError, digest
from feederloop.grids._formats._cells import as_numbers, scalar
from feederloop.grids._formats._tables import Net
from feederloop.grids._store import cached
from feederloop.inputs.readers import MAX_DOCUMENT_BYTES, check_size, decode_text

_GRID_TABLES = [
    name for name in simbench.csv_tablenames(["elements", "types"]) if name != "Measurement"
]
_REFERENCES = {
    "Line": {"nodeA": ["Node"], "nodeB": ["Node"], "type": ["LineType", "DCLineType"]},
    "Transformer": {"nodeHV": ["Node"], "nodeLV": ["Node"], "type": ["TransformerType"]},
    "Switch": {"nodeA": ["Node"], "nodeB": ["Node"]},
    "Load": {"node": ["Node"]},
    "ExternalNet": {"node": ["Node"]},
}


def simbench_json(code: str) -> str:
    """The grid with this code as pandapower JSON, cached on disk."""
    key = digest("simbench", code, version("simbench"), version("pandapower"))
    return cached(key, lambda: _extract(code).encode()).decode()


def _extract(code: str) -> str:
    # SimBench reads every table that it finds, and the profiles take most of that time.
    source = Path(simbench.complete_data_path(int(code.split("-")[4])))
    with tempfile.TemporaryDirectory() as folder:
        for name in _GRID_TABLES:
            if (source / f"{name}.csv").exists():
                shutil.copy(source / f"{name}.csv", folder)
        return str(pandapower.to_json(simbench.get_simbench_net(code, input_path=folder)))


def read_simbench_folder(folder: Path) -> tuple[Net, list[str]]:
    """The net in a folder of SimBench CSV tables, and notes on how they were read."""
    files = {path.name.lower(): path for path in folder.iterdir() if path.is_file()}
    if "node.csv" not in files:
        raise InputError("it has no Node.csv. Name a grid file, or a folder of SimBench tables.")
    notes: list[str] = []
    tables = {}
    for name in simbench.csv_tablenames(["elements", "profiles", "types", "cases", "res_elements"]):
        tables[name] = pd.DataFrame(columns=simbench.get_columns(name))
        if name in _GRID_TABLES and (path := files.get(f"{name.lower()}.csv")):
            check_size(path.name, path.stat().st_size, MAX_DOCUMENT_BYTES)
            text, assumed = decode_text(path.read_bytes(), path.name)
            notes += assumed
            if text.strip():
                tables[name] = _csv_table(name, text)
    _check_references(tables)
    # Despite its name, the flag stops SimBench from inventing coordinates.
    return simbench.csv_data2pp(tables, fill_bus_geo_by_generic_data=True), notes


def _csv_table(name: str, text: str) -> pd.DataFrame:
    text = text.lstrip()
    if text.lower().startswith("sep="):
        text = text.partition("\n")[2]
    separator = max(";,\t", key=text.partition("\n")[0].count)
    table = pd.read_csv(io.StringIO(text), sep=separator, dtype=object, index_col=False)
    table = table.rename(columns=str.strip).dropna(how="all")
    types = dict(zip(simbench.get_columns(name), simbench.get_dtypes(name), strict=False))
    if missing := [column for column in types if column not in table]:
        raise InputError(f"{name}.csv lacks the column {missing[0]}. Add it to the first line.")
    table.index += 2
    for column, dtype in types.items():
        if dtype in (int, float):
            cells = table[column] if separator == "," else table[column].str.replace(",", ".")
            table[column] = as_numbers(f"{name}.csv, line", cells.map(scalar))
        else:
            table[column] = table[column].map(scalar, na_action="ignore").astype(object)
    return table[list(types)].reset_index(drop=True)


def _check_references(tables: dict[str, pd.DataFrame]) -> None:
    for name, columns in _REFERENCES.items():
        for column, targets in columns.items():
            known = {value for target in targets for value in tables[target]["id"]}
            if len(wrong := tables[name][~tables[name][column].isin(known)]):
                raise InputError(
                    f"{wrong['id'].iloc[0]} in {name}.csv has {column} = {wrong[column].iloc[0]}, "
                    f"which is not in {targets[0]}.csv. Correct the name or add it there."
                )
