"""Imputers and outlier filters on the published benchmark sets and, if at hand, on real homes.

By default a part of the imputation set runs; `--full` takes all 198 series.
"""

import os
import sys
from collections import Counter
from itertools import product
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from feederloop.analysis.meters import (
    CleaningSettings,
    GeneratorSettings,
    clean_meters,
    generate_meters,
    load_meter_data,
)
from feederloop.analysis.meters._cleaning._impute import impute
from feederloop.analysis.meters._cleaning._outliers import hampel
from feederloop.analysis.meters._settings import Imputer
from feederloop.core._scores import correlation, rmse

PATTERNS = (0.9, 0.63, 0.36)
FULL = "--full" in sys.argv


def one_series(**settings):
    fixed = {"tariffs": ["FIXED"], "households": 1, "annual_std_kwh": 0, "error_std": 0}
    errors = {"block_gaps": 0, "single_gaps": 0, "outliers": 0}
    made = generate_meters(GeneratorSettings(**fixed, **(errors | settings)))
    return made.data.values[0], made.true_kw.to_numpy()[:, 0], made.data.clock


def imputers():
    rows, percents = [], range(0, 21, 2) if FULL else (10,)
    for seed, (pattern, blocks, pct) in enumerate(product(PATTERNS, range(6), percents)):
        gaps = {"blocks": blocks, "block_gaps": pct / 100, "single_gaps": pct / 100}
        measured, true, clock = one_series(seed=seed, pattern=pattern, **gaps)
        errors = {name: rmse(true, impute(measured, name, clock)) for name in get_args(Imputer)}
        rows.append({"gaps": "with blocks" if blocks else "single only"} | errors)
    print(f"RMSE in kW, mean of {len(rows)} series")
    print(pd.DataFrame(rows).groupby("gaps").mean().astype(float).round(4).to_string())


def outlier_search():
    best = []
    cases = product(PATTERNS, (5, 15, 30, 60) if FULL else (15, 60), (2, 4, 6, 8) if FULL else (4,))
    for seed, (pattern, step, pct) in enumerate(cases):
        measured, true, _ = one_series(
            seed=seed, pattern=pattern, step_minutes=step, outliers=pct / 100
        )
        settings = product((2, 3, 4, 5, 6, 8, 12), (2.0, 3.0, 4.0, 8.0, 12.0))
        best.append(min(settings, key=lambda hc: rmse(true, hampel(measured, *hc, -np.inf))))
        if (pattern, step, pct) == (0.63, 15, 4):
            both = np.array([measured, hampel(measured, 4, 2.0, -np.inf)])
            print(
                f"\nBefore and after Hampel (4, 2): r {correlation(true, both).round(3)}, "
                f"RMSE {rmse(true, both).round(3)}"
            )
    for name, values in zip("hc", zip(*best, strict=True), strict=True):
        print(f"best {name} of {len(best)} series: {sorted(Counter(map(int, values)).items())}")


def daily_peak(data):
    return data.power_kw.groupby(data.clock.day).max().sum().sum()


def real_homes(folder):
    rows = []
    for name, path in {
        "London": "london/households_2013",
        "Swiss": "swiss/consumption_kwh.csv.gz",
    }.items():
        data = load_meter_data(folder / "meters" / path)
        kept = clean_meters(data, CleaningSettings(outliers="keep")).data
        for outliers in ("hampel", "safe"):
            done = clean_meters(data, CleaningSettings(outliers=outliers))
            rows.append(
                {
                    "homes": name,
                    "filter": outliers,
                    "replaced": done.meters["outlier"].sum(),
                    "replaced_pct": 100
                    * done.meters["outlier"].sum()
                    / np.isfinite(kept.values).sum(),
                    "energy_pct": 100 * (np.nansum(done.data.values) / np.nansum(kept.values) - 1),
                    "daily_peak_pct": 100 * (daily_peak(done.data) / daily_peak(kept) - 1),
                }
            )
    print(f"\n{pd.DataFrame(rows).round(3).to_string(index=False)}")


if __name__ == "__main__":
    imputers()
    outlier_search()
    if "FEEDERLOOP_DATA" in os.environ:
        real_homes(Path(os.environ["FEEDERLOOP_DATA"]))
