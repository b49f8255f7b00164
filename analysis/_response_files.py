"""From users' files to a tariff trial, and from fitted models to files."""

from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd

from feederloop.analysis._page import write_folder
from feederloop.analysis._response_page import fit_blocks, response_by_price, response_series
from feederloop.core import InputError, did_you_mean
from feederloop.inputs.readers import (
    Meters,
    MeterSource,
    Prices,
    PriceSource,
    read_meters,
    read_prices,
    read_table,
    time_zone,
)
from feederloop.response import (
    BaselineKind,
    Identification,
    SubgroupKind,
    Trial,
    VirtualStorage,
    group_mean_kw,
    invert,
    prepare_trial,
    respond,
    write_model,
)

_FINEST_STEP_MINUTES = 15
_FEW_HOMES = 100


def read_groups(source: MeterSource, tariff: str, control: str, table: str | None) -> list[Meters]:
    """Both groups of one file, each named by its meters, or by a label in a table of meters."""
    words = [[word.strip() for word in group.split(",")] for group in (tariff, control)]
    named = tuple(dict.fromkeys(words[0] + words[1]))
    if not (table or source.columns or "*" in tariff + control):
        source = source.model_copy(update={"columns": named})
    meters = read_meters(source)
    names = list(meters.power_kw.columns)
    labels = _labels(Path(table), names) if table else {name: [name] for name in names}
    groups = [_members(labels, own) for own in words]
    if both := sorted(set(groups[0]) & set(groups[1])):
        raise InputError(f"{both[0]} is in both the tariff and the control group. Keep it in one.")
    notes = meters.notes
    if unused := len(names) - sum(map(len, groups)):
        notes += (f"{unused} of {len(names)} meters are in neither group.",)
    return [replace(meters, power_kw=meters.power_kw[own], notes=notes) for own in groups]


def _labels(path: Path, meters: list[str]) -> dict[str, list[str]]:
    """Each meter's cells in the table."""
    headers = tuple(read_table(path).frame.columns)
    rows = read_table(path, text_columns=headers).frame.to_numpy().tolist()
    labels = {row[0]: row[1:] for row in rows}
    if not labels.keys() & set(meters):
        raise InputError(
            f"The first column of {path.name} names none of the meters, such as {meters[0]}. "
            "Put the meter ids there."
        )
    return {name: labels[name] for name in meters if name in labels}


def _members(labels: dict[str, list[str]], words: list[str]) -> list[str]:
    known = dict.fromkeys(label for own in labels.values() for label in own)
    wanted = set()
    for word in words:
        found = {label for label in known if label == word or fnmatchcase(label, word)}
        if not found:
            raise InputError(f"No meter belongs to {word!r}. {did_you_mean(word, known)}")
        wanted |= found
    return [name for name, own in labels.items() if wanted.intersection(own)]


def read_trial(
    tariff: Meters,
    control: Meters,
    *,
    prices: PriceSource,
    baseline: BaselineKind = "auto",
    subgroups: SubgroupKind = "season",
) -> Trial:
    """The groups' mean loads and the prices on one time axis, at the coarser group's step."""
    minutes = max(tariff.step_minutes, control.step_minutes, _FINEST_STEP_MINUTES)
    if minutes > 120:
        raise InputError(f"Readings every {minutes} minutes show no shifting. Give hourly ones.")
    means = pd.concat([_mean_kw(group, minutes) for group in (tariff, control)], axis=1, sort=True)
    shared = means.dropna().index
    if shared.empty:
        spans = [
            f"{g.power_kw.index[0]:%F} to {g.power_kw.index[-1]:%F}" for g in (tariff, control)
        ]
        raise InputError(
            f"The tariff group ({spans[0]}) and the control group ({spans[1]}) have no readings "
            "at the same time. Give both for one period."
        )
    times = pd.date_range(shared[0], shared[-1], freq=f"{minutes}min")
    read = read_prices(prices, any_currency=True)
    price, notes = _prices_within(read, times.tz_convert(time_zone(tariff.timezone)), minutes)
    tariff_kw, control_kw = means.reindex(price.index).to_numpy(dtype=np.float64).T
    trial = prepare_trial(tariff_kw, control_kw, price, baseline=baseline, subgroups=subgroups)
    sizes = [group.power_kw.shape[1] for group in (tariff, control)]
    if 1 < min(sizes) < _FEW_HOMES:
        notes.append(
            f"The groups have {sizes[0]} and {sizes[1]} meters. Their own noise can hide a "
            "response; several hundred each are better."
        )
    everything = (*tariff.notes, *control.notes, *notes, *trial.notes)
    return replace(trial, notes=tuple(dict.fromkeys(everything)))


