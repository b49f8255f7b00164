"""The published method: the cluster forecast, refined by one boosting model per household."""

from dataclasses import replace
from typing import Any

import numpy as np

from feederloop.core import DayRecord, FloatArray, IntArray
from feederloop.forecast._boosting import Table, Trees, as_table
from feederloop.forecast._clustering._cluster import ClusterForecast
from feederloop.forecast._history import Estimate, History
from feederloop.forecast._joined_days import JoinedDays, rank
from feederloop.forecast._simple import homes_text

ROUNDS = 400
OPTIONS: dict[str, Any] = {"max_depth": 5, "learning_rate": 0.05}
MIN_TRAINING_DAYS = 3
_SMALL_EUR_MWH = 1.0


class PublishedForecast:
    def __init__(self, history: History, *, price_clustering: bool) -> None:
        self._cluster = ClusterForecast(history, price_clustering=price_clustering)
        self._models: dict[int, Trees] = {}
        if not history.days:
            return
        line = JoinedDays(history.days)
        known_days = np.isfinite(line.power_kw).sum(axis=1) * line.step_h / 24
        homes = np.flatnonzero(~history.participant & (known_days >= MIN_TRAINING_DAYS))
        if not len(homes):
            return
        days = (self._cluster(*history.before(index)) for index in range(len(history.days)))
        cluster_kw = np.concatenate([day.power_kw for day in days], axis=1)
        columns = np.arange(len(line.day))
        common = np.concatenate([day_features(record) for record in history.days], axis=1)
        for home in homes.tolist():
            table = _table(line, columns, common, home, cluster_kw[home], history.lags)
            self._models[home] = Trees(table, line.power_kw[home], ROUNDS, **OPTIONS)

    def __call__(self, history: History, today: DayRecord) -> Estimate:
        cluster = self._cluster(history, today)
        line = JoinedDays([*history.days, today])
        common = day_features(today)
        power_kw = cluster.power_kw.copy()
        untrained = ~history.participant & np.isfinite(power_kw).all(axis=1)
        for home, model in self._models.items():
            table = _table(line, line.last_day, common, home, power_kw[home], history.lags)
            power_kw[home], untrained[home] = model(table), False
        notes = cluster.notes
        if untrained.any():
            notes += (
                f"The cluster forecast stands in for {homes_text(untrained)} with less than "
                f"{MIN_TRAINING_DAYS} days of readings at the last training.",
            )
        return replace(cluster, power_kw=power_kw, notes=notes)


def day_features(record: DayRecord) -> FloatArray:
    """The published features that all homes share × steps."""
    price = record.spot_eur_mwh
    place = rank(price)
    hour = 2 * np.pi * record.day.hour / 24
    weekday = np.full(len(price), 2 * np.pi * record.day.date.weekday() / 7)
    return np.array(
        [
            record.irradiance_w_m2,
            record.temperature_c,
            price,
            price / np.maximum(np.abs(price.mean()), _SMALL_EUR_MWH),
            place,
            place <= 0.1,
            price - price.min(),
            *(wave(angle) for angle in (hour, weekday) for wave in (np.sin, np.cos)),
        ]
    )


def _table(
    line: JoinedDays,
    columns: IntArray,
    common: FloatArray,
    home: int,
    cluster_kw: FloatArray,
    lags: tuple[int, int],
) -> Table:
    earlier_kw = [line.earlier(line.power_kw[home], lag, columns) for lag in lags]
    return as_table([*common, cluster_kw, *earlier_kw])
