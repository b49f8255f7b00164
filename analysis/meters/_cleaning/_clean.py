"""Cleaning: negative readings, exclusion, imputation, outliers, and a record of it all."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from feederloop.analysis.meters._cleaning._checklist import checklist
from feederloop.analysis.meters._cleaning._impute import impute
from feederloop.analysis.meters._cleaning._outliers import hampel, plausible_kw
from feederloop.analysis.meters._clock import Clock
from feederloop.analysis.meters._data import MeterData, like
from feederloop.analysis.meters._settings import CleaningSettings
from feederloop.core import BoolArray, FloatArray, InputError

REASONS = ("unchanged", "negative", "excluded", "imputed", "outlier")
_NEGATIVE, _EXCLUDED, _IMPUTED, _OUTLIER = range(1, 5)


@dataclass(frozen=True, eq=False)
class Cleaning:
    """Cleaned readings, and what was done to them."""

    data: MeterData
    """Excluded days and meters are NaN; there are no other gaps."""
    original: MeterData
    meters: pd.DataFrame
    """Per meter: the missing share, the readings changed for each reason, and the energy."""
    checklist: pd.DataFrame
    """What the data set offers, and what each task needs."""
    _reasons: NDArray[np.int8]

    def changes(self, meters: slice = slice(None)) -> pd.DataFrame:
        """Every changed reading with its reason, optionally for a range of the meters."""
        rows, steps = np.nonzero(self._reasons[meters])
        return pd.DataFrame(
            {
                "household": pd.Categorical(self.data.power_kw.columns)[meters][rows],
                "time": self.data.power_kw.index[steps],
                "reason": pd.Categorical.from_codes(self._reasons[meters][rows, steps], REASONS),
                "before_kw": self.original.values[meters][rows, steps],
                "after_kw": self.data.values[meters][rows, steps],
            }
        )


def clean_meters(data: MeterData, settings: CleaningSettings | None = None) -> Cleaning:
    """Clean a copy of the readings."""
    settings = settings or CleaningSettings()
    cleaned = np.empty(data.values.shape)
    reasons = np.zeros(data.values.shape, dtype=np.int8)
    records = []
    for row, readings in enumerate(data.values):
        before = np.where(np.isfinite(readings), readings, np.nan)
        cleaned[row] = _clean_series(before, reasons[row], data.clock, settings)
        records.append(_record(before, cleaned[row], reasons[row], data.clock))
    meters = data.labels[["household", "tariff"]].join(pd.DataFrame(records))
    if not meters["days_kept"].any():
        raise InputError(
            f"Every {settings.exclude} misses more than {settings.missing_limit:.0%} of its "
            "readings. Raise --max-missing in `feederloop meters clean`."
        )
    notes = (*data.notes, *_notes(meters, settings))
    if data.generated_with and data.generated_with.outliers and settings.outliers == "safe":
        notes += (
            "Generated outliers are no larger than real peaks, so the safe filter leaves them. "
            "`meters clean --outliers hampel` removes them.",
        )
    result = replace(data, power_kw=like(data.power_kw, cleaned), cleaned=True, notes=notes)
    return Cleaning(result, data, meters, checklist(data, meters), reasons)


def ensure_clean(data: MeterData) -> MeterData:
    return data if data.cleaned else clean_meters(data).data


def _excluded(missing: BoolArray, clock: Clock, settings: CleaningSettings) -> BoolArray:
    if settings.exclude == "series" or missing.all():
        return np.full(len(missing), missing.all() or missing.mean() > settings.missing_limit)
    share = np.bincount(clock.day, missing) / np.maximum(clock.steps_per_day, 1)
    return np.asarray(share > settings.missing_limit)[clock.day]


def _clean_series(
    readings: FloatArray, reasons: NDArray[np.int8], clock: Clock, settings: CleaningSettings
) -> FloatArray:
    """One meter's cleaned readings. `reasons` receives why each one changed."""
    missing = np.isnan(readings)
    excluded = _excluded(missing, clock, settings)
    values = np.maximum(readings, 0)
    if not excluded.all():
        if settings.outliers == "safe":  # first, so that no gap is filled from a wild value
            values = _filtered(values, reasons, settings, plausible_kw(values, clock))
        values = impute(values, settings.imputer, clock, missing & ~excluded)
        if settings.outliers == "hampel":
            values = _filtered(values, reasons, settings, -np.inf)
    reasons[readings < 0] = _NEGATIVE
    reasons[missing] = _IMPUTED
    reasons[excluded] = np.where(missing[excluded], 0, _EXCLUDED)
    values[excluded] = np.nan
    return values


def _filtered(
    values: FloatArray, reasons: NDArray[np.int8], settings: CleaningSettings, above_kw: float
) -> FloatArray:
    filtered = hampel(values, settings.half_window, float(settings.threshold), above_kw)
    reasons[np.abs(filtered - values) > 0] = _OUTLIER
    return filtered


def _record(
    before: FloatArray, after: FloatArray, reasons: NDArray[np.int8], clock: Clock
) -> dict[str, float]:
    counts = np.bincount(reasons, minlength=len(REASONS))
    step_h = clock.step_minutes / 60
    return {
        "missing_pct": 100 * np.isnan(before).mean(),
        "days_kept": int(np.count_nonzero(np.bincount(clock.day, np.isfinite(after)))),
        **dict(zip(REASONS[1:], counts[1:], strict=True)),
        "before_kwh": np.nansum(before) * step_h,
        "after_kwh": np.nansum(after) * step_h,
    }


def _notes(meters: pd.DataFrame, settings: CleaningSettings) -> list[str]:
    counts = meters[list(REASONS[1:])].sum()
    limit = f"{settings.exclude} that misses more than {100 * settings.missing_limit:g} %"
    done = {
        "negative readings set to zero": counts["negative"],
        f"readings dropped with a {limit}": counts["excluded"],
        "meters left without any day": (meters["days_kept"] == 0).sum(),
        f"missing readings filled ({settings.imputer})": counts["imputed"],
        f"outliers replaced ({settings.outliers})": counts["outlier"],
    }
    parts = [f"{count:,} {what}" for what, count in done.items() if count]
    return [f"Cleaning: {'; '.join(parts)}."] if parts else []
