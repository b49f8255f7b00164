"""One-minute load by household, from files that may each hold a month."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from feederloop.analysis._readings import MeterInput, as_meters
from feederloop.core import FloatArray, InputError, stretches
from feederloop.inputs.datasets import Appliance
from feederloop.inputs.readers import HOME_ZONE, WHOLE_HOUSE, Meters, MeterSource, time_zone

MinuteInput: TypeAlias = MeterInput | Sequence[str | Path | MeterSource]

_SUB_METERS: dict[str, Appliance] = {
    "dishwasher": "dishwasher",
    "washingmachine": "washing_machine",
    "dryer": "dryer",
    "tumbledryer": "dryer",
}
_TABLE_FILE = re.compile(r"(\.(csv|tsv|txt|xlsx|parquet))(\.gz|\.zip)?$", re.IGNORECASE)
_PERIOD = re.compile(r"[-_ ]\d{4}-\d\d(-\d\d)?$")
_OUTAGE_MINUTES = 720


@dataclass(frozen=True)
class Load:
    """One household, minute by minute. NaN marks a gap."""

    name: str
    local: pd.DatetimeIndex
    power_w: FloatArray
    sub_meters_w: dict[Appliance, FloatArray]
    """Only for scoring: no detector is given these."""


def read_loads(meters: MinuteInput, timezone: str | None) -> tuple[list[Load], str, list[str]]:
    """The households, the zone of their clocks, and notes."""
    parts: dict[str, list[pd.DataFrame]] = {}
    notes: list[str] = []
    read_notes: dict[str, list[str]] = {}
    zone = None
    for source, found in _on_one_clock(list(_sources(meters)), notes):
        readings = as_meters(found, timezone)
        file = source.file.name if isinstance(source, MeterSource) else "the table"
        if readings.step_minutes > 1:
            raise InputError(
                f"The readings in {file} are {readings.step_minutes:g} minutes apart, which is "
                "too coarse to find appliances: heating phases last only a few minutes. Give "
                "one-minute readings. For coarser ones there is `feederloop profiles`."
            )
        if zone is None:
            zone, timezone = time_zone(readings.timezone), readings.timezone
        read_notes[file] = list(readings.notes)
        for name, part in _split(1000 * readings.power_kw, _stem(source), notes):
            parts.setdefault(name, []).append(part.tz_convert(zone))
    loads = [_join(name, pieces, notes) for name, pieces in parts.items()]
    if timezone is None or not loads:
        raise InputError("There are no meter files to read. Give a file of one-minute readings.")
    return loads, timezone, [*_once_for_all(read_notes), *dict.fromkeys(notes)]


def _sources(meters: MinuteInput) -> Iterator[MeterInput]:
    """Each file by itself, since files of different households may share their headers."""
    if not isinstance(meters, list | tuple):
        meters = [meters]
    for item in meters:
        source = MeterSource.model_validate(item) if isinstance(item, str | Path) else item
        if isinstance(source, MeterSource) and _is_collection(source.file):
            files = [path for path in source.file.glob("[!.]*") if _TABLE_FILE.search(path.name)]
            yield from (source.model_copy(update={"file": path}) for path in sorted(files))
        else:
            yield source


def _stem(source: MeterInput) -> str | None:
    if not isinstance(source, MeterSource):
        return None
    return _PERIOD.sub("", _TABLE_FILE.sub("", source.file.name))


def _on_one_clock(
    sources: list[MeterInput], notes: list[str]
) -> Iterator[tuple[MeterInput, Meters]]:
    """Only a month with a clock change shows the zone, which then holds for the other months."""
    read = [(source, as_meters(source, None)) for source in sources]
    shown = {_stem(source): own.timezone for source, own in read if own.timezone != HOME_ZONE}
    for source, own in read:
        if isinstance(source, MeterSource) and own.timezone == HOME_ZONE and not source.timezone:
            stem = _stem(source)
            if zone := shown.get(stem):
                notes.append(f"All files of {stem} are read in {zone}, as some of them show.")
                own = as_meters(source.model_copy(update={"timezone": zone}), None)
        yield source, own


def _is_collection(path: Path) -> bool:
    """A folder of meter files, unlike a study's result folder."""
    return path.is_dir() and not (path / "manifest.json").exists()


def _once_for_all(notes: dict[str, list[str]]) -> list[str]:
    """The reader's notes by file, with those that several files share said once."""
    files: dict[str, list[str]] = {}
    for file, own in notes.items():
        # The reader warns against adding sub-meters to their total, which nothing here does.
        for note in (note for note in own if "seems to include" not in note):
            files.setdefault(note.replace(file, "\0"), []).append(file)
    return [
        note.replace("\0", f"{names[0]} and {len(names) - 1} more" if names[1:] else names[0])
        for note, names in files.items()
    ]


def _split(
    power_w: pd.DataFrame, stem: str | None, notes: list[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """A file with a total holds one household. In any other, each column is one."""
    plain = {re.sub(r"[\W_]", "", name.lower()): name for name in power_w.columns}
    total = next(filter(WHOLE_HOUSE.search, power_w.columns), None)
    if total is None:
        for name in power_w.columns:
            own_file = stem and len(power_w.columns) == 1
            yield (stem or "") if own_file else name, power_w[name].to_frame("total")
        return
    if len(power_w.columns) > 1:
        notes.append(f"Detection sees only the column {total}; the others count as sub-meters.")
    columns: dict[str, pd.Series] = {
        kind: power_w[plain[name]] for name, kind in _SUB_METERS.items() if name in plain
    }
    yield stem or total, pd.DataFrame({"total": power_w[total], **columns})


def _join(name: str, pieces: list[pd.DataFrame], notes: list[str]) -> Load:
    table = pd.concat(pieces).dropna(subset="total").sort_index(kind="stable")
    if table.empty:
        raise InputError(f"{name} has no readings. Leave it out with --columns.")
    twice = table.index.duplicated()
    if (table["total"].diff()[twice] != 0).any():
        raise InputError(
            f"Two files give {name} different readings from {table.index[twice][0]}. "
            "Leave one out, or name them differently if they are different households."
        )
    if len(pieces) > 1:
        notes.append(f"{name} is joined from {len(pieces)} files.")
    table = table[~twice].asfreq("min")
    power_w = table.pop("total").interpolate(limit=2, limit_area="inside").to_numpy(np.float64)
    dead = [(a, b) for a, b in stretches(power_w == 0, 0) if b - a >= _OUTAGE_MINUTES]
    for first, end in dead:
        power_w[first:end] = np.nan
    if dead:
        days = sum(end - first for first, end in dead) / 1440
        notes.append(f"{name} reads 0 W for {days:.1f} days, which count as gaps.")
    sub_meters_w = {kind: table[kind].to_numpy(np.float64) for kind in table.columns}
    return Load(name, table.index, power_w, sub_meters_w)
