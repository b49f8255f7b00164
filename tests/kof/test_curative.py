import datetime as dt

import numpy as np
import pytest

from feederloop.core._records import DayRecord
from feederloop.core._time import Day
from feederloop.hems._customer import Customer
from feederloop.hems._fleet import Fleet
from feederloop.hems._settings import TariffSettings
from feederloop.hems.devices._registry import DeviceSettings, draw_devices
from feederloop.kof._curative import Curative, legal_minimum_kw

TABLE_KW = [0, 4.2, 7.56, 10.50, 13.02, 15.12, 16.80, 18.06, 18.90, 19.32, 21.21]


def test_the_legal_minimum_table():
    assert [legal_minimum_kw([("ev", 11)] * n) for n in range(11)] == pytest.approx(TABLE_KW)


@pytest.mark.parametrize(
    ("devices", "expected_kw"),
    [
        ([("heat_pump", 15), ("ev", 11)], 9.36),
        ([("heat_pump", 11)], 4.2),
        ([("heat_pump", 9), ("heat_pump", 6)], 6.0),
        ([("heat_pump", 5), ("ev", 11), ("battery", 5)], 10.5),
    ],
)
def test_heat_pumps_count_as_one_device(devices, expected_kw):
    assert legal_minimum_kw(devices) == pytest.approx(expected_kw)


def charge(want_kw, dim_kw):
    """Chargers of 11 kW that make up for what they missed."""
    drawn, owed = np.zeros_like(want_kw), np.zeros(len(want_kw))
    for step in range(want_kw.shape[1]):
        owed += want_kw[:, step]
        drawn[:, step] = np.fmin(np.minimum(owed, 11), dim_kw[:, step])
        owed -= drawn[:, step]
    return drawn


def control(grid, want_kw, first_kw=np.nan):
    curative = Curative(grid.groups, [[("ev", 11)]] * 19 + [[]], 15)
    dim_kw = np.full(want_kw.shape, np.nan)
    first_kw = np.full(len(want_kw), first_kw)
    for _ in range(want_kw.shape[1]):
        drawn = charge(want_kw, dim_kw)
        flow = grid.power_flow.solve(drawn, 0 * drawn)
        if (revised := curative.next_dimming(flow, dim_kw, first_kw)) is None:
            return dim_kw, drawn, curative.tomorrow(flow, dim_kw)
        dim_kw = revised
    raise AssertionError("the dimming did not settle")


def side_street_charging():
    want_kw = np.zeros((20, 24))
    want_kw[16:19, 4:10] = want_kw[9, 4:10] = 11
    return want_kw


def test_dimming_follows_the_measurement_in_the_affected_area_and_ends_gradually(village):
    want_kw = side_street_charging()
    dim_kw, drawn, tomorrow = control(village(), want_kw)
    assert np.isnan(dim_kw[:, :5]).all()
    assert np.isnan(dim_kw[:16]).all()
    assert np.isnan(dim_kw[19]).all()
    assert dim_kw[16, 5:9] == pytest.approx([4.2, 5.9, 7.6, 9.3])
    assert drawn[16, 10:].sum() > 0  # the rebound
    assert drawn.sum() == pytest.approx(want_kw.sum())
    assert np.isnan(tomorrow).all()


def test_dimming_is_causal_and_carries_over_midnight(village):
    whole, _, _ = control(village(), side_street_charging())
    evening, _, tomorrow = control(village(), side_street_charging()[:, :6])
    assert np.array_equal(np.c_[evening, tomorrow], whole[:, :7], equal_nan=True)
    morning, _, _ = control(village(), np.zeros((20, 4)), tomorrow)
    assert morning[16, :2] == pytest.approx([5.9, 7.6])


def test_reverse_flow_dims_nothing(village):
    grid = village()
    flow = grid.power_flow.solve(np.full((20, 3), -15.0), np.zeros((20, 3)))
    assert flow.trafo_loading_pct.min() > 100
    curative = Curative(grid.groups, [[("ev", 11)]] * 20, 15)
    assert curative.next_dimming(flow, np.full((20, 3), np.nan), np.full(20, np.nan)) is None


def test_a_9_kw_sauna_does_not_reduce_a_heat_pumps_4_2_kw():
    day = Day(dt.date(2024, 1, 15), step_minutes=60)
    devices = DeviceSettings.model_validate({"heat_pump": {"heat_loss_kw_k": 0.3, "rod_kw": 3}})
    home = Customer(0, False, draw_devices(devices, 1, 0, {"heat_pump": True}))
    fleet, flat = Fleet([home], 1, devices, TariffSettings(), 53, 9), np.ones((1, 24))
    record = DayRecord(day, -15 * flat[0], 0 * flat[0], 80 * flat[0], 41 * flat, flat)
    frost = fleet.conditions(record, record, 9 * flat)
    state = fleet.initial_state()
    plans = fleet.plan(frost, state, np.array([0]))
    dim_kw = legal_minimum_kw(fleet.controllable_kw[0]) * flat
    dimmed = fleet.follow(frost, frost, state, plans, dim_kw=dim_kw)
    assert plans["heat_pump_kw"][0, 12:].min() > 4.2
    assert dimmed["heat_pump_kw"][0, 12:] == pytest.approx(4.2)
    assert dimmed.p_kw[0, 12:] == pytest.approx(9 + 4.2)
