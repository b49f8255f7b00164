"""Error measures along the last axis. Pairs with a gap on either side are left out."""

import numpy as np

from feederloop.core._arrays import FloatArray, known_mean


def mae(truth: FloatArray, estimate: FloatArray) -> FloatArray:
    return known_mean(np.abs(estimate - truth))


def rmse(truth: FloatArray, estimate: FloatArray) -> FloatArray:
    return np.sqrt(known_mean((estimate - truth) ** 2))


def correlation(truth: FloatArray, estimate: FloatArray) -> FloatArray:
    """Pearson's r; NaN where either series is constant."""
    both = np.isfinite(truth) & np.isfinite(estimate)
    x, y = _centred(np.where(both, truth, np.nan)), _centred(np.where(both, estimate, np.nan))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(known_mean(x * y) / np.sqrt(known_mean(x * x) * known_mean(y * y)))


def _centred(values: FloatArray) -> FloatArray:
    mean = known_mean(values)[..., None]
    deviation = values - mean
    # Rounding in the mean must not make a constant series vary.
    return np.where(np.abs(deviation) <= 1e-13 * np.abs(mean), 0.0, deviation)
