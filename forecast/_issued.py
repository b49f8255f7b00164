"""A training's estimates day by day, so that its margin learns from the errors that it made.

A forecast must not depend on what was asked before, or a resumed run would differ. So the earlier
estimates are made again where they are missing, each from what was known on its own eve.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from feederloop.core import Day, DayRecord
from feederloop.forecast._history import Estimate, History, days_before, hide
from feederloop.forecast._margin import HALF_LIFE_DAYS, HeldOut, recency
from feederloop.forecast._schedule import Schedule, checksum
from feederloop.forecast._training import Training

MOST_DAYS = 4 * HALF_LIFE_DAYS
"""Older errors would hardly count, and each costs a forecast on resuming."""
_Key = tuple[Day, Day, int]
"""The training day, the day forecast, and a checksum of all that the estimate can depend on."""


class Issued:
    def __init__(self, schedule: Schedule[Training]) -> None:
        self._schedule = schedule
        self._kept: dict[_Key, Estimate] = {}

    def __call__(
        self,
        training: Training,
        trained_on: Day,
        past: Sequence[DayRecord],
        history: History,
        today: DayRecord,
    ) -> tuple[Estimate, list[HeldOut]]:
        """Today's estimate, and the earlier ones beside the readings that `history` has of them."""
        if not training.keeps_calibrating:
            return training.estimate(history, today), []
        others, latest = ~history.participant, history.days[-MOST_DAYS - history.delay_days :]
        read = {one.day: one.power_kw for one in latest if np.isfinite(one.power_kw[others]).any()}
        *earlier, (todays_key, _) = self._eves(trained_on, past, today)
        self._kept = {key: self._kept[key] for key, _ in earlier if key in self._kept}
        trials = []
        for key, eve in earlier:
            if (day := eve.day) not in read:
                continue
            if key not in self._kept:
                self._kept[key] = training.estimate(self._schedule.history(past, day), eve)
            if (then := self._kept[key]).spread_kw is not None:
                weight = recency(np.full(day.steps, (day.date - trained_on.date).days))
                trials.append(HeldOut(then.power_kw, read[day], then.spread_kw, weight))
        estimate = self._kept[todays_key] = training.estimate(history, today)
        return estimate, trials

    def _eves(
        self, trained_on: Day, past: Sequence[DayRecord], today: DayRecord
    ) -> Iterator[tuple[_Key, DayRecord]]:
        """Each day from the training to today, as known on its eve."""
        schedule, age = self._schedule, (today.day.date - trained_on.date).days
        so_far = checksum(days_before(past, trained_on, schedule.settings.training_days))
        for record in (*days_before(past, today.day, age), today):
            eve = hide(record, ~schedule.participant)
            yield (trained_on, record.day, checksum([eve], so_far)), eve
            so_far = checksum([record], so_far)
