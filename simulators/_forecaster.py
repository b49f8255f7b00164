"""The forecaster: meter readings and the participants' schedules in, everyone else's load out."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from feederloop.core import BoolArray, DayRecord, FloatArray, array_digest, cached_bundle
from feederloop.forecast import Forecast, ForecastService
from feederloop.simulators._actor import Actor
from feederloop.simulators._messages import Prediction, Readings

_REACTIVE_DAYS = 7


class Forecaster(Actor):
    """Forecasts are cached by what they were made from, so cases share them."""

    outputs = ("prediction",)

    def __init__(
        self,
        service: ForecastService,
        participant: BoolArray,
        past: Sequence[Readings],
        window_days: int,
        cache: Path,
        cache_key: str,
    ) -> None:
        super().__init__()
        self.service, self.participant = service, participant[:, None]
        self.cache, self.cache_key = cache, cache_key
        self._past: deque[DayRecord] = deque(maxlen=window_days)
        self._digests: deque[str] = deque(maxlen=window_days)
        self._q_kvar: deque[FloatArray] = deque(maxlen=min(_REACTIVE_DAYS, window_days))
        for readings in past:
            self._learn(readings)

    def react(
        self, time: int, prices: DayRecord, free_kw: FloatArray, readings: Readings | None = None
    ) -> dict[str, Any]:
        if readings is not None:
            self._learn(readings)
        today = replace(prices, power_kw=free_kw)
        key = array_digest(self.cache_key, *self._digests, _digest(today))
        bundle = cached_bundle(
            self.cache / f"{today.day.date}-forecast-{key}.zip",
            lambda: vars(self.service.forecast(list(self._past), today)),
        )
        forecast = replace(Forecast(**bundle), notes=tuple(bundle["notes"]))
        # Reactive power is small and regular: last week's mean at the same time of day serves.
        q_kvar = np.zeros_like(free_kw)
        if self._q_kvar:
            q_kvar = np.mean(self._q_kvar, axis=0)[:, today.day.slot]
        return {"prediction": Prediction(forecast, q_kvar)}

    def _learn(self, readings: Readings) -> None:
        # A participant's meter shows past limits, which the other homes never had.
        metered = readings.metered
        power_kw = np.where(self.participant, readings.reported_kw, metered.power_kw)
        self._past.append(replace(metered, power_kw=power_kw))
        self._digests.append(_digest(self._past[-1]))
        self._q_kvar.append(metered.day.to_slots(readings.q_kvar))


def _digest(record: DayRecord) -> str:
    return array_digest(*vars(record).values())
