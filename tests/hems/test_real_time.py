import numpy as np
import pytest

from feederloop.hems._settings import DeviationSettings

ERRORS = DeviationSettings(load=0.4, pv=0.3, arrival_minutes=90)


def dimmed(hours, kw):
    return np.where(np.isin(range(24), hours), kw, np.nan)


@pytest.mark.parametrize("season", ["winter", "summer"])
@pytest.mark.parametrize("limits", [(None, None), (3.0, 1.0)])
def test_dimming_that_never_binds_keeps_the_plan_to_the_bit(kit, season, limits):
    fleet = kit.fleet(range(16))
    today = kit.day(fleet, season)
    plans = kit.plan(fleet, today, *limits)
    kit.check_same(fleet.follow(today, today, fleet.initial_state(), plans, *limits, 1e3), plans)


def test_dimming_spares_ordinary_load_and_is_caught_up(kit):
    fleet = kit.fleet([2, 3])
    today, state, hours = kit.day(fleet), fleet.initial_state(), [1, 2, 3, 4, 17, 18]
    plans = kit.plan(fleet, today)
    real = fleet.follow(today, today, state, plans, dim_kw=dimmed(hours, 1.0))
    kit.check_physics(fleet, today, state, real)
    assert plans.flexible_kw[:, hours].max() > 4
    assert real.flexible_kw[:, hours].max() <= 1 + 1e-9
    np.testing.assert_array_equal(real.load_kw, plans.load_kw)
    assert (real.flexible_kw - plans.flexible_kw)[:, [5, 19]].max() > 2, "no rebound"
    np.testing.assert_allclose(real.end_state, plans.end_state, atol=0.01)


def test_pv_surplus_comes_on_top_of_the_dimming(kit):
    fleet = kit.fleet([0], devices={"battery": {"kwh": 12}})
    today, state = kit.day(fleet, "summer"), fleet.initial_state()
    real = fleet.follow(today, today, state, kit.plan(fleet, today), dim_kw=0.0)
    drawn_kw = real["ev_kw"] + real["heat_pump_kw"] + np.maximum(real["battery_kw"], 0)
    assert drawn_kw.max() > 1
    assert (drawn_kw <= np.maximum(-real.inflexible_kw, 0) + 1e-6).all()


@pytest.mark.parametrize("settings", [DeviationSettings(), ERRORS])
def test_no_step_depends_on_later_dimming(kit, settings):
    fleet = kit.fleet()
    today, state = kit.day(fleet), fleet.initial_state()
    plans, actual = kit.plan(fleet, today), fleet.deviate(today, settings)
    for first in ([], [3]):
        early, both = (
            fleet.follow(today, actual, state, plans, dim_kw=dimmed(hours, 0.5))
            for hours in (first, [*first, 17, 18])
        )
        np.testing.assert_array_equal(early.p_kw[:, :17], both.p_kw[:, :17])
        assert (early.p_kw[:, 17:] != both.p_kw[:, 17:]).any()


@pytest.mark.parametrize("seed", range(6))
def test_devices_keep_their_limits_and_balances_on_a_day_that_deviates(kit, seed):
    devices = {"ev": {"min_current_a": 6}} if seed == 0 else None
    rng, fleet = np.random.default_rng(seed), kit.fleet(devices=devices)
    today, state = kit.day(fleet, "2024-01-10", 61 * seed), fleet.initial_state()
    limit_kw, fed_kw, dim_kw = rng.choice([np.nan, 0, 2, 5], (3, 8, 24))
    actual = fleet.deviate(today, ERRORS)
    plans = kit.plan(fleet, today, limit_kw, fed_kw)
    real = fleet.follow(today, actual, state, plans, limit_kw, fed_kw, dim_kw)
    kit.check_physics(fleet, actual, state, real)
    np.testing.assert_array_equal(real.inflexible_kw, actual["load_kw"] - actual["pv_kw"])
    assert not (-real.p_kw > fed_kw + 1e-5).any()
    forced_kw = np.fmax(-fed_kw - real.inflexible_kw, 0)
    assert not (real.flexible_kw > np.maximum(limit_kw, forced_kw) + 1e-5).any()


@pytest.mark.parametrize("arrival", [15, 20])
def test_a_fixed_tariff_car_charges_when_it_really_arrives(kit, arrival):
    fleet = kit.fleet([0], kinds=[(0, 0, 0, 1)])
    today, actual = (kit.with_trips(kit.day(fleet), (7, back, 9.2)) for back in (17, arrival))
    real = fleet.follow(today, actual, fleet.initial_state(), kit.plan(fleet, today))
    np.testing.assert_allclose(real["ev_kw"][0], 10.0 * (np.arange(24) == arrival), atol=1e-6)


def test_errors_have_the_stated_size_and_depend_on_the_home_alone(kit):
    fleet, part = kit.fleet(range(400)), kit.fleet([17, 2])
    today = kit.day(fleet, "summer", minutes=15)
    actual = fleet.deviate(today, ERRORS)
    ratio = actual["load_kw"] / today.today["load_kw"]
    assert (ratio.mean(), ratio.std()) == pytest.approx((1, 0.4), abs=0.02)
    arrives = (kit.sessions(today).plug_in_h > 0) & (kit.sessions(today).plug_in_h < 24)
    late_h = kit.sessions(actual).plug_in_h[arrives] - kit.sessions(today).plug_in_h[arrives]
    assert late_h.std() * 60 == pytest.approx(90, rel=0.15)
    alone = part.deviate(kit.day(part, "summer", minutes=15), ERRORS)
    for name in ("load_kw", "pv_kw"):
        np.testing.assert_array_equal(alone[name], actual[name][[17, 2]])
    np.testing.assert_array_equal(alone.events["ev"], actual.events["ev"][[17, 2]])


def test_a_room_that_gets_too_cold_comes_before_the_car(kit):
    # The plan heats in the cheap morning, which is dimmed away, and then only charges the car.
    fleet = kit.fleet([3], devices={"heat_pump": {"time_constant_h": 40, "heat_loss_kw_k": 0.3}})
    today = kit.day(fleet, spot=np.where(np.arange(24) < 12, 0.0, 400.0))
    today, state = kit.with_trips(today, (0, 12, 40), (17, 40, 1)), fleet.initial_state()
    plans = kit.plan(fleet, today)
    dim_kw = np.where(np.arange(24) < 12, 0.0, 7.56)
    real = fleet.follow(today, today, state, plans, dim_kw=dim_kw)
    kit.check_physics(fleet, today, state, real)
    assert real["room_c"][0, 11] < 19.5
    assert plans["ev_kw"][0, 12] == pytest.approx(11)
    assert (real["heat_pump_kw"][0, 12], real["ev_kw"][0, 12]) == pytest.approx((7.56, 0))
    assert real["rod_kw"][0, 12] > 0
    assert real["room_c"][0, 15:].min() > 20 - 1e-6
    assert not real["rod_kw"][0, 16:].any(), "within the band, the compressor catches up alone"
