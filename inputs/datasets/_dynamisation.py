"""How a load profile's level follows the seasons."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feederloop.core import FloatArray


@dataclass(frozen=True)
class Dynamisation:
    """The seasonal factor f(d), with d the day of the year and T the year's length."""

    kind: str = "none"
    coefficients: tuple[float, ...] = (1.0,)
    """Of `dynamisation_terms`, in their order."""

    def on(self, dates: Sequence[dt.date]) -> FloatArray:
        terms = dynamisation_terms(self.kind, dates)
        # Not a matrix product, whose rounding would depend on the number of dates.
        return np.asarray(np.maximum((terms * self.coefficients).sum(axis=1), 0.0))


DYNAMISATION_TERMS = {"none": 1, "cosine": 3, "degree4": 5, "degree6": 7, "bdew": 5}
BDEW_DYNAMISATION = Dynamisation("bdew", (1.24, 2.1e-3, -7.02e-5, 3.2e-7, -3.92e-10))


def dynamisation_terms(kind: str, dates: Sequence[dt.date]) -> FloatArray:
    """Dates × terms: cos, sin and 1; rising powers of 2d/T − 1; or, for BDEW's, of d."""
    d = np.array([date.timetuple().tm_yday for date in dates], dtype=np.float64)
    length = np.array([dt.date(date.year, 12, 31).timetuple().tm_yday for date in dates])
    if kind == "cosine":
        angle = 2 * np.pi * d / length
        return np.column_stack([np.cos(angle), np.sin(angle), np.ones_like(d)])
    x = d if kind == "bdew" else 2 * d / length - 1
    return np.asarray(np.vander(x, DYNAMISATION_TERMS[kind], increasing=True), dtype=np.float64)
