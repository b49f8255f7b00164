"""When cars leave and return, and what they use. A car makes at most one trip a day."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from feederloop.hems._home import Home, Purpose
from feederloop.hems._settings import EvSettings
from feederloop.inputs._arrays import BoolArray, FloatArray, IntArray
from feederloop.inputs._time import Day

_BLOCK_DAYS = 32  # seeding costs more than drawing
# Standard normal quantiles: a car is driven on 85 % of working days and 60 % of weekend days.
_DRIVEN_BELOW = {False: 1.036, True: 0.253}
_DISTANCE_SIGMA = 0.6
_EARLIEST_H = 5.0


class Trips(NamedTuple):
    """Homes × cars, as `Conditions` describes them."""

    departure_step: IntArray
    arrival_step: IntArray
    expected_arrival_step: IntArray
    trip_kwh: FloatArray
    next_departure_h: FloatArray


class Drivers:
    """The trips of any day, which depend on the seed, the home, the car and the date alone."""

    def __init__(self, homes: Sequence[Home], seed: int, settings: EvSettings) -> None:
        self._homes, self._seed, self._settings = homes, seed, settings
        self._habits = np.zeros((3, len(homes), max((home.evs for home in homes), default=0)))
        self._exists = np.zeros(self._habits.shape[1:], dtype=bool)
        for row, home in enumerate(homes):
            for number, car in enumerate(home.cars):
                self._habits[:, row, number] = car.departure_h, car.arrival_h, car.distance_km
                self._exists[row, number] = True
        self._block = (-1, np.empty(0))

    def trips(self, day: Day) -> Trips:
        return trips_on(day, self._habits, self._exists, self._noise, self._settings)

    def _noise(self, day: Day) -> FloatArray:
        block, offset = divmod(day.date.toordinal(), _BLOCK_DAYS)
        if self._block[0] != block:
            noise = np.zeros((_BLOCK_DAYS, 4, *self._exists.shape))
            for row, car in np.argwhere(self._exists):
                key = [self._seed, Purpose.TRIPS, self._homes[row].index, car, block]
                noise[:, :, row, car] = np.random.default_rng(key).normal(size=(_BLOCK_DAYS, 4))
            self._block = (block, noise)
        return np.asarray(self._block[1][offset])


def trips_on(
    day: Day,
    habits: FloatArray,
    exists: BoolArray,
    noise: Callable[[Day], FloatArray],
    settings: EvSettings,
) -> Trips:
    """`habits` has the fields of `Car` on axis 0, and `noise` four standard normal draws."""
    tomorrow = day.shifted(1)
    driven, departure_h, arrival_h, trip_kwh = _draw(day, habits, noise(day), settings)
    driven_next, next_departure_h, _, _ = _draw(tomorrow, habits, noise(tomorrow), settings)
    driven, driven_next = driven & exists, driven_next & exists
    clock_h = np.maximum.accumulate(day.hour)
    departure = np.searchsorted(clock_h, departure_h - day.step_h / 2).clip(max=day.steps - 1)
    arrival = np.maximum(np.searchsorted(clock_h, arrival_h - day.step_h / 2), departure + 1)
    return Trips(
        np.where(driven, departure, -1),
        np.where(driven, arrival, -1),
        np.where(driven, arrival, -1),
        np.where(driven, trip_kwh, 0.0),
        np.where(driven_next, next_departure_h, 24.0),
    )


def _draw(
    day: Day, habits: FloatArray, noise: FloatArray, settings: EvSettings
) -> tuple[BoolArray, FloatArray, FloatArray, FloatArray]:
    use, leave, back, far = noise
    usual_departure_h, usual_arrival_h, usual_km = habits
    weekend = day.date.weekday() >= 5
    if weekend:
        departure_h, arrival_h = usual_departure_h + 3 + 1.5 * leave, usual_arrival_h + 2.5 * back
    else:
        departure_h, arrival_h = usual_departure_h + 0.5 * leave, usual_arrival_h + 1.5 * back
    departure_h = np.clip(departure_h, np.minimum(usual_departure_h, _EARLIEST_H), 22.5)
    arrival_h = np.clip(arrival_h, departure_h + 1, 23.5)
    km = usual_km * np.exp(_DISTANCE_SIGMA * far - _DISTANCE_SIGMA**2 / 2)
    # Whatever a long trip needs beyond this is charged on the way.
    trip_kwh = np.minimum(km * settings.consumption_kwh_km, 0.9 * settings.target_kwh)
    return use < _DRIVEN_BELOW[weekend], departure_h, arrival_h, trip_kwh
