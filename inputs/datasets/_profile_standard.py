"""BDEW's standard household profiles H0 (1999) and H25 (2025), from demandlib's tables."""

from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from feederloop.core import GERMANY, Calendar, FloatArray
from feederloop.inputs.datasets._dynamisation import BDEW_DYNAMISATION
from feederloop.inputs.datasets._profile import Profile, Segment, read_profile_file

STANDARD_NAMES = ("h0", "h25")


@cache
def standard_profile(name: str, calendar: Calendar = GERMANY) -> Profile:
    scheme, curves_w = ("bdew", _h0_w()) if name == "h0" else ("monthly", _h25_w())
    return Profile(name.upper(), scheme, (Segment(curves_w, BDEW_DYNAMISATION),), calendar)


def _table(name: str, header: int | list[int]) -> pd.DataFrame:
    with files("demandlib").joinpath(f"bdew/bdew_data/{name}").open(encoding="utf-8") as file:
        return pd.read_csv(file, header=header, index_col=0)


def _h0_w() -> dict[str, FloatArray]:
    classes = {1: "workday", 6: "saturday", 7: "sunday"}
    table_kw = _table("selp_series.csv", header=0)
    return {
        f"{season} {classes[weekday]}": 1000 * rows["h0"].to_numpy(np.float64)
        for (season, weekday), rows in table_kw.groupby(["period", "weekday"])
        if weekday in classes
    }


def _h25_w() -> dict[str, FloatArray]:
    classes = {"WT": "workday", "SA": "saturday", "FT": "sunday"}
    table_kwh = _table("h25.csv", header=[0, 1])  # per quarter-hour, for 1 GWh a year
    months = list(table_kwh.columns.unique(level=0))
    return {
        f"{months.index(month) + 1:02} {classes[kind]}": 4 * values.to_numpy(np.float64)
        for (month, kind), values in table_kwh.items()
    }


def read_profile(source: str | Path) -> Profile:
    """A profile file, or one of BDEW's standard household profiles: `h0` or `h25`."""

    if isinstance(source, str) and source.lower() in STANDARD_NAMES:
        return standard_profile(source.lower())
    return read_profile_file(Path(source))
