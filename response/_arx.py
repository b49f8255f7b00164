"""The linear baseline: an ARX model from price to response, with its orders chosen by AIC."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from feederloop.core import BoolArray, FloatArray
from feederloop.response._fit import Observations

_MAX_ORDER = 8
_MAX_DELAY = 4


@dataclass(frozen=True)
class Arx:
    """R[k] + Σ a[i]·R[k−1−i] = Σ b[j]·(p[k−delay−j] − mean price)."""

    a: FloatArray
    b: FloatArray
    delay: int
    mean_price_ct_kwh: float

    def response_kw(self, price_ct_kwh: FloatArray) -> FloatArray:
        """Running freely from rest, so that it sees only prices, as a VS model does."""
        numerator = np.r_[np.zeros(self.delay), self.b]
        centred = price_ct_kwh - self.mean_price_ct_kwh
        return np.asarray(lfilter(numerator, np.r_[1.0, self.a], centred))

    def __str__(self) -> str:
        return f"ARX({self.a.size}, {self.b.size}, {self.delay})"


def _lagged(values: FloatArray, lag: int) -> FloatArray:
    return np.pad(values, (lag, 0), mode="edge")[: values.size]


def fit_arx(seen: Observations, chosen: BoolArray) -> Arx:
    """The stable model with the lowest AIC; every order is fitted on the same rows."""
    steps, lags = seen.steps_of(chosen), _MAX_ORDER + _MAX_DELAY
    rows = np.convolve(steps, np.ones(lags))[: steps.size] == lags
    mean_price = float(seen.price_ct_kwh[steps].mean())
    columns = [seen.response_kw]
    columns += [-_lagged(seen.response_kw, lag + 1) for lag in range(_MAX_ORDER)]
    columns += [seen.baseline.remove(_lagged(seen.price_ct_kwh, lag)) for lag in range(lags)]
    table = np.array(columns)[:, rows]
    gram, count = table @ table.T, int(rows.sum())

    best, least = Arx(np.zeros(0), np.zeros(1), 0, mean_price), np.inf
    orders = range(1, _MAX_ORDER + 1)
    for na, nb, delay in itertools.product(orders, orders, range(_MAX_DELAY + 1)):
        if count <= 2 * (na + nb):
            continue
        used = np.r_[1 : 1 + na, 1 + _MAX_ORDER + delay + np.arange(nb)]
        theta = np.linalg.lstsq(gram[np.ix_(used, used)], gram[used, 0], rcond=1e-12)[0]
        squares = max(gram[0, 0] - theta @ gram[used, 0], 1e-12 * gram[0, 0], 1e-300)
        aic = count * np.log(squares / count) + 2 * (na + nb)
        if aic < least and (np.abs(np.roots(np.r_[1.0, theta[:na]])) < 1).all():
            best, least = Arx(theta[:na], theta[na:], delay, mean_price), aic
    return best
