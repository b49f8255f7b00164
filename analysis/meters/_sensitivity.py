"""Full factorial grids over the clustering's parameters, its start, and the generated signal."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, get_args

import pandas as pd

from feederloop.analysis.meters._cleaning import ensure_clean
from feederloop.analysis.meters._curves import vectors
from feederloop.analysis.meters._data import MeterData
from feederloop.analysis.meters._generate import generate_meters
from feederloop.analysis.meters._partition import MOST_NOISE_PCT, sample, scan
from feederloop.analysis.meters._settings import (
    ClusterSettings,
    Initialisation,
    Normalisation,
    Sweep,
)
from feederloop.core import InputError, did_you_mean

FUZZIFIERS = (1.05, 1.1, 1.15, 1.2, 1.25)
NOISES = (0.5, 0.75, 1.0, 1.25, 1.5)
REPETITIONS = 10
Point = dict[str, Any]


def sensitivity_grid(
    data: MeterData,
    grid: Sweep,
    settings: ClusterSettings | None = None,
    *,
    fuzzifiers: Sequence[float] = FUZZIFIERS,
    noises: Sequence[float] = NOISES,
    max_curves: int = 2000,
    progress: Callable[[str, int, int], None] | None = None,
) -> pd.DataFrame:
    """One row per grid point and number of clusters, on a random sample of the curves.

    `chosen` marks the number that the validity index picks at each point. `best` marks the highest
    mean Q among rows with at most 5 % noise and no empty cluster. `progress` is called with a
    stage, the points done and their total.
    """
    settings = settings or ClusterSettings()
    points = list(_points(data, grid, settings, fuzzifiers, noises))
    if grid != "signal-mix":
        data = ensure_clean(data)
    tables, held = [], None
    for point in points:
        variant = settings.model_copy(update={k: v for k, v in point.items() if k != "pattern"})
        if held != (wanted := (variant.normalisation, point.get("pattern"))):
            source = _regenerated(data, point["pattern"]) if "pattern" in point else data
            curves, labels = sample(*vectors(source, variant), max_curves, settings.seed)
            held = wanted
        table = scan(curves, labels, variant)
        tables.append(pd.DataFrame(point, table.index).join(table))
        if progress:
            progress("grid points", len(tables), len(points))
    table = pd.concat(tables, ignore_index=True)
    table["mean_q"] = table.filter(regex="^q_").mean(axis=1)
    fit = table.loc[(table["noise_pct"] <= MOST_NOISE_PCT) & (table["empty_clusters"] == 0)]
    table["best"] = table.index.isin(fit["mean_q"].dropna().nlargest(1).index)
    return table


def _points(
    data: MeterData,
    grid: Sweep,
    settings: ClusterSettings,
    fuzzifiers: Sequence[float],
    noises: Sequence[float],
) -> Iterator[Point]:
    if grid == "parameters":
        for values in product(get_args(Normalisation), fuzzifiers, noises):
            yield dict(zip(("normalisation", "fuzzifier", "noise"), values, strict=True))
    elif grid == "initialisation":
        for start in get_args(Initialisation):
            for repetition in range(1 if start == "spaced" else REPETITIONS):  # it draws nothing
                yield {"initialisation": start, "seed": settings.seed + repetition}
    elif grid != "signal-mix":
        raise InputError(f"{grid!r} is not a grid. {did_you_mean(grid, get_args(Sweep))}")
    elif data.generated_with is None:
        raise InputError(
            "The signal mix varies a generated settlement. "
            "Give a folder written by `feederloop meters generate`."
        )
    else:
        room = data.generated_with.pattern + data.generated_with.stochastic
        yield from ({"pattern": step / 20} for step in range(int(20 * room + 1e-9) + 1))


def _regenerated(data: MeterData, pattern: float) -> MeterData:
    assert data.generated_with is not None
    settings = data.generated_with.model_copy(update={"pattern": pattern})
    return ensure_clean(generate_meters(settings).data)
