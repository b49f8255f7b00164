"""Array types, and arithmetic with gaps. Homes or elements run along axis 0, time last."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def known_mean(values: FloatArray, axis: int | tuple[int, ...] = -1) -> FloatArray:
    """The mean without gaps; NaN, and no warning, where there are only gaps."""
    known = np.isfinite(values)
    return ratio(np.where(known, values, 0.0).sum(axis=axis), known.sum(axis=axis))


def ratio(
    top: FloatArray | IntArray, bottom: FloatArray | IntArray, *, otherwise: float = np.nan
) -> FloatArray:
    """top / bottom where the bottom is positive."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise)
    return np.asarray(np.divide(top, bottom, out=result, where=bottom > 0))


def stretches(on: BoolArray, gap: int = 0) -> list[tuple[int, int]]:
    """First step and end of each stretch that is on, joined across at most `gap` steps."""
    edges = np.flatnonzero(np.diff(on, prepend=False, append=False))
    short = 2 * np.flatnonzero(edges[2::2] - edges[1:-1:2] <= gap)
    kept = np.delete(edges, np.concatenate([short + 1, short + 2])).tolist()
    return list(zip(kept[::2], kept[1::2], strict=True))
