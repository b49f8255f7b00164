"""A study's figures as means over its seeds, with confidence intervals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from feederloop.analysis._fairness import burdens

if TYPE_CHECKING:
    from feederloop.scenarios.results import Results

CONFIDENCE = 0.95
_MAY_BE_NEGATIVE = ("cost_eur", "extra_", "worst_")


def intervals(results: "Results") -> pd.DataFrame:
    """The figures of the summary and of `burdens`, as means over the study's seeds.

    `seeds` counts them. `<figure>_low` and `<figure>_high` are Student's 95 % interval for the
    mean, and are empty with a single seed.
    """
    summary, paid = results.summary, burdens(results)
    finished = summary[summary["case"].isin(results.cases)]
    further = paid[["case", *paid.columns.difference(summary.columns, sort=False)]]
    table = finished.merge(further, on="case", how="left")
    return over_seeds(table, list(results.settings().get("study") or {}))


def over_seeds(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """One row for each combination of the study's other keys, from one row per case."""
    from scipy.special import stdtrit

    others = [key for key in keys if key != "seed"]
    figures = table.drop(columns=[*keys, "case", "worst_household"], errors="ignore")
    by = [table[key] for key in others] or [pd.Series(0, table.index)]
    groups = figures.select_dtypes("number").astype(float).groupby(by, sort=False, dropna=False)
    mean, count = groups.mean(), groups.count()
    reach = groups.sem() * stdtrit(np.maximum(count - 1, 1), (1 + CONFIDENCE) / 2)
    columns = {"seeds": groups.size()}
    for name in mean:
        least = None if name.startswith(_MAY_BE_NEGATIVE) else 0.0
        columns[name] = mean[name]
        columns[f"{name}_low"] = (mean[name] - reach[name]).clip(lower=least)
        columns[f"{name}_high"] = mean[name] + reach[name]
    return pd.DataFrame(columns).reset_index(drop=not others)
