"""Fitting one Virtual Storage variant by bounded trust-region least squares.

At a given rate the response is linear in the two depths, which therefore have a closed form
(variable projection). A grid of rates screens every horizon, for all subgroups in one pass,
and the trust region then refines the rate of the best ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from feederloop.core import BoolArray, FloatArray, IntArray, kernel
from feederloop.response._baseline import Baseline
from feederloop.response._model import Variant, VirtualStorage
from feederloop.response._storage import balancing_weight, price_difference, recursion, response_kw

MAX_DEPTH_KWH = 20.0
MAX_HORIZON_H = 12.0
_SCREENED_RATES = 8
_SLOWEST_PER_H = 1e-4


@dataclass(frozen=True)
class Observations:
    """A group's response to prices, one value per step of a regular series."""

    price_ct_kwh: FloatArray
    day_share: FloatArray
    step_h: float
    baseline: Baseline
    response_kw: FloatArray
    """With the baseline removed."""
    subgroup: IntArray
    """Numbered from 0; −1 marks a gap."""

    @property
    def subgroups(self) -> int:
        return int(self.subgroup.max()) + 1

    def steps_of(self, chosen: BoolArray) -> BoolArray:
        """The steps of the chosen subgroups."""
        return np.append(chosen, False)[self.subgroup]

    def predicted_kw(self, model: VirtualStorage) -> FloatArray:
        """A model's response from prices alone, comparable with `response_kw`."""
        return self.baseline.remove(
            response_kw(model, self.price_ct_kwh, self.day_share, self.step_h)
        )


