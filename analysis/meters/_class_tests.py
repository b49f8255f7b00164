"""Load per price class, against the control group's at the same times.

Welch's test takes samples as independent, which they are not. The interval beside it resamples
whole households and whole weeks (Owen's pigeonhole bootstrap).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from feederloop.analysis.meters._comparison import (
    Pair,
    TariffComparison,
    Variant,
    interval,
    resampled,
)
from feederloop.analysis.meters._curves import mean_series
from feederloop.analysis.meters._settings import Aggregation
from feederloop.core import FloatArray, ratio

_LEAST_FOR_WELCH = 30
_MOST_KEPT = 5000  # samples per class that are kept for a permutation test


@dataclass(frozen=True)
class _Sums:
    """One group's samples, reduced to what the tests need."""

    load: FloatArray
    """Classes × households × blocks of days."""
    base: FloatArray
    moments: FloatArray
    """Classes × (count, sum, sum of squares) of the tested samples."""
    samples: list[FloatArray]


def class_tests(comparison: TariffComparison, by: Aggregation) -> pd.DataFrame:
    """One row per variant of the load and price class."""
    variants: list[Variant] = ["raw", "z-score", "mean-scaled"]
    if comparison.classes.kind == "events":
        variants.append("own baseline")
    rows = []
    for variant in variants:
        ours = _summed(comparison, comparison.tariff_series(variant), variant, by)
        theirs = _summed(comparison, comparison.control_series(variant), variant, by)
        for index, price in enumerate(comparison.classes.price_ct_kwh):
            if ours.moments[index, 0] and theirs.moments[index, 0]:
                head = {"tariff": comparison.tariff, "variant": variant, "price_ct_kwh": price}
                effect = _effect(ours, theirs, index, variant, comparison.rng(0))
                rows.append(head | effect | _test(ours, theirs, index, comparison.rng(1)))
    return pd.DataFrame(rows)


def _summed(
    comparison: TariffComparison, pairs: Iterator[Pair], variant: Variant, by: Aggregation
) -> _Sums:
    of_step, count = comparison.classes.of_step, len(comparison.classes.price_ct_kwh)
    blocks = comparison.block_of_day[-1] + 1
    cell = of_step * blocks + comparison.block_of_day[comparison.data.clock.day]
    loads, bases = [], []

    def tested() -> Iterator[FloatArray]:
        for load, base in pairs:
            known = np.isfinite(load) & (of_step >= 0)
            loads.append(np.bincount(cell[known], load[known], count * blocks).reshape(count, -1))
            bases.append(np.bincount(cell[known], base[known], count * blocks).reshape(count, -1))
            yield load - base if variant == "own baseline" else load

    moments, samples = np.zeros((count, 3)), [np.empty(0)] * count
    for series in tested() if by == "household" else [mean_series(tested(), len(cell))]:
        for index in range(count):
            values = series[(of_step == index) & np.isfinite(series)]
            moments[index] += len(values), values.sum(), values @ values
            if len(samples[index]) < _MOST_KEPT:
                samples[index] = np.append(samples[index], values)
    return _Sums(np.stack(loads, axis=1), np.stack(bases, axis=1), moments, samples)


def _effect(
    ours: _Sums, theirs: _Sums, index: int, variant: Variant, rng: np.random.Generator
) -> dict[str, float]:
    """In % of the control group's load; for z-scores, in % of a standard deviation."""
    used = np.flatnonzero(ours.base[index].any(axis=0) & theirs.base[index].any(axis=0))
    if len(used) == 0:
        return dict.fromkeys(("effect_pct", "low_pct", "high_pct"), np.nan)
    blocks = np.vstack([np.ones(len(used)), resampled(len(used), rng)])  # shared by both groups
    levels = []
    for group in (ours, theirs):
        size = group.load.shape[1]
        homes = np.vstack([np.ones(size), resampled(size, rng)])
        load, base = (
            (homes @ part[index][:, used] * blocks).sum(axis=1) for part in (group.load, group.base)
        )
        levels.append(ratio(load, base))
    effects = 100 * (levels[0] - levels[1] if variant == "z-score" else ratio(*levels) - 1)
    low, high = interval(effects[1:]) if len(used) > 2 else (np.nan, np.nan)
    return {"effect_pct": float(effects[0]), "low_pct": low, "high_pct": high}


def _described(moments: FloatArray) -> tuple[float, float, int]:
    count, total, squares = moments
    variance = max(squares - total**2 / count, 0.0) / (count - 1) if count > 1 else np.nan
    return total / count, np.sqrt(variance), int(count)


def _test(ours: _Sums, theirs: _Sums, index: int, rng: np.random.Generator) -> dict[str, object]:
    first, second = _described(ours.moments[index]), _described(theirs.moments[index])
    with np.errstate(divide="ignore", invalid="ignore"):
        t, p = stats.ttest_ind_from_stats(*first, *second, equal_var=False)
    few = min(first[2], second[2]) < _LEAST_FOR_WELCH
    if few:
        p = permutation_p(ours.samples[index], theirs.samples[index], rng)
    names = ("mean", "std", "samples")
    return {
        **dict(zip(names, first, strict=True)),
        **{f"control_{name}": value for name, value in zip(names, second, strict=True)},
        "test": "permutation" if few else "welch",
        "t": float(t),
        "p_value": float(p),
        "significance": "*" * sum(p < level for level in (0.05, 0.01, 0.001)),
    }


def permutation_p(first: FloatArray, second: FloatArray, rng: np.random.Generator) -> float:
    """Two-sided, for the difference of the means, from 9,999 random splits."""
    pooled = np.concatenate([first, second])
    pooled -= pooled.mean()
    size = min(len(first), len(second))
    seen = abs(pooled[: len(first)].sum()) * (1 - 1e-9)
    as_far = sum(abs(rng.choice(pooled, size, replace=False).sum()) >= seen for _ in range(9999))
    return float(1 + as_far) / 10_000
