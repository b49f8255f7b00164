"""The folder in which `meters generate` and `meters clean` hand readings to the next command."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from feederloop.analysis.meters._data import MeterData
from feederloop.analysis.meters._labels import read_labels
from feederloop.analysis.meters._settings import GeneratorSettings
from feederloop.core import (
    InputError,
    Settings,
    read_stored,
    remove_file,
    replacing,
    write_csv,
    write_stored,
)

DESCRIPTION = "meters.json"
_FORMAT = 1
_KIND = "meter data"
_MAKER = "feederloop meters clean"
_COLUMNS_AT_ONCE = 250


class _Description(Settings):
    timezone: str
    holidays: str
    control: str | None
    cleaned: bool
    generated_with: GeneratorSettings | None
    notes: tuple[str, ...]


def save(data: MeterData, folder: Path) -> None:
    """Write the description last, so that a folder left by a crash is not taken for whole."""
    remove_file(folder / DESCRIPTION)
    write_series(data.power_kw, folder / "power_kw.parquet")
    write_series(data.prices_ct_kwh, folder / "prices_ct_kwh.parquet")
    write_csv(data.labels, folder / "households.csv")
    description = _Description(**{name: getattr(data, name) for name in _Description.model_fields})
    write_stored(folder / DESCRIPTION, description, kind=_KIND, version=_FORMAT)


def restore(folder: Path) -> MeterData:
    found = read_stored(
        folder / DESCRIPTION, _Description, kind=_KIND, version=_FORMAT, maker=_MAKER
    )
    power_kw = _read_series(folder / "power_kw.parquet")
    households, _ = read_labels(folder / "households.csv", power_kw.columns, "tariff")
    return MeterData(
        power_kw, households, _read_series(folder / "prices_ct_kwh.parquet"), **dict(found)
    )


def write_series(table: pd.DataFrame, path: Path) -> None:
    """`time`, then the columns, which Arrow takes without a copy."""
    columns = [pa.array(table.index), *(pa.array(column.to_numpy()) for _, column in table.items())]
    write_parquet([pa.table(columns, names=["time", *map(str, table.columns)])], path)


def write_parquet(parts: Iterable[pa.Table], path: Path) -> None:
    """Write tables of one schema, one at a time, under a name that is final only at the end."""
    parts = iter(parts)
    first = next(parts)
    # Looking for repeated readings would take most of the time.
    repeating = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    with (
        replacing(path) as partial,
        pq.ParquetWriter(partial, first.schema, use_dictionary=repeating) as writer,
    ):
        writer.write_table(first)
        for part in parts:
            writer.write_table(part.cast(first.schema))


def _read_series(path: Path) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path) as file:
            names = file.schema_arrow.names[1:]
            if not names:
                return pd.DataFrame()
            times = pd.DatetimeIndex(file.read(["time"])["time"].to_pandas(), name="time")
            values = np.empty((len(names), len(times)))
            for start in range(0, len(names), _COLUMNS_AT_ONCE):
                some = names[start : start + _COLUMNS_AT_ONCE]
                part = file.read(some)
                values[start : start + len(some)] = [part[name].to_numpy() for name in some]
    except (OSError, ValueError, KeyError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path} cannot be read: {reason}. Write the folder again.") from None
    return pd.DataFrame(values.T, times, names, copy=False)
