"""One tariff's households beside their control group, in one variant of the load."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from feederloop.analysis.meters._curves import normalised
from feederloop.analysis.meters._data import MeterData
from feederloop.analysis.meters._generate import standard_load
from feederloop.analysis.meters._price_classes import PriceClasses
from feederloop.analysis.meters._settings import Normalisation
from feederloop.core import FloatArray, IntArray, known_mean

Variant = Normalisation | Literal["own baseline"]
Pair = tuple[FloatArray, FloatArray]
DRAWS = 1000


@dataclass(frozen=True, eq=False)
class TariffComparison:
    data: MeterData
    tariff: str
    control: str | None
    """Without one, the standard profile stands in."""
    classes: PriceClasses
    seed: int

    def tariff_series(self, variant: Variant) -> Iterator[Pair]:
        """Each household's load and what it is measured against, NaN at the same steps."""
        return (self._pair(self.data.values[row], variant) for row in self.data.groups[self.tariff])

    def control_series(self, variant: Variant) -> Iterator[Pair]:
        if self.control is not None:
            rows = self.data.groups[self.control]
            return (self._pair(self.data.values[row], variant) for row in rows)
        mean_kw = known_mean(self.data.values[self.data.groups[self.tariff]].ravel())
        return iter([self._pair(standard_load(self.data.clock) * mean_kw, variant)])

    def _pair(self, load_kw: FloatArray, variant: Variant) -> Pair:
        clock = self.data.clock
        if variant == "own baseline":
            load, base = (
                load_kw,
                clock.neighbour_mean(np.where(self.classes.ordinary, load_kw, np.nan)),
            )
        else:
            load, base = normalised(load_kw, clock, "day", variant), np.ones(len(load_kw))
        unknown = np.isnan(load) | np.isnan(base)
        return np.where(unknown, np.nan, load), np.where(unknown, np.nan, base)

    @cached_property
    def block_of_day(self) -> IntArray:
        """Weeks, or shorter blocks where that would leave fewer than twelve."""
        days = len(self.data.clock.dates)
        return np.arange(days) // min(max(days // 12, 1), 7)

    def rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, purpose])


def resampled(count: int, rng: np.random.Generator) -> FloatArray:
    """Draws × items: how often a bootstrap draw holds each item."""
    return rng.multinomial(count, np.full(count, 1 / count), DRAWS).astype(np.float64)


def interval(draws: FloatArray) -> tuple[float, float]:
    """The central 95 % of the draws that are defined."""
    known = draws[np.isfinite(draws)]
    if len(known) < len(draws) / 2:
        return np.nan, np.nan
    low, high = np.quantile(known, [0.025, 0.975])
    return float(low), float(high)
