"""From a tariff trial's two groups to the response that models are fitted to."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from feederloop.core import BoolArray, FloatArray, InputError, IntArray
from feederloop.response._baseline import Baseline
from feederloop.response._fit import Observations
from feederloop.response._series import checked_prices

BaselineKind = Literal["auto", "profile", "scale", "equal"]
SubgroupKind = Literal["season", "day-type"]

_MIN_DAYS = 9
_SEASON_DAYS = 61
_BLOCK_DAYS = 30
_BASELINES = {
    "profile": "The groups may differ by month, day type and time of day without any price effect.",
    "scale": "The groups may differ by a factor without any price effect, but not in daily shape.",
    "equal": "The groups are taken to have the same load without a price effect.",
}


@dataclass(frozen=True)
class Trial:
    times: pd.DatetimeIndex
    """In local time."""
    seen: Observations
    tariff_kw: FloatArray
    subgroup_names: list[str]
    event: BoolArray
    """Steps with readings at which the price is not the ordinary one, if there is such a price."""
    notes: tuple[str, ...]


def group_mean_kw(power_kw: pd.DataFrame) -> pd.Series:
    """The mean over meters. A missing meter counts as its usual share of the others' load."""
    usual_kw = power_kw.abs().mean().dropna()
    present_kw = power_kw[usual_kw.index].notna() @ usual_kw
    scale = (usual_kw.mean() / present_kw.where(present_kw > 0)).astype(np.float64)
    return power_kw.sum(axis=1, min_count=1) * scale


def prepare_trial(
    tariff_kw: FloatArray,
    control_kw: FloatArray,
    price_ct_kwh: pd.Series,
    *,
    baseline: BaselineKind = "auto",
    subgroups: SubgroupKind = "season",
) -> Trial:
    """Both groups' mean loads lie on the prices' local time index, with NaN in gaps."""
    price, share, step_h = checked_prices(price_ct_kwh)
    times, known = price_ct_kwh.index, np.isfinite(tariff_kw + control_kw)
    day = pd.factorize(times.date)[0]
    _check(price[known], known.sum() * step_h / 24, tariff_kw[known] - control_kw[known])
    if subgroups == "season":
        subgroup, names = _seasons(times, day, known)
    else:
        subgroup, names = _day_types(times, day, known, price)
    block = _blocks(day, subgroup)

    notes = []
    removal = _profile_baseline(times, control_kw, known, block, step_h)
    if baseline in ("auto", "profile"):
        left = np.sum(removal.remove(price) ** 2) / np.sum(
            (price[known] - price[known].mean()) ** 2
        )
        if left < 0.05:
            notes.append(
                "The prices have nearly the same shape every day, so their effect cannot be told "
                "from a difference in the groups' habits. It takes random assignment to trust this."
            )
        if baseline == "auto":
            baseline = "scale" if left < 0.05 else "profile"
    response_kw = tariff_kw
    if baseline != "profile":
        factor = _factor(tariff_kw, control_kw, known, block) if baseline == "scale" else 1.0
        response_kw = tariff_kw - factor * control_kw
        removal = Baseline.build(known, block if baseline == "scale" else None, block, [])
    seen = Observations(price, share, step_h, removal, removal.remove(response_kw), subgroup)
    notes.append(_BASELINES[baseline])
    if not known.all():
        notes.append(f"{(~known).sum():,} of {known.size:,} steps lack readings and are left out.")
    return Trial(times, seen, tariff_kw, names, _events(price, known), tuple(notes))


def _check(price: FloatArray, days: float, difference_kw: FloatArray) -> None:
    if days < _MIN_DAYS:
        raise InputError(
            f"Both groups and the prices share {days:.1f} days. "
            f"Give at least {_MIN_DAYS}, and better several weeks."
        )
    if np.ptp(price) <= 1e-9 * max(1.0, np.abs(price).max()):
        raise InputError(
            f"The price is always {price[0]:g} per kWh, and a constant price identifies nothing. "
            "Give the tariff group's prices."
        )
    if not difference_kw.any():
        raise InputError("The tariff and control groups have the same readings. Name two groups.")


def _seasons(
    times: pd.DatetimeIndex, day: IntArray, known: BoolArray
) -> tuple[IntArray, list[str]]:
    """Stretches of about two months, and at least three of them."""
    days = np.unique(day[known])
    stretches = np.array_split(days, max(3, round(days.size / _SEASON_DAYS)))
    subgroup = np.where(known, np.searchsorted([s[-1] for s in stretches], day), -1)
    spans = (times[subgroup == number] for number in range(len(stretches)))
    return subgroup, [f"{span[0]:%Y-%m-%d} to {span[-1]:%Y-%m-%d}" for span in spans]


def _day_types(
    times: pd.DatetimeIndex, day: IntArray, known: BoolArray, price: FloatArray
) -> tuple[IntArray, list[str]]:
    """Workdays and weekends by tariff shape. Shapes of fewer than five days are pooled."""
    shapes = pd.Series([tuple(prices) for _, prices in pd.Series(price).groupby(day)])
    counts = shapes.value_counts()
    common = [shape for shape, days in counts.items() if days >= 5 and len(set(shape)) > 1][:4]
    # Days at one price identify nothing alone, so they join the pool too.
    names = {shape: f"tariff shape {number}" for number, shape in enumerate(common, 1)}
    label = np.array([names.get(shape, "other prices") for shape in shapes], dtype=object)[day]
    label = label + np.where(times.weekday >= 5, ", weekend", ", workday").astype(object)
    subgroup = np.full(day.size, -1)
    found, subgroup[known] = np.unique(label[known], return_inverse=True)
    if found.size < 2:
        raise InputError("All days are of one type. Use --subgroups season.")
    return subgroup, found.tolist()


def _blocks(day: IntArray, subgroup: IntArray) -> IntArray:
    """About a month each, and within one subgroup, so no baseline sees a held-out day."""
    block = np.full(day.size, -1)
    for number in range(subgroup.max() + 1):
        days = np.unique(day[subgroup == number])
        for part in np.array_split(days, max(1, round(days.size / _BLOCK_DAYS))):
            block[np.isin(day, part) & (subgroup == number)] = block.max() + 1
    return block


def _profile_baseline(
    times: pd.DatetimeIndex,
    control_kw: FloatArray,
    known: BoolArray,
    block: IntArray,
    step_h: float,
) -> Baseline:
    minute = np.asarray(times.hour * 60 + times.minute)
    cell = (2 * block + np.asarray(times.weekday >= 5)) * 1440 + minute
    # Smoothed, the control group still shows the weather, with less of its own noise.
    control = pd.Series(control_kw)
    widths = (2 * round(half_h / step_h) + 1 for half_h in (0, 1.5, 12))
    covariates = [control.rolling(w, center=True, min_periods=1).mean().to_numpy() for w in widths]
    return Baseline.build(known, cell, block, covariates)


def _factor(
    tariff_kw: FloatArray, control_kw: FloatArray, known: BoolArray, block: IntArray
) -> FloatArray:
    tariff, control = (np.bincount(block[known], np.abs(x[known])) for x in (tariff_kw, control_kw))
    return np.asarray(
        np.divide(tariff, control, out=np.ones(tariff.size), where=control > 0)[block]
    )


def _events(price: FloatArray, known: BoolArray) -> BoolArray:
    levels, steps = np.unique(price[known], return_counts=True)
    if steps.max() <= known.sum() / 2:
        return known
    return np.asarray(known & (price != levels[steps.argmax()]))
