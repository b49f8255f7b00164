"""Replay the days one by one, each forecast from what was known on its eve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from feederloop.analysis._backtest._sample import Sample
from feederloop.core import FloatArray
from feederloop.forecast import ForecastService, ForecastSettings, hide


@dataclass(frozen=True)
class Replay:
    """One method's forecasts, with the tested days laid end to end."""

    power_kw: FloatArray
    margin_kw: FloatArray
    feed_in_margin_kw: FloatArray
    coverage: float
    """What the margins were asked to cover."""
    notes: tuple[str, ...]
    diagnostics: list[dict[str, Any]]
    """One entry per day."""


def replay(sample: Sample, settings: ForecastSettings, day_done: Callable[[], None]) -> Replay:
    records, first = sample.records, len(sample.records) - sample.test_days
    service = ForecastService(
        settings,
        sample.customers,
        sample.area,
        sample.participant,
        sample.weights,
        sample.seed,
        records[first].day.date,
    )
    days = []
    for index in range(first, len(records)):
        days.append(service.forecast(records[:index], hide(records[index], ~sample.participant)))
        day_done()
    return Replay(
        np.hstack([day.power_kw for day in days]),
        np.hstack([day.margin_kw for day in days]),
        np.hstack([day.feed_in_margin_kw for day in days]),
        settings.wanted_coverage,
        tuple(dict.fromkeys(note for day in days for note in day.notes)),
        [day.diagnostics for day in days],
    )