class _Shape:
    """A variant with a fixed horizon, whose rate and depths are still free."""

    def __init__(self, seen: Observations, model: VirtualStorage) -> None:
        self.seen, self.model = seen, model
        self.difference = price_difference(model, seen.price_ct_kwh, seen.step_h)
        self.weight = balancing_weight(model, seen.day_share)
        size = np.abs(self.difference[self.difference != 0])
        gain = float(size.mean()) if model.starred and size.size else 1.0
        self.bounds = np.log([_SLOWEST_PER_H / max(gain, 1.0), 1 / seen.step_h])
        rates = np.geomspace(0.01, 1 / seen.step_h, _SCREENED_RATES) / gain
        self.log_rates = np.clip(np.log(rates), *self.bounds)

    def at(self, log_rate: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The responses to one kWh of each depth, and their sums by subgroup."""
        seen, model = self.seen, self.model
        free_kw = np.full(self.weight.size, np.inf)
        down, up = (
            seen.baseline.remove(
                recursion(
                    self.difference,
                    self.weight,
                    model.starred,
                    (float(np.exp(log_rate)), *depths, model.balancing_per_h),
                    seen.step_h,
                    0.0,
                    -free_kw,
                    free_kw,
                )
            )
            for depths in ((1.0, 0.0), (0.0, 1.0))
        )
        return down, up, _products(down, up, seen.response_kw, seen.subgroup, seen.subgroups)

    def refine(self, log_rate: float, chosen: BoolArray) -> tuple[float, VirtualStorage]:
        """The model with the least sum of squares on the chosen subgroups, and a measure of it."""
        steps = self.seen.steps_of(chosen)
        scale_kw = float(np.linalg.norm(self.seen.response_kw[steps])) or 1.0
        depths = {}

        def residuals(x: FloatArray) -> FloatArray:
            down, up, sums = self.at(x[0])
            _, down_kwh, up_kwh = _best_depths(sums[:, chosen].sum(axis=1))
            depths[x[0]] = {"down_kwh": float(down_kwh), "up_kwh": float(up_kwh)}
            return (down_kwh * down + up_kwh * up - self.seen.response_kw)[steps] / scale_kw

        found = least_squares(
            residuals, [log_rate], bounds=self.bounds, method="trf", ftol=1e-6, max_nfev=20
        )
        values = {"rate_per_h": float(np.exp(found.x[0])), **depths[found.x[0]]}
        return float(found.cost), self.model.model_copy(update=values)


@kernel
def _products(
    down: FloatArray, up: FloatArray, target: FloatArray, subgroup: IntArray, subgroups: int
) -> FloatArray:
    """Per subgroup, the five sums that the normal equations of the two depths need."""
    sums = np.zeros((5, subgroups))
    for k in range(target.size):
        s = subgroup[k]
        if s >= 0:
            sums[0, s] += down[k] * down[k]
            sums[1, s] += up[k] * up[k]
            sums[2, s] += down[k] * up[k]
            sums[3, s] += down[k] * target[k]
            sums[4, s] += up[k] * target[k]
    return sums


@kernel
def _bounded(top: float, bottom: float) -> float:
    return min(max(top / max(bottom, 1e-100), 0.0), MAX_DEPTH_KWH)


@kernel
def _best_depths(sums: FloatArray) -> tuple[float, float, float]:
    """By how much the best depths within their bounds lower the sum of squares, and those."""
    dd, uu, du, dy, uy = sums
    # The optimum is the free one, or lies on one of the box's four edges.
    determinant = dd * uu - du * du
    tries = [(_bounded(dy * uu - uy * du, determinant), _bounded(uy * dd - dy * du, determinant))]
    for edge in (0.0, MAX_DEPTH_KWH):
        tries.append((edge, _bounded(uy - du * edge, uu)))
        tries.append((_bounded(dy - du * edge, dd), edge))
    best = (0.0, 0.0, 0.0)
    for down, up in tries:
        gain = 2 * (down * dy + up * uy - down * up * du) - down**2 * dd - up**2 * uu
        if gain > best[0]:
            best = (gain, down, up)
    return best


def _horizons(variant: Variant, step_h: float, most: int) -> list[VirtualStorage]:
    model = VirtualStorage(variant=variant, balancing_per_h=min(1.0, 1 / step_h))
    if "ema" in variant:
        alphas = np.linspace(0.05, 1, min(most, 20))
        name, values = "smoothing_per_h", 1 - (1 - alphas) ** (1 / step_h)
    else:
        steps = np.linspace(1, max(1, MAX_HORIZON_H // step_h), most)
        name, values = "horizon_h", np.unique(np.rint(steps)) * step_h
    return [model.model_copy(update={name: value}) for value in values.tolist()]


class VariantFitter:
    """Fits one variant to any choice of subgroups, trying at most `horizons` horizons."""

    def __init__(self, seen: Observations, variant: Variant, *, horizons: int = 48) -> None:
        self._seen, self._models = seen, _horizons(variant, seen.step_h, horizons)
        rates, sums = [], []
        for model in self._models:
            shape = _Shape(seen, model)
            rates.append(shape.log_rates)
            sums.append([shape.at(log_rate)[2] for log_rate in shape.log_rates])
        self._log_rates = np.array(rates)
        self._screen = np.array(sums)

    def fit(self, chosen: BoolArray) -> VirtualStorage:
        """The model with the least squared error on the chosen subgroups."""
        screen = self._screen[..., chosen].sum(axis=-1)
        gain = np.array([[_best_depths(sums)[0] for sums in by_rate] for by_rate in screen])
        fits: dict[int, tuple[float, VirtualStorage]] = {}
        todo = [int(gain.max(axis=1).argmax())]
        while todo:
            for horizon in todo:
                start = self._log_rates[horizon, gain[horizon].argmax()]
                fits[horizon] = _Shape(self._seen, self._models[horizon]).refine(start, chosen)
            # The screen's coarse rates can miss by a horizon or two, so walk on while it helps.
            best = min(fits, key=lambda horizon: fits[horizon][0])
            todo = [n for n in (best - 1, best + 1) if 0 <= n < len(gain) and n not in fits]
        return fits[best][1]
