"""Filling long gaps by autoregressive prediction from both sides."""

import numpy as np

from feederloop.core import BoolArray, FloatArray, kernel, stretches

_LEAST_CONTEXT = 16


def fill_by_prediction(values: FloatArray, wanted: BoolArray, context: int) -> FloatArray:
    """Cross-fade a forward and a backward prediction over each gap that holds a wanted step.

    Each is fitted on up to `context` readings next to the gap. With too few, the gap stays.
    """
    filled = values.copy()
    gaps = stretches(np.isnan(values))
    stops = [0, *(stop for _, stop in gaps)]
    starts = [*(start for start, _ in gaps), len(values)]
    for number, (start, stop) in enumerate(gaps):
        if not wanted[start:stop].any():
            continue
        before = values[max(stops[number], start - context) : start]
        after = values[stop : min(starts[number + 1], stop + context)]
        sides = []
        if len(before) >= _LEAST_CONTEXT:
            sides.append(predict(before, stop - start))
        if len(after) >= _LEAST_CONTEXT:
            sides.append(predict(after[::-1], stop - start)[::-1])
        if sides:
            fade = np.linspace(0, 1, stop - start + 2)[1:-1]
            filled[start:stop] = (1 - fade) * sides[0] + fade * sides[-1]
    return filled


def burg(series: FloatArray, max_order: int) -> FloatArray:
    """Burg's AR coefficients for a series of mean zero, lag 1 first, at the order of least AIC."""
    reflections = np.zeros(max_order)
    _reflect(series.copy(), series.copy(), reflections)
    unexplained = np.maximum(1 - reflections**2, 1e-300)
    aic = np.cumsum(np.append(0, len(series) * np.log(unexplained) + 2))
    coefficients = reflections[: aic.argmin()]
    _levinson(coefficients)
    return coefficients


def predict(past: FloatArray, steps: int) -> FloatArray:
    """Continue the series, within the range that it has shown."""
    mean = past.mean()
    series = np.append(past - mean, np.zeros(steps))
    _extend(series, len(past), burg(past - mean, len(past) // 2)[::-1].copy())
    return np.asarray(np.clip(series[len(past) :] + mean, past.min(), past.max()))


@kernel
def _reflect(forward: FloatArray, backward: FloatArray, reflections: FloatArray) -> None:
    """Fill in the reflection coefficients. The first two arguments start as the series."""
    rounding = 1e-18 * np.dot(forward, forward)
    for order in range(1, len(reflections) + 1):
        ahead, behind = forward[order:], backward[: len(backward) - order]
        energy = np.dot(ahead, ahead) + np.dot(behind, behind)
        if energy <= rounding:  # predicted exactly
            return
        reflection = reflections[order - 1] = 2 * np.dot(ahead, behind) / energy
        for k in range(len(ahead)):
            ahead[k], behind[k] = (
                ahead[k] - reflection * behind[k],
                behind[k] - reflection * ahead[k],
            )


@kernel
def _levinson(values: FloatArray) -> None:
    """Turn reflection coefficients into AR coefficients, in place."""
    for order in range(1, len(values)):
        for i in range((order + 1) // 2):
            j = order - 1 - i
            values[i], values[j] = (
                values[i] - values[order] * values[j],
                values[j] - values[order] * values[i],
            )


@kernel
def _extend(series: FloatArray, known: int, oldest_first: FloatArray) -> None:
    for k in range(known, len(series)):
        series[k] = np.dot(oldest_first, series[k - len(oldest_first) : k])
