"""Checking a user's tables of schedules, buses and groups, and turning them into arrays."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from feederloop.core import FloatArray, InputError, IntArray, did_you_mean, listed
from feederloop.kof._network import BottleneckNetwork

GROUP_COLUMNS = ("group", "household", "capacity_kw", "feed_in_capacity_kw", "weight")


def spelt_alike(names: Iterable[str]) -> list[str]:
    """Each set of names that differ only in case, spaces, hyphens or underscores, in words."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name in dict.fromkeys(names):
        plain = unicodedata.normalize("NFKC", name).casefold()
        alike.setdefault(tuple(re.findall(r"\d+|[^\s_\u200b-]", plain)), []).append(name)
    return [" and ".join(map(repr, same)) for same in alike.values() if len(same) > 1]


def households_of(table: pd.DataFrame, what: str) -> list[str]:
    if not isinstance(table, pd.DataFrame) or not isinstance(table.index, pd.DatetimeIndex):
        raise InputError(f"Give {what} as a DataFrame with times as index, a column per household.")
    names = table.columns.astype(str)
    for kind, labels in (("household", names), ("time", table.index)):
        if labels.has_duplicates:
            repeated = listed(labels[labels.duplicated()].unique())
            raise InputError(f"{what} has the {kind} {repeated} more than once. Keep one.")
    return list(names)


def power_kw(table: pd.DataFrame, what: str, names: list[str], times: pd.Index) -> FloatArray:
    """These households × these times, without gaps."""
    given = households_of(table, what)
    if odd := sorted(set(given) ^ set(names)):
        raise InputError(
            f"{what} and flexible_kw differ in the households {listed(odd)}. Align them."
        )
    if (table.index.tz is None) != (times.tz is None):
        raise InputError(f"Only one of {what} and flexible_kw has a time zone. Give both one.")
    aligned = table.set_axis(given, axis=1).reindex(index=times, columns=names)
    values: FloatArray = aligned.apply(pd.to_numeric, errors="coerce").to_numpy(np.float64).T
    if len(gaps := np.argwhere(~np.isfinite(values))):
        home, step = gaps[0]
        raise InputError(
            f"{what} has no number for household {names[home]} at {times[step].isoformat()} "
            f"({len(gaps)} missing in all). Give every household a value in every step."
        )
    return np.ascontiguousarray(values)


def buses_of(buses: Mapping[Any, Any], names: list[str]) -> IntArray:
    known = {str(name): bus for name, bus in buses.items()}
    _same_households(known, names, "bus")
    numbers = pd.to_numeric(pd.Series([known[name] for name in names]), errors="coerce")
    if len(odd := np.flatnonzero(numbers % 1 != 0)):
        name = names[odd[0]]
        raise InputError(f"Household {name} has the bus {known[name]}. Write a pandapower bus id.")
    return np.asarray(numbers, dtype=np.int64)


def table_network(
    groups: pd.DataFrame, names: list[str], participants: IntArray
) -> tuple[BottleneckNetwork, list[str]]:
    """The network and the groups' names, from one row per group and household."""
    for column in groups.columns.difference(GROUP_COLUMNS):
        hint = did_you_mean(str(column), GROUP_COLUMNS)
        raise InputError(f"The groups have an unknown column {column}. {hint}")
    for column in pd.Index(GROUP_COLUMNS[:3]).difference(groups.columns):
        raise InputError(f"The groups lack the column {column}. Give {listed(GROUP_COLUMNS[:3])}.")
    if groups[["group", "household"]].isna().any(axis=None):
        raise InputError("A row of the groups lacks its group or its household. Fill it in.")
    table = groups.astype({"group": str, "household": str}).reset_index(drop=True)
    for alike in spelt_alike(table["group"]):
        raise InputError(
            f"The groups {alike} are spelt almost alike, and each would get its own capacity. "
            "Spell one group the same in every row, or give different groups clearer names."
        )
    for row in table[table.duplicated(["group", "household"])].itertuples():
        raise InputError(f"Group {row.group} lists household {row.household} twice. Keep one.")
    _same_households(table["household"], names, "group")
    row_of, group_names = pd.factorize(table["group"])
    weight = _numbers(table, "weight").fillna(1.0) if "weight" in table else np.ones(len(table))
    place = row_of, pd.Index(names).get_indexer(table["household"])
    weights = sparse.csr_array((weight, place), shape=(len(group_names), len(names)))
    capacity_kw = _per_group(table, "capacity_kw")
    if len(empty := capacity_kw.index[capacity_kw.isna()]):
        raise InputError(f"Group {listed(empty)} has no capacity_kw. Give it in one of its rows.")
    feed_in_kw = capacity_kw
    if "feed_in_capacity_kw" in table:
        feed_in_kw = _per_group(table, "feed_in_capacity_kw").fillna(capacity_kw)
    rows = np.arange(len(group_names))
    capacities = capacity_kw.to_numpy(np.float64), feed_in_kw.to_numpy(np.float64)
    return BottleneckNetwork(weights, *capacities, rows, rows, participants), list(group_names)


def _same_households(placed: Iterable[str], names: list[str], place: str) -> None:
    known = set(placed)
    odd = known.symmetric_difference(names)
    for alike in spelt_alike([*names, *sorted(known)]):
        if any(repr(name) in alike for name in odd):
            raise InputError(f"The households {alike} are spelt almost alike. Use one spelling.")
    if missing := [name for name in names if name not in known]:
        raise InputError(f"Household {listed(missing)} has no {place}. Give every household one.")
    if unknown := sorted(known.difference(names)):
        raise InputError(
            f"Household {listed(unknown)} has a {place}, but neither a schedule nor a forecast. "
            "Add one, since its load takes up capacity."
        )


def _numbers(table: pd.DataFrame, column: str) -> pd.Series:
    numbers = pd.to_numeric(table[column], errors="coerce").astype(np.float64)
    for row in np.flatnonzero(table[column].notna() & ~(np.isfinite(numbers) & (numbers >= 0))):
        raise InputError(
            f"Group {table['group'][row]} has the {column} {table[column][row]}. "
            "Write a number of at least 0."
        )
    return numbers


def _per_group(table: pd.DataFrame, column: str) -> pd.Series:
    by_group = _numbers(table, column).groupby(table["group"], sort=False)
    if len(split := by_group.nunique().loc[lambda count: count > 1].index):
        raise InputError(f"Group {listed(split)} has several values of {column}. Give it one.")
    return by_group.first()
