"""Cutting series into curves, normalising them, and averaging them per tariff."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from feederloop.analysis.meters._clock import Clock
from feederloop.analysis.meters._data import MeterData
from feederloop.analysis.meters._settings import CurveSettings, Extent, Normalisation
from feederloop.core import (
    BoolArray,
    FloatArray,
    InputError,
    IntArray,
    known_mean,
    ratio,
    stretches,
)

_MOST_LABEL_VALUES = 20


@dataclass(frozen=True, eq=False)
class Curves:
    """Curves with their labels, row for row."""

    values: FloatArray | list[FloatArray]
    """Curves × samples; a list for segments, whose lengths differ."""
    labels: pd.DataFrame
    """Tariff, household (unless averaged), `start` on the local clock, and calendar fields."""


def decompose(data: MeterData, settings: CurveSettings | None = None) -> Curves:
    """Cut the readings into curves. Days with a gap or a clock change are left out."""
    settings = settings or CurveSettings()
    if settings.extent != "segment":
        return Curves(*_stacked(data, settings, mean_days=False))
    segments: list[FloatArray] = []
    owners, starts = [], []
    for row, series in normalised_series(data, settings):
        for start, stop in stretches(np.isfinite(series)):
            segments.append(series[start:stop])
            owners.append(row)
            starts.append(start)
    return Curves(segments, _labels(data, settings, np.array(owners), np.array(starts)))


def vectors(data: MeterData, settings: CurveSettings) -> tuple[FloatArray, pd.DataFrame]:
    """Curves of one length and without gaps: periods and segments become their mean day."""
    return _stacked(data, settings, mean_days=True)


def normalise(curves: FloatArray, normalisation: Normalisation) -> FloatArray:
    """Scale along the last axis. A curve with a zero divisor becomes NaN."""
    if normalisation == "raw":
        return curves
    mean = known_mean(curves, axis=-1)[..., None]
    if normalisation == "mean-scaled":
        return ratio(curves, mean)
    squares = np.nansum((curves - mean) ** 2, axis=-1, keepdims=True)
    std = np.sqrt(ratio(squares, np.isfinite(curves).sum(axis=-1, keepdims=True) - 1))
    return ratio(curves - mean, np.where(std > 1e-12 * np.abs(mean), std, 0.0))


def normalised(
    series: FloatArray, clock: Clock, extent: Extent, normalisation: Normalisation
) -> FloatArray:
    """The series with each of its curves scaled, and NaN outside them."""
    if extent == "period":
        return normalise(series, normalisation)
    if extent == "segment":
        scaled = np.full(len(series), np.nan)
        for start, stop in stretches(np.isfinite(series)):
            scaled[start:stop] = normalise(series[start:stop], normalisation)
        return scaled
    days = clock.to_days(series)
    days[~clock.whole_days | np.isnan(days).any(axis=1)] = np.nan
    return normalise(days, normalisation)[clock.day, clock.slot]


def mean_series(many: Iterator[FloatArray], steps: int) -> FloatArray:
    """The mean of those series that have a value, without holding them all."""
    total, count = np.zeros(steps), np.zeros(steps)
    for series in many:
        known = np.isfinite(series)
        np.add(total, series, out=total, where=known)
        count += known
    return ratio(total, count)


def normalised_series(data: MeterData, settings: CurveSettings) -> Iterator[tuple[int, FloatArray]]:
    """Each household's series or each tariff's mean, with a row that carries its labels."""
    for tariff in data.groups if settings.tariff is None else [settings.tariff]:
        rows = data.rows_of(tariff)
        kept = _kept_days(data, tariff, settings)[data.clock.day]
        members = _members(data, rows, kept, settings)
        if settings.by == "tariff":
            yield int(rows[0]), mean_series(members, len(kept))
        else:
            yield from zip(rows.tolist(), members, strict=True)


def commonest_shape(price_days: FloatArray, among: BoolArray) -> BoolArray:
    """Those of these days whose prices are the commonest among them."""
    among = among & np.isfinite(price_days).all(axis=1)
    if not among.any():
        return among
    shapes, counts = np.unique(price_days[among], axis=0, return_counts=True)
    return np.asarray(among & (price_days == shapes[counts.argmax()]).all(axis=1))


def _members(
    data: MeterData, rows: IntArray, kept: BoolArray, settings: CurveSettings
) -> Iterator[FloatArray]:
    for row in rows:
        series = np.where(kept, data.values[row], np.nan)
        yield normalised(series, data.clock, settings.extent, settings.normalisation)


def _kept_days(data: MeterData, tariff: str, settings: CurveSettings) -> BoolArray:
    kept = np.full(len(data.clock.dates), True)
    if settings.day_type is not None:
        kept &= data.clock.day_type == settings.day_type
    if settings.usual_prices and (price := data.price(tariff)) is not None:
        return commonest_shape(data.clock.to_days(price), kept)
    return kept


def _cut(
    series: FloatArray, clock: Clock, extent: Extent, mean_days: bool
) -> tuple[FloatArray, IntArray]:
    """One normalised series as curves, and the step at which each starts."""
    known = np.isfinite(series)
    at = np.flatnonzero(known)
    if extent in ("day", "sample"):
        width = clock.slots if extent == "day" else 1
        return series[at].reshape(-1, width), at[::width]
    if not mean_days:
        return series[None][: len(at)], np.zeros(min(len(at), 1), dtype=np.int64)
    parts = [at] if extent == "period" else [np.arange(*ends) for ends in stretches(known)]
    folded = np.empty((len(parts), clock.slots))
    for curve, part in zip(folded, parts, strict=True):
        total = np.bincount(clock.slot[part], series[part], clock.slots)
        curve[:] = total / np.maximum(np.bincount(clock.slot[part], minlength=clock.slots), 1)
    whole = [len(np.unique(clock.slot[part])) == clock.slots for part in parts]
    starts = [part[0] for part, keep in zip(parts, whole, strict=True) if keep]
    return folded[np.array(whole, dtype=bool)], np.array(starts, dtype=np.int64)


def _stacked(
    data: MeterData, settings: CurveSettings, *, mean_days: bool
) -> tuple[FloatArray, pd.DataFrame]:
    # Room for every reading. Memory is only taken as it is written, and nothing is copied later.
    store = np.empty(data.values.size)
    used, width, owners, starts = 0, 1, [], []
    for row, series in normalised_series(data, settings):
        curves, at = _cut(series, data.clock, settings.extent, mean_days)
        store[used : used + curves.size] = curves.ravel()
        used, width = used + curves.size, curves.shape[1]
        owners.append(np.full(len(at), row))
        starts.append(at)
    labels = _labels(data, settings, np.concatenate(owners), np.concatenate(starts))
    return store[:used].reshape(-1, width), labels


def _labels(
    data: MeterData, settings: CurveSettings, owners: IntArray, starts: IntArray
) -> pd.DataFrame:
    if len(owners) == 0:
        raise InputError(
            "No curve is left: each needs a whole day of readings that the normalisation can "
            "scale. Use a longer file, fewer filters or --normalisation raw."
        )
    homes = data.labels[["tariff"]]
    if settings.by == "household":
        few = data.labels.nunique().between(2, _MOST_LABEL_VALUES)
        homes = data.labels.loc[:, few | data.labels.columns.isin(["household", "tariff"])]
        homes = homes.drop(columns="true_strength", errors="ignore")
    labels = homes.astype("category").take(owners).reset_index(drop=True)
    clock = data.clock
    labels["start"] = clock.local[starts]
    if settings.extent in ("day", "sample"):
        day = clock.day[starts]
        labels["month"] = clock.dates.month.to_numpy(dtype=np.int8)[day]
        labels["weekday"] = clock.dates.dayofweek.to_numpy(dtype=np.int8)[day]
        labels["day_type"] = pd.Categorical(clock.day_type)[day]
        labels["workday"] = (clock.day_type == "workday")[day]
    if settings.extent == "sample":
        labels["hour"] = clock.hour.astype(np.int8)[starts]
    return labels
