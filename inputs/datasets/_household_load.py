"""Built-in household load: SimBench's five measured shapes, varied from home to home.

The shapes are under the ODbL. They are read from the installed package and never shipped.
"""

import contextlib
import datetime as dt
import importlib.util
import io
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from feederloop.core import (
    GERMANY,
    SUNDAY,
    Day,
    FloatArray,
    IntArray,
    cache_folder,
    digest,
    source_hash,
    write_atomically,
)

_SHAPES = ("H0-A", "H0-B", "H0-C", "H0-G", "H0-L")
# 52 whole weeks, so that a shift past either end wraps round to the same weekday.
_FIRST_DATE, _DAYS, _SLOTS = dt.date(2016, 1, 2), 364, 96
_MOST_WEEKS, _MOST_QUARTER_HOURS = 4, 4
_PURPOSE = 1001


def simbench_load_kw(day: Day, seed: int, homes: IntArray, annual_kwh: FloatArray) -> FloatArray:
    """Ordinary load, homes × steps. `homes` are indices; `annual_kwh` has one value for each.

    A home keeps one shape. It reads the same weekday of 2016, up to four weeks from the
    same date and up to an hour early or late, so that homes do not peak together.
    """
    habits = np.array([_habits(seed, int(home)) for home in homes], dtype=np.int64).reshape(-1, 3)
    shape, weeks, quarter_hours = habits.T
    start = (_source_day(day.date) + 7 * weeks) * _SLOTS + quarter_hours
    position = (start[:, None] + np.arange(_SLOTS)) % (_DAYS * _SLOTS)
    per_step = day.step_minutes // 15
    curves = _shapes()[shape[:, None], position]
    curves = curves.reshape(len(homes), _SLOTS // per_step, per_step).mean(axis=2)
    return np.ascontiguousarray(curves[:, day.slot] * np.asarray(annual_kwh)[:, None] / 8760)


@lru_cache(maxsize=100_000)
def _habits(seed: int, home: int) -> tuple[int, int, int]:
    rng = np.random.default_rng([seed, _PURPOSE, home])
    return (
        int(rng.integers(len(_SHAPES))),
        int(rng.integers(-_MOST_WEEKS, _MOST_WEEKS + 1)),
        int(rng.integers(-_MOST_QUARTER_HOURS, _MOST_QUARTER_HOURS + 1)),
    )


def _source_day(date: dt.date) -> int:
    """The nearest day of 2016 with this weekday; for a holiday, a Sunday close by."""
    same_date = date.replace(year=_FIRST_DATE.year)
    weekday = GERMANY.weekday(date)
    days = (same_date - _FIRST_DATE).days + (weekday - same_date.weekday() + 3) % 7 - 3
    if weekday == SUNDAY != date.weekday():  # not a copy of the weekend or holiday next to it
        days += 14 + 7 * (date.weekday() % 2)
    return days


@cache
def _shapes() -> FloatArray:
    """Shapes × quarter-hours by the local clock, each with a mean of 1."""
    source = _source_file()
    status = source.stat()
    key = digest(source_hash(), str(source), f"{status.st_size} {status.st_mtime_ns}")
    path = cache_folder("household-load") / f"{key}.npy"
    with contextlib.suppress(OSError, ValueError, EOFError):
        return np.asarray(np.load(path), dtype=np.float64).reshape(len(_SHAPES), _DAYS * _SLOTS)
    shapes = _read_shapes(source)
    stored = io.BytesIO()
    np.save(stored, shapes)
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        write_atomically(path, stored.getvalue())
    return shapes


def _source_file() -> Path:
    # Importing simbench would import pandapower, which takes seconds.
    package = importlib.util.find_spec("simbench")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The built-in household load needs the simbench package.")
    return Path(package.origin).parent / "networks/1-complete_data-mixed-all-0-sw/LoadProfile.csv"


def _read_shapes(source: Path) -> FloatArray:
    import pandas as pd
    from pyarrow import csv

    columns = [f"{shape}_pload" for shape in _SHAPES]
    table = csv.read_csv(
        source,
        parse_options=csv.ParseOptions(delimiter=";"),
        convert_options=csv.ConvertOptions(include_columns=["time", *columns]),
    ).to_pandas()
    table.index = pd.to_datetime(table["time"], format="%d.%m.%Y %H:%M")
    clock = pd.date_range(_FIRST_DATE, periods=_DAYS * _SLOTS, freq="15min")
    by_clock = table.loc[~table.index.duplicated(), columns].reindex(clock).interpolate()
    return np.ascontiguousarray((by_clock / by_clock.mean()).to_numpy(np.float64).T)
