"""The table that says which meter has which tariff."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from feederloop.analysis.meters._data import UNKNOWN
from feederloop.core import InputError, did_you_mean
from feederloop.inputs.readers import read_table

_TARIFF_HEADER = re.compile(r"tarif|stdortou", re.IGNORECASE)


def read_labels(
    path: Path, meters: pd.Index, tariff_column: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows of these meters, indexed by meter, with the tariff's column named `tariff`."""
    headers = tuple(read_table(path).frame.columns)
    table = read_table(path, text_columns=headers)  # as text, so that an id such as 007 survives
    frame = table.frame.set_axis(table.lines)
    matches = frame.apply(lambda column: column[column.isin(meters)].nunique())
    if not len(frame) or not matches.any():
        raise InputError(
            f"No column of {path} names a meter, such as {meters[0]}. Add one with the meters' ids."
        )
    key = matches.idxmax()
    frame = frame[frame[key].isin(meters)].drop_duplicates()
    if len(twice := frame[frame.duplicated(key)]):
        raise InputError(
            f"{path}, line {twice.index[0]}: {twice[key].iloc[0]} is listed again with other "
            "values. Keep one row per meter."
        )
    labels = frame.set_index(key).rename_axis("household")
    labels = labels.where(labels != "", np.nan)
    notes = list(table.notes)
    if column := _tariff_column(path, list(labels.columns), tariff_column):
        labels["tariff"] = labels.pop(column)
        if column != "tariff" and tariff_column is None:
            notes.append(f"{path.name}: the tariff is taken from the column {column}.")
        if lacking := len(meters) - labels["tariff"].count():
            notes.append(
                f"{path.name} gives no tariff for {lacking} meters; it counts as {UNKNOWN}."
            )
    else:
        notes.append(
            f"{path.name} has no column of tariffs. If it has, name it with --tariff-column."
        )
    return labels, notes


def _tariff_column(path: Path, headers: list[str], named: str | None) -> str | None:
    if named is not None and named not in headers:
        raise InputError(f"{path} has no column {named!r}. {did_you_mean(named, headers)}")
    if named is not None or "tariff" in headers:
        return named or "tariff"
    found = [header for header in headers if _TARIFF_HEADER.search(header)]
    if len(found) > 1:
        raise InputError(
            f"In {path}, {' or '.join(found)} could be the tariff. Name one with --tariff-column."
        )
    return next(iter(found), None)
