"""LightGBM on one thread, so that the same rows always give the same trees."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from feederloop.core import FloatArray

Table = NDArray[np.float32]
"""Rows × features."""

_REPEATABLE = {
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "seed": 0,
    "verbosity": -1,
}


class Trees:
    """Boosted regression trees, fitted on the rows whose target is known."""

    def __init__(
        self,
        table: Table,
        target: FloatArray,
        rounds: int,
        weight: FloatArray | None = None,
        **options: Any,
    ) -> None:
        import lightgbm

        known = np.isfinite(target)
        parameters = {"objective": "regression", **_REPEATABLE, **options}
        weight = None if weight is None else weight[known]
        data = lightgbm.Dataset(table[known], target[known], weight=weight, params=parameters)
        self._booster = lightgbm.train(parameters, data, rounds)

    def __call__(self, table: Table) -> FloatArray:
        return np.asarray(self._booster.predict(table, num_threads=1), dtype=np.float64)


def as_table(features: list[FloatArray]) -> Table:
    """One row per element of the features, which are broadcast against each other."""
    shape = np.broadcast_shapes(*(np.shape(feature) for feature in features))
    table = np.empty((len(features), *shape), dtype=np.float32)
    for column, feature in zip(table, features, strict=True):
        column[...] = feature
    return np.ascontiguousarray(table.reshape(len(features), -1).T)
