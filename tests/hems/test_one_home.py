import numpy as np
import pandas as pd
import pytest

from feederloop.core._errors import InputError
from feederloop.hems import Trip, plan_home


def day(freq="1h", **columns):
    index = pd.date_range("2024-02-27", "2024-02-28", freq=freq, tz="Europe/Berlin")[:-1]
    return pd.DataFrame({"price_ct_kwh": 30.0, "load_kw": 0.5} | columns, index=index)


def test_a_battery_moves_energy_as_worked_out_by_hand():
    price = np.where(np.arange(24) == 18, 60.0, 30.0)
    price[0] = 29.0
    fast = {"battery": {"c_rate": 2}}
    plan = plan_home(day(price_ct_kwh=price, load_kw=2.0), battery_kwh=2 / 0.95, devices=fast)
    assert plan.battery_kw.iloc[[0, 18]].tolist() == pytest.approx([2 / 0.95**2, -2])
    assert plan.attrs["cost_eur"] == pytest.approx(0.3 * 44 + 0.29 * (2 + 2 / 0.95**2))
    assert plan.attrs["notes"] == ("battery_kwh starts at 0, as `start` does not give it.",)


def test_a_full_battery_at_minus_500_burns_no_energy_within_a_step():
    price = (-50 + 5.2 + 8.5) * 1.19
    plan = plan_home(
        day(price_ct_kwh=price, load_kw=0.0), battery_kwh=10, start={"battery_kwh": 10}
    )
    assert not plan.p_kw.any()
    assert (plan.battery_kwh == 10).all()


def test_feed_in_above_the_purchase_price_makes_no_circular_flow():
    pv_kw = np.where(np.arange(24) == 12, 4.5, 0.0)
    inputs = day(price_ct_kwh=10.0, feed_in_ct_kwh=40.0, pv_kw=pv_kw)
    plan = plan_home(inputs, battery_kwh=10, cars=[Trip()], start={"ev1_kwh": 40})
    assert plan.p_kw.iloc[12] == pytest.approx(-4)
    assert (plan.p_kw.drop(plan.index[12]) >= 0).all()
    assert plan.attrs["cost_eur"] == pytest.approx(0.1 * (23 * 0.5 + 8 / 0.92) - 0.4 * 4)


def test_40_kwh_in_two_hours_at_4_2_kw_gives_the_best_plan_and_the_shortfall():
    trip = Trip("02:00", "18:00", 5)
    plan = plan_home(day("15min", limit_kw=4.2), cars=[trip], start={"ev1_kwh": 8})
    assert plan.ev1_kw.iloc[:8].tolist() == pytest.approx([4.2] * 8)
    assert plan.attrs["ev_shortfall_kwh"] == pytest.approx(40 - 2 * 4.2 * 0.92)


def test_a_6_a_charger_shares_7_56_kw_with_a_4_kw_heat_pump():
    # 3.56 kW are left beside the running heat pump, which is less than 6 A on three phases.
    devices = {"ev": {"min_current_a": 6}, "heat_pump": {"heat_loss_kw_k": 0.2588, "rod_kw": 0}}
    inputs = day(limit_kw=7.56, temperature_c=-12.0)
    plan = plan_home(
        inputs,
        heat_pump=True,
        cars=[Trip("07:00", "18:00", 5)],
        start={"ev1_kwh": 24},
        devices=devices,
    )
    charging = plan[plan.ev1_kw > 1e-6]
    assert plan.heat_pump_kw.max() == pytest.approx(4, abs=0.02)
    assert charging.ev1_kw.min() >= 4.14 - 1e-6
    assert charging.heat_pump_kw.max() <= 7.56 - 4.14 + 1e-6
    assert plan.flexible_kw.max() <= 7.56 + 1e-6
    assert plan.attrs["ev_shortfall_kwh"] == plan.attrs["comfort_violation_kh"] == 0


def test_an_unheated_house_cools_with_its_time_constant():
    devices = {"heat_pump": {"hot_water_kwh": 0}}
    inputs = day("15min", temperature_c=-2.0, limit_kw=0.0)
    plan = plan_home(inputs, heat_pump=True, start={"tank_kwh": 0, "room_c": 15}, devices=devices)
    # Internal gains make −2 °C act like 0 °C.
    assert plan.room_c.iloc[-1] == pytest.approx(15 * np.exp(-24 / 80), abs=0.01)
    assert plan.attrs["comfort_violation_kh"] == pytest.approx((20 - plan.room_c).sum() / 4)


def test_days_chain_through_the_last_row():
    inputs = day(temperature_c=3.0, limit_kw=[np.nan] * 18 + [0] * 6)
    home = {"battery_kwh": 5, "heat_pump": True, "cars": [Trip("07:30", "18:00", 9.2)] * 5}
    second = plan_home(inputs, start=plan_home(inputs, **home).iloc[-1], **home)
    assert second.ev5_kw.iloc[0] == pytest.approx(10)
    assert len(second.attrs["notes"]) == 1


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        (day().tz_localize(None), {}, "time zone"),
        (day().iloc[1:], {}, "not one whole day"),
        (day("30min"), {}, "quarter-hour"),
        (day(limit_kW=3), {}, "Did you mean limit_kw"),
        (day().drop(columns="load_kw"), {}, "no column load_kw"),
        (day(load_kw=np.nan), {}, "load_kw is nan at 2024-02-27 00:00"),
        (day(limit_kw="high"), {}, "limit_kw is high"),
        (day(), {"heat_pump": True}, "no column temperature_c"),
        (day(temperature_c=280), {"heat_pump": True}, "check the unit"),
        (day(), {"battery_kwh": -1}, "0 or more"),
        (day(), {"battery_kwh": 5, "start": {"battery_kwh": 6}}, "0 to 5"),
        (day(), {"battery_kwh": 5, "start": {"battery": 1}}, "Did you mean battery_kwh"),
        (day(), {"cars": [Trip("7", "18:00")]}, "two times"),
        (day(), {"cars": [Trip("18:00", "18:00")]}, "returns when it leaves"),
        (day(), {"cars": [Trip("07:00", "18:00", 70)]}, "48 kWh"),
        (day(), {"devices": {"ev": {"charger_kw": 3.7, "min_current_a": 6}}}, "devices.ev: 6 A"),
        (day(), {"devices": {"pv": {"kwp": [12, 5]}}}, r"Write \[5, 12\]"),
        (day(), {"devices": {"pv": {"kwp": "big"}}}, "not a range"),
    ],
)
def test_bad_input_names_the_place_and_the_remedy(inputs, options, message):
    with pytest.raises(InputError, match=message):
        plan_home(inputs, **options)
