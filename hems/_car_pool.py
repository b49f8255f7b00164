"""What a car is expected to draw: the mean over a pool of drivers, with all their habits and trips.

A car that competes with no other device just fills its cheapest steps, so it needs no solver.
"""

import numpy as np

from feederloop.core import Day, FloatArray, Horizon, IntArray, kernel
from feederloop.hems._settings import DELAY_CT_KWH_H
from feederloop.hems.devices import EvSettings, Sessions, car_delay, sessions_on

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

    def sessions(self, day: Day) -> Sessions:
        def noise(on: Day) -> FloatArray:  # two sets keep a day independent of the day before
            return np.asarray(self._noise[on.date.toordinal() % 2])

        return sessions_on(day, self._usual, np.ones(CARS, dtype=bool), noise, self._settings)


def charge(
    ev: EvSettings,
    sessions: Sessions,
    level_kwh: FloatArray,
    price_ct_kwh: FloatArray,
    surplus: tuple[FloatArray, FloatArray],
    horizon: Horizon,
) -> tuple[FloatArray, FloatArray]:
    """Today's power as cars × steps, and each car's charge at midnight.

    `surplus` is the PV power that is left for a car, and what it would earn in ct/kWh.
    """
    surplus_kw, feed_in_ct_kwh = np.minimum(surplus[0], ev.charger_kw), surplus[1]
    step = np.tile(np.arange(horizon.steps), 2)
    most_kw = np.concatenate([surplus_kw, ev.charger_kw - surplus_kw])
    cost_ct_kwh = np.concatenate([np.minimum(feed_in_ct_kwh, price_ct_kwh), price_ct_kwh])
    cost_ct_kwh = cost_ct_kwh + car_delay(0) * DELAY_CT_KWH_H * horizon.end_h[step]
    order = np.flatnonzero(most_kw > 0)
    order = order[np.argsort(cost_ct_kwh[order], kind="stable")]
    step, gained_kwh = step[order], np.zeros((len(level_kwh), horizon.steps_today))
    lack_kwh = sessions.lack_kwh(horizon, level_kwh, ev.target_kwh)
    _fill(
        gained_kwh,
        (step, horizon.start_h[step], horizon.end_h[step], most_kw[order] * ev.efficiency),
        (sessions.plug_in_h, sessions.plug_out_h),
        lack_kwh,
    )
    at_midnight = (sessions.plug_out_h < horizon.midnight_h).sum(axis=1, keepdims=True)
    end_kwh = ev.target_kwh - np.take_along_axis(lack_kwh, at_midnight, 1)[:, 0]
    return gained_kwh / (ev.efficiency * horizon.day.step_h), end_kwh


@kernel
def _fill(
    gained_kwh: FloatArray,
    offers: tuple[IntArray, FloatArray, FloatArray, FloatArray],
    plugged_h: tuple[FloatArray, FloatArray],
    lack_kwh: FloatArray,
) -> None:
    """`offers` are steps, cheapest first, with their start, their end and what they can charge."""
    steps, start_h, end_h, most_kw = offers
    today_h = end_h[steps < gained_kwh.shape[1]].max()
    for (car, session), need_kwh in np.ndenumerate(lack_kwh):
        from_h, until_h = plugged_h[0][car, session], plugged_h[1][car, session]
        for offer, step in enumerate(steps):
            if need_kwh <= 0 or from_h >= today_h:
                break
            hours = max(min(end_h[offer], until_h) - max(start_h[offer], from_h), 0.0)
            kwh = min(need_kwh, hours * most_kw[offer])
            need_kwh -= kwh
            if step < gained_kwh.shape[1]:
                gained_kwh[car, step] += kwh
                lack_kwh[car, session] -= kwh