def _mean_kw(group: Meters, minutes: int) -> pd.Series:
    mean_kw = group_mean_kw(group.power_kw)
    return mean_kw if minutes == group.step_minutes else mean_kw.resample(f"{minutes}min").mean()


def _prices_within(
    prices: Prices, times: pd.DatetimeIndex, minutes: int
) -> tuple[pd.Series, list[str]]:
    """The price per kWh in hundredths, from the first to the last of these times that has one."""
    notes = list(prices.notes)
    covered = np.flatnonzero(np.isfinite(prices.on(times.tz_convert("UTC"), minutes, strict=False)))
    # With nothing covered, the strict reading below says what the file does cover.
    kept = times[covered[0] : covered[-1] + 1] if covered.size else times
    if len(kept) < len(times):
        notes.append(f"{len(times) - len(kept):,} steps lie outside the prices and are left out.")
    return pd.Series(prices.on(kept.tz_convert("UTC"), minutes) / 10, kept), notes


def write_fit(folder: Path, trial: Trial, found: Identification) -> pd.DataFrame:
    """Write the model, its tables and its page. Gives the response by price."""
    series = response_series(trial, found)
    levels = response_by_price(series)
    tables = {
        "ranking": found.ranking,
        "parameters": found.parameters,
        "subgroups": found.pairs,
        "levels": levels,
        "response": series,
    }
    write_folder(folder, "Price response", fit_blocks(trial, found), tables)
    about = {
        "fitted_from": trial.times[0].isoformat(),
        "fitted_to": trial.times[-1].isoformat(),
        "step_minutes": round(trial.seen.step_h * 60),
        "warnings": list(found.warnings),
    }
    write_model(folder / "model.json", found.model, about)
    return levels


def predict_table(
    model: VirtualStorage, prices: PriceSource, meters: MeterSource | None, *, inverse: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The response to a price file; with meters, their loads with and without it."""
    read = read_prices(prices, any_currency=True)
    if meters is None:
        return _response_alone(model, read, prices.timezone or "Europe/Berlin")
    loads = read_meters(meters)
    times = loads.power_kw.index.tz_convert(time_zone(loads.timezone))
    price, notes = _prices_within(read, times, loads.step_minutes)
    tables = []
    for name, given_kw in loads.power_kw.reindex(price.index).items():
        if inverse:
            uninfluenced_kw, p_kw = invert(model, price, given_kw), given_kw
        else:
            uninfluenced_kw, p_kw = given_kw, given_kw + respond(model, price, load_kw=given_kw)
        columns = {"uninfluenced_kw": uninfluenced_kw, "response_kw": p_kw - uninfluenced_kw}
        tables.append(pd.DataFrame({"meter": name, "price_ct_kwh": price, **columns, "p_kw": p_kw}))
    return pd.concat(tables).rename_axis("time").reset_index(), [*loads.notes, *notes]


def _response_alone(
    model: VirtualStorage, read: Prices, zone: str
) -> tuple[pd.DataFrame, list[str]]:
    minutes = max(1, round(min(*read.series.steps_minutes(), 60)))
    start, end = pd.to_datetime([read.series.start[0], read.series.end[-1]], unit="s", utc=True)
    times = pd.date_range(start, end, freq=f"{minutes}min", inclusive="left")
    price, notes = _prices_within(read, times.tz_convert(time_zone(zone)), minutes)
    if model.balanced:
        notes.append(f"The model's days end at midnight in {zone} (--price-timezone).")
    table = pd.DataFrame({"price_ct_kwh": price, "response_kw": respond(model, price)})
    return table.rename_axis("time").reset_index(), notes
