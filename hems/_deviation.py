"""The day as it really turns out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from feederloop.core import FloatArray
from feederloop.hems._conditions import Conditions
from feederloop.hems._home import Home, Purpose
from feederloop.hems._settings import DeviationSettings

# How long an error persists.
_LOAD_MEMORY_H, _SKY_MEMORY_H = 1.0, 3.0


def deviate(
    homes: Sequence[Home], seed: int, planned: Conditions, settings: DeviationSettings
) -> Conditions:
    """Errors depend on the seed, the home and the date alone, so all cases meet the same day."""
    day, actual = planned.day, planned

    def noise(purpose: Purpose, index: int, size: int) -> FloatArray:
        return np.random.default_rng([seed, purpose, index, day.date.toordinal()]).normal(size=size)

    if settings.load:
        white = np.array([noise(Purpose.LOAD_ERROR, home.index, day.steps) for home in homes])
        factor = _factor(white.reshape(-1, day.steps), settings.load, day.step_h / _LOAD_MEMORY_H)
        actual = replace(actual, load_kw=planned.load_kw * factor)
    if settings.pv:
        white = noise(Purpose.PV_ERROR, 0, day.steps)[None]
        pv_kw = planned.pv_kw * _factor(white, settings.pv, day.step_h / _SKY_MEMORY_H)
        actual = replace(actual, pv_kw=np.minimum(pv_kw, [[home.pv_kwp] for home in homes]))
    if settings.arrival_minutes:
        sessions, midnight_h = planned.sessions, planned.horizon.midnight_h
        arrives = (sessions.plug_in_h > 0) & (sessions.plug_in_h < midnight_h)
        late, nth = np.zeros(arrives.shape), np.maximum(arrives.cumsum(axis=2) - 1, 0)
        for row, home in enumerate(homes):
            draws = noise(Purpose.ARRIVAL_ERROR, home.index, home.evs * arrives.shape[2])
            late[row, : home.evs] = draws.reshape(arrives.shape[2], home.evs).T
        late = np.rint(
            np.take_along_axis(late, nth, 2) * settings.arrival_minutes / day.step_minutes
        )
        earliest_h = np.roll(sessions.plug_out_h, 1, axis=2) + day.step_h
        earliest_h[:, :, 0] = 0.0
        latest_h = np.minimum(sessions.plug_out_h, midnight_h)
        moved_h = np.clip(sessions.plug_in_h + late * day.step_h, earliest_h, latest_h)
        plug_in_h = np.where(arrives, moved_h, sessions.plug_in_h)
        actual = replace(actual, sessions=sessions._replace(plug_in_h=plug_in_h))
    return actual


def _factor(white: FloatArray, deviation: float, decay_per_step: float) -> FloatArray:
    """A log-normal factor with mean 1 whose logarithm is a first-order autoregression."""
    keep = np.exp(-decay_per_step)
    noise = np.array(white)
    for step in range(1, noise.shape[1]):
        noise[:, step] = keep * noise[:, step - 1] + np.sqrt(1 - keep**2) * white[:, step]
    variance = np.log1p(deviation**2)
    return np.asarray(np.exp(np.sqrt(variance) * noise - variance / 2))
