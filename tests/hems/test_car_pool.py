import numpy as np
import pytest

from feederloop.hems._car_pool import CARS, CarPool, charge


@pytest.mark.parametrize(("season", "pv"), [("winter", 0), ("summer", 0), ("summer", 1)])
def test_filling_the_cheapest_steps_is_what_the_energy_manager_does(kit, season, pv):
    fleet = kit.fleet(range(12), kinds=[(pv, 0, 0, 1)])
    ev, state = fleet.equipment.settings.ev, fleet.initial_state()
    for later in range(7):
        today = kit.day(fleet, season, later)
        plans = kit.plan(fleet, today, state=state)
        for row in range(len(state)):
            surplus = (
                np.maximum(today["pv_kw"] - today["load_kw"], 0)[row],
                today["feed_in_ct_kwh"][row],
            )
            car_kw, end_kwh = charge(
                ev,
                kit.sessions(today).take(row),
                kit.levels(fleet, state)["ev1_kwh"][[row]],
                today["price_ct_kwh"][row],
                surplus,
                today.horizon,
            )
            assert car_kw[0] == pytest.approx(plans["ev_kw"][row], abs=1e-3)
            assert end_kwh[0] == pytest.approx(plans["ev1_kwh"][row, -1], abs=1e-3)
        state = plans.end_state


@pytest.mark.parametrize("date", ["2024-03-29", "2024-10-25"])
def test_the_pool_charges_what_it_drives_and_only_at_home(kit, date):
    fleet = kit.fleet([1])
    ev, pool, start_kwh = (
        fleet.equipment.settings.ev,
        CarPool(fleet.equipment.settings.ev),
        np.full(CARS, 48.0),
    )
    for later in range(4):
        today = kit.day(fleet, date, later, minutes=15)
        sessions, hour = pool.sessions(today.day), np.arange(today.day.steps) / 4
        surplus = today["pv_kw"][0], today["feed_in_ct_kwh"][0]
        car_kw, end_kwh = charge(
            ev, sessions, start_kwh, today["price_ct_kwh"][0], surplus, today.horizon
        )
        charged_kwh = car_kw.sum(axis=1) * 0.25 * ev.efficiency
        trip_kwh = sessions.energy_kwh[:, 1] * (sessions.plug_out_h[:, 0] <= hour[-1])
        assert end_kwh == pytest.approx(start_kwh - trip_kwh + charged_kwh)
        away = (sessions.plug_out_h[:, :1] <= hour) & (hour < sessions.plug_in_h[:, 1:2])
        assert not car_kw[away].any()
        assert car_kw.max() <= ev.charger_kw + 1e-9
        start_kwh = end_kwh


@pytest.mark.parametrize("date", ["2024-02-27", "2024-03-02"])
def test_the_pool_drives_like_drawn_homes(kit, date):
    fleet = kit.fleet(range(400), kinds=[(0, 0, 0, 4)])
    today = kit.day(fleet, date)

    def mean_trip(sessions):
        driven = sessions.plug_out_h[..., 0] < 24
        trip = sessions.plug_out_h[..., 0], sessions.plug_in_h[..., 1], sessions.energy_kwh[..., 1]
        return [driven.mean(), *(values[driven].mean() for values in trip)]

    pooled = CarPool(fleet.equipment.settings.ev).sessions(today.day)
    assert mean_trip(pooled) == pytest.approx(mean_trip(kit.sessions(today)), rel=0.07)
