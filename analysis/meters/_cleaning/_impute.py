"""Ways to fill the gaps of one series."""

import numpy as np

from feederloop.analysis.meters._cleaning._autoregression import fill_by_prediction
from feederloop.analysis.meters._clock import Clock
from feederloop.analysis.meters._settings import Imputer
from feederloop.core import BoolArray, FloatArray, stretches

_SHORT_GAP_MINUTES = 30


def impute(
    values: FloatArray, method: Imputer, clock: Clock, wanted: BoolArray | None = None
) -> FloatArray:
    """A copy without gaps; known values stay. Steps outside `wanted` may be filled crudely."""
    missing = np.isnan(values)
    if missing.all() or not missing.any():
        return values.copy()
    if method in ("ar96", "ar672"):
        wanted = missing if wanted is None else wanted
        values = fill_by_prediction(_without_short_gaps(values, clock), wanted, int(method[2:]))
        return impute(values, "historical", clock)
    if method == "historical":
        return impute(np.where(missing, clock.neighbour_mean(values), values), "linear", clock)
    estimate = _smoothed(values) if method == "dct" else _interpolated(values, method)
    return np.where(missing, estimate, values)


def _interpolated(values: FloatArray, method: Imputer) -> FloatArray:
    """At either end of the series, all but the mean hold the nearest reading."""
    steps = np.arange(len(values))
    at = np.flatnonzero(~np.isnan(values))
    known = values[at]
    if method == "mean" or len(at) == 1:
        return np.full(len(values), known.mean())
    if method == "linear":
        return np.asarray(np.interp(steps, at, known))
    if method == "pchip":
        from scipy.interpolate import PchipInterpolator

        return np.asarray(PchipInterpolator(at, known)(np.clip(steps, at[0], at[-1])))
    boundaries = {"previous": at[1:] - 0.5, "next": at[:-1], "nearest": (at[1:] + at[:-1]) / 2}
    return np.asarray(known[np.searchsorted(boundaries[method], steps)])


def _without_short_gaps(values: FloatArray, clock: Clock) -> FloatArray:
    filled = _interpolated(values, "linear")
    for start, stop in stretches(np.isnan(values)):
        if (stop - start) * clock.step_minutes > _SHORT_GAP_MINUTES:
            filled[start:stop] = np.nan
    return filled


def _smoothed(values: FloatArray) -> FloatArray:
    """Penalised least squares by the cosine transform, with a falling penalty (Garcia 2010)."""
    from scipy.fft import dct, idct

    missing = np.isnan(values)
    curvature = (2 - 2 * np.cos(np.pi * np.arange(len(values)) / len(values))) ** 2
    estimate = _interpolated(values, "nearest")
    for penalty in np.logspace(3, -3, 100):
        estimate = idct(dct(np.where(missing, estimate, values)) / (1 + penalty * curvature))
    return np.maximum(estimate, min(np.nanmin(values), 0.0))
