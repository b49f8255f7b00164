"""What a car is expected to draw: the mean over a pool of drivers, with all their habits and trips.

A car that competes with no other device just fills its cheapest steps, so it needs no solver.
"""

import numpy as np

from feederloop.hems._given import DELAY_CT_KWH_H, can_wait_kwh, car_delay, worth_charging_ct_kwh
from feederloop.hems._settings import EvSettings
from feederloop.hems._trips import Trips, trips_on
from feederloop.inputs._arrays import FloatArray, IntArray
from feederloop.inputs._jit import kernel
from feederloop.inputs._time import Day

CARS = 1024


class CarPool:
    """Sobol points stand in for chance: they are more even, and share no seed with any home."""

    def __init__(self, settings: EvSettings) -> None:
        from scipy.stats import norm, qmc

        self._settings = settings
        points = qmc.Sobol(3 + 2 * 4, scramble=False).random(CARS).T + 0.5 / CARS
        self.habits: FloatArray = (points[:3] - 0.5) * np.sqrt(12)
        """Usual departure, arrival and distance × cars, with mean 0 and variance 1."""
        low, high = np.array([settings.departure_h, settings.arrival_h, settings.distance_km]).T
        self._usual = low[:, None] + (high - low)[:, None] * points[:3]
        self._noise = norm.ppf(points[3:]).reshape(2, 4, CARS)

    def trips(self, day: Day) -> Trips:
        def noise(on: Day) -> FloatArray:  # two sets keep a day independent of the day before
            return np.asarray(self._noise[on.date.toordinal() % 2])

        return trips_on(day, self._usual, np.ones(CARS, dtype=bool), noise, self._settings)


def charge(
    ev: EvSettings,
    trips: Trips,
    missing_kwh: FloatArray,
    price_ct_kwh: FloatArray,
    surplus: tuple[FloatArray, FloatArray],
    step_h: float,
) -> tuple[FloatArray, FloatArray]:
    """The power as cars × steps, and what each car's battery lacks at midnight.

    `surplus` is the PV power that is left for a car, and what it would earn in ct/kWh.
    """
    surplus_kw, feed_in_ct_kwh = np.minimum(surplus[0], ev.charger_kw), surplus[1]
    step = np.tile(np.arange(len(price_ct_kwh)), 2)
    most_kw = np.concatenate([surplus_kw, ev.charger_kw - surplus_kw])
    cost_ct_kwh = np.concatenate([np.minimum(feed_in_ct_kwh, price_ct_kwh), price_ct_kwh])
    cost_ct_kwh = cost_ct_kwh + car_delay(0) * DELAY_CT_KWH_H * step_h * (step + 1)
    order = np.flatnonzero(most_kw > 0)
    order = order[np.argsort(cost_ct_kwh[order], kind="stable")]
    cheap = cost_ct_kwh[order] < worth_charging_ct_kwh(price_ct_kwh[None], step_h)
    kwh_per_kw = ev.efficiency * step_h
    filled_kwh = np.zeros((len(missing_kwh), len(price_ct_kwh)))
    left_kwh = _fill(
        filled_kwh,
        (step[order], most_kw[order] * kwh_per_kw, int(cheap.sum())),
        (trips.departure_step, trips.arrival_step),
        (missing_kwh, trips.trip_kwh, can_wait_kwh(ev, trips.next_departure_h)),
    )
    return filled_kwh / kwh_per_kw, np.minimum(left_kwh, ev.target_kwh)


@kernel
def _fill(
    filled_kwh: FloatArray,
    offers: tuple[IntArray, FloatArray, int],
    away: tuple[IntArray, IntArray],
    needs_kwh: tuple[FloatArray, FloatArray, FloatArray],
) -> FloatArray:
    """`offers` are steps and their energy, cheapest first, and how many beat the coming night."""
    steps, most_kwh, cheap = offers
    missing_kwh, trip_kwh, may_wait_kwh = needs_kwh
    left_kwh = missing_kwh.copy()
    for car in range(len(left_kwh)):
        for offer, step in enumerate(steps):
            if left_kwh[car] <= 0 or away[0][car] < 0:
                break
            if step < away[0][car]:
                kwh = min(left_kwh[car], most_kwh[offer])
                filled_kwh[car, step] += kwh
                left_kwh[car] -= kwh
        left_kwh[car] += trip_kwh[car]
        for offer, step in enumerate(steps):
            wanted_kwh = left_kwh[car] - (0.0 if offer < cheap else may_wait_kwh[car])
            if wanted_kwh <= 0:
                break
            if step >= away[1][car]:
                kwh = min(wanted_kwh, most_kwh[offer])
                filled_kwh[car, step] += kwh
                left_kwh[car] -= kwh
    return left_kwh
