"""Precision and recall of appliance detection on the sub-metered houses in docs/data.md.

The thresholds were chosen on the tuning months. Each set of months is analysed by itself.
"""

import os
import sys
from pathlib import Path

import pandas as pd

from feederloop.analysis.appliances import DetectionSettings
from feederloop.analysis.appliances._detect import detect_in
from feederloop.analysis.appliances._households import read_loads
from feederloop.inputs.readers._sources import MeterSource

TUNING_MONTHS = {"IDEAL": (2, 6), "REFIT": (2, 4, 6, 8, 10, 12)}


def is_tuning(path: Path) -> bool:
    return int(path.name.split(".")[0][-2:]) in TUNING_MONTHS.get(path.name[:5], ())


def main() -> None:
    files = sorted(Path(os.environ.get("FEEDERLOOP_DATA", "data"), "appliances").glob("*.csv*"))
    if not files:
        sys.exit("This needs sub-metered houses: set FEEDERLOOP_DATA (see docs/data.md).")
    sets = {
        "held out": [path for path in files if not is_tuning(path)],
        "tuning": [path for path in files if is_tuning(path)],
        "all": files,
    }
    tables = {}
    for months, paths in sets.items():
        loads = read_loads([MeterSource(file=path, timezone="UTC") for path in paths], None)
        for method in ("phases", "published"):
            tables[months, method] = detect_in(*loads, DetectionSettings(method=method)).summary
    table = pd.concat(tables, names=["months", "method"]).droplevel(2)
    print(table.drop(columns=["runs_per_year", "kwh_per_year"]).round(2).to_string())


if __name__ == "__main__":
    main()
