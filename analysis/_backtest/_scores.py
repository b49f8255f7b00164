"""Errors and coverage of the non-participants' power, per household and per group."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from feederloop.analysis._backtest._replay import Replay
from feederloop.analysis._backtest._sample import Sample
from feederloop.core import BoolArray, FloatArray, correlation, known_mean, mae, rmse
from feederloop.forecast import JoinedDays

NEAR_LIMIT = 0.8
"""Share of a group's capacity from which a step counts as near the limit."""
HIGHEST_STEPS = 0.05
"""Without a grid, this share of each group's steps stands in for those."""
_COVERED_KW = 1e-9


@dataclass(frozen=True)
class GroupCurves:
    """Groups × steps for the groups that hold a non-participant; NaN where none has a reading."""

    names: list[str]
    levels: list[str]
    truth_kw: FloatArray
    forecast_kw: FloatArray
    upper_kw: FloatArray
    lower_kw: FloatArray
    near_limit: BoolArray


def group_curves(sample: Sample, line: JoinedDays, replay: Replay) -> GroupCurves:
    """A home without a reading is left out of that step's truth and forecast alike."""
    known = np.isfinite(line.power_kw) & ~sample.participant[:, None]
    counted = abs(sample.weights) @ (known * 1.0) > 0
    truth_kw, forecast_kw = (
        np.where(counted, sample.weights @ np.where(known, power_kw, 0.0), np.nan)
        for power_kw in (line.power_kw, replay.power_kw)
    )
    # Steps are picked by what is known the day before; picking by the truth would pick the misses.
    planned_kw = np.where(sample.participant[:, None], line.power_kw, replay.power_kw)
    total_kw = sample.weights @ np.nan_to_num(planned_kw)
    if sample.capacity_kw is None:
        near = total_kw >= np.quantile(total_kw, 1 - HIGHEST_STEPS, axis=1, keepdims=True)
    else:
        near = total_kw + replay.margin_kw >= NEAR_LIMIT * sample.capacity_kw[:, None]
    rows = np.flatnonzero(counted.any(axis=1))
    return GroupCurves(
        [sample.group_names[row] for row in rows],
        [sample.levels[row] for row in rows],
        truth_kw[rows],
        forecast_kw[rows],
        (forecast_kw + replay.margin_kw)[rows],
        (forecast_kw - replay.feed_in_margin_kw)[rows],
        (near & counted)[rows],
    )


def unit_scores(
    sample: Sample, line: JoinedDays, replay: Replay, curves: GroupCurves
) -> pd.DataFrame:
    """One row per household and per group."""
    homes = np.flatnonzero(~sample.participant & np.isfinite(line.power_kw).any(axis=1))
    households = {
        "level": "household",
        "name": [sample.home_names[home] for home in homes],
        **_errors(line, line.power_kw[homes], replay.power_kw[homes]),
    }
    excess_kw = curves.truth_kw - curves.upper_kw
    quantile = replay.coverage or 0.5
    covered = _holds(excess_kw)
    groups = {
        "level": curves.levels,
        "name": curves.names,
        **_errors(line, curves.truth_kw, curves.forecast_kw),
        "pinball_kw": known_mean(np.maximum(quantile * excess_kw, (quantile - 1) * excess_kw)),
        "margin_kw": known_mean(curves.upper_kw - curves.forecast_kw),
        "coverage_pct": 100 * known_mean(covered),
        "near_limit_coverage_pct": 100 * known_mean(np.where(curves.near_limit, covered, np.nan)),
        "near_limit_steps": curves.near_limit.sum(axis=1),
        "feed_in_coverage_pct": 100 * known_mean(_holds(curves.lower_kw - curves.truth_kw)),
    }
    return pd.concat([pd.DataFrame(households), pd.DataFrame(groups)], ignore_index=True)


def level_scores(units: pd.DataFrame) -> pd.DataFrame:
    """The mean per level and method. Coverage near the limit is over all such steps."""
    weighted = units["near_limit_coverage_pct"] * units["near_limit_steps"]
    groups = units.assign(near_limit_coverage_pct=weighted).groupby(["level", "method"], sort=False)
    summary = groups.mean(numeric_only=True)
    steps = groups["near_limit_steps"].sum(min_count=1)
    summary["near_limit_coverage_pct"] = groups["near_limit_coverage_pct"].sum(min_count=1) / steps
    summary["near_limit_steps"] = steps
    summary = summary.reset_index()
    order = pd.factorize(summary["level"])[0].argsort(kind="stable")
    return summary.iloc[order].reset_index(drop=True)


def daily_scores(line: JoinedDays, curves: GroupCurves) -> pd.DataFrame:
    """One row per day and level."""
    days = []
    for record, start, end in zip(line.records, line.starts, line.starts[1:], strict=False):
        truth_kw, forecast_kw = curves.truth_kw[:, start:end], curves.forecast_kw[:, start:end]
        scores = {
            "date": record.day.date,
            "level": curves.levels,
            "mae_kw": mae(truth_kw, forecast_kw),
            "rmse_kw": rmse(truth_kw, forecast_kw),
            "coverage_pct": 100 * known_mean(_holds(truth_kw - curves.upper_kw[:, start:end])),
        }
        days.append(pd.DataFrame(scores))
    return pd.concat(days).groupby(["date", "level"], sort=False).mean().reset_index()


def _holds(excess_kw: FloatArray) -> FloatArray:
    return np.where(np.isnan(excess_kw), np.nan, excess_kw <= _COVERED_KW)


def _errors(
    line: JoinedDays, truth_kw: FloatArray, forecast_kw: FloatArray
) -> dict[str, FloatArray]:
    true_peak_kw, peak_kw = (
        np.fmax.reduceat(np.where(np.isnan(truth_kw), np.nan, power_kw), line.starts[:-1], axis=1)
        for power_kw in (truth_kw, forecast_kw)
    )
    return {
        "mae_kw": mae(truth_kw, forecast_kw),
        "rmse_kw": rmse(truth_kw, forecast_kw),
        "correlation": correlation(truth_kw, forecast_kw),
        "peak_error_kw": mae(true_peak_kw, peak_kw),
    }
