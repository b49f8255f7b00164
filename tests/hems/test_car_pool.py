import numpy as np
import pytest

from feederloop.hems._car_pool import CARS, CarPool, charge
from feederloop.hems._plans import FIRST_CAR
from feederloop.hems._trips import Trips


def trips_of(today, row):
    return Trips(*(getattr(today, name)[row, :1] for name in Trips._fields))


@pytest.mark.parametrize(("season", "pv"), [("winter", 0), ("summer", 0), ("summer", 1)])
def test_filling_the_cheapest_steps_is_what_the_energy_manager_does(kit, season, pv):
    fleet = kit.fleet(range(12), kinds=[(pv, 0, 0, 1)])
    ev, state = fleet.devices.ev, fleet.initial_state()
    for later in range(7):
        today = kit.day(fleet, season, later)
        plans = kit.plan(fleet, today, state=state)
        for row in range(len(state)):
            surplus = np.maximum(today.pv_kw - today.load_kw, 0)[row], today.feed_in_ct_kwh[row]
            missing_kwh = ev.target_kwh - state[row, FIRST_CAR : FIRST_CAR + 1]
            car_kw, left_kwh = charge(
                ev, trips_of(today, row), missing_kwh, today.price_ct_kwh[row], surplus, 1.0
            )
            assert car_kw[0] == pytest.approx(plans.ev_kw[row], abs=1e-3)
            assert ev.target_kwh - left_kwh[0] == pytest.approx(
                plans.end_state[row, FIRST_CAR], abs=1e-3
            )
        state = plans.end_state


@pytest.mark.parametrize("date", ["2024-03-29", "2024-10-25"])
def test_the_pool_charges_what_it_drives_and_only_at_home(kit, date):
    fleet = kit.fleet([1])
    ev, pool, missing_kwh = fleet.devices.ev, CarPool(fleet.devices.ev), np.zeros(CARS)
    for later in range(4):
        today = kit.day(fleet, date, later, minutes=15)
        trips, step = pool.trips(today.day), np.arange(today.day.steps)
        surplus = today.pv_kw[0], today.feed_in_ct_kwh[0]
        car_kw, left_kwh = charge(ev, trips, missing_kwh, today.price_ct_kwh[0], surplus, 0.25)
        charged_kwh = car_kw.sum(axis=1) * 0.25 * ev.efficiency
        assert left_kwh == pytest.approx(missing_kwh + trips.trip_kwh - charged_kwh)
        away = (trips.departure_step[:, None] <= step) & (step < trips.arrival_step[:, None])
        assert not car_kw[away].any()
        assert car_kw.max() <= ev.charger_kw + 1e-9
        missing_kwh = left_kwh


@pytest.mark.parametrize("date", ["2024-02-27", "2024-03-02"])
def test_the_pool_drives_like_drawn_homes(kit, date):
    fleet = kit.fleet(range(400), kinds=[(0, 0, 0, 4)])
    today = kit.day(fleet, date)
    trips = CarPool(fleet.devices.ev).trips(today.day)
    for name in ("departure_step", "arrival_step", "trip_kwh"):
        assert getattr(trips, name).mean() == pytest.approx(getattr(today, name).mean(), rel=0.07)
