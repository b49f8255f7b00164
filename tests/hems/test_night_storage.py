import numpy as np
import pandas as pd
import pytest

import feederloop
from feederloop.hems._settings import DeviationSettings
from feederloop.hems.devices._night_storage import Heater

HEATER = {"night_storage": Heater(10.0)}


def heated(kit, indices=(0,), kind=(0, 0, 0, 0), **options):
    return kit.fleet(indices, kinds=[kind], units=HEATER, **options)


@pytest.fixture
def weather(tmp_path):
    """1.5 °C asks for half the window, −12 °C for all of it, and 20 °C for nothing."""
    times = pd.date_range("2024-02-26", periods=24 * 6, freq="h", tz="Europe/Berlin", name="time")
    columns = {"temperature_c": np.repeat([1.5, 1.5, -12, 20, 20, 20], 24), "ghi_w_m2": 0.0}
    pd.DataFrame(columns, times).to_csv(tmp_path / "weather.csv")
    return tmp_path / "weather.csv"


def test_a_scenario_gets_heaters_that_charge_by_yesterdays_temperature(
    tiny_scenario, weather, tmp_path
):
    homes = {"pv_battery": 0, "heat_pump": 0, "ev": 0, "dynamic_tariff": 0, "night_storage": 3}
    scenario = tiny_scenario(
        {
            "households": homes,
            "devices.night_storage.kw": 10,
            "weather": weather,
            "period": {"start": "2024-02-27", "days": 4, "history_days": 0, "step_minutes": 60},
            "coordination.information": "none",
        }
    )
    results = feederloop.run(scenario, tmp_path / "out", workers=1)
    assert sorted(results.households()["night_storage_kw"]) == [0] * 5 + [10] * 3
    table = results.table("households")
    assert table["p_kw"].to_numpy() == pytest.approx(table["load_kw"] + table["night_storage_kw"])
    each_kw = table.groupby("time")["night_storage_kw"].sum().to_numpy() / 3
    nights_kwh = np.add.reduceat(each_kw, [0, 12, 36, 60, 84])
    # The weather is interpolated across midnight, which moves the means a little.
    assert nights_kwh == pytest.approx([20, 40, 80, 0, 0], abs=2.5)
    assert not each_kw.reshape(4, 24)[:, 6:22].any()
    assert each_kw[22:25].tolist() == [10, 10, 10], "at a fixed price it starts when released"


def test_a_table_of_homes_names_its_heaters(tiny_scenario, tmp_path):
    (tmp_path / "homes.csv").write_text(
        "bus,Nachtspeicher,night_storage_kw\n2,ja,\n3,,21\n4,nein,\n"
    )
    changes = {"households": {"table": tmp_path / "homes.csv"}, "period.days": 1}
    results = feederloop.run(tiny_scenario(changes), tmp_path / "out", workers=1)
    drawn, given, none = results.households()["night_storage_kw"]
    assert 8 <= drawn <= 16
    assert (given, none) == (21, 0)


@pytest.mark.parametrize("window", [(22, 6), (0, 6), (21.5, 5.5), (13, 16)])
def test_both_routes_agree_and_a_later_plan_goes_on_from_the_first(kit, window):
    devices = {"night_storage": dict(zip(("opens_h", "closes_h"), window, strict=True))}
    fast, plain = (
        heated(kit, (0, 1), (1, 1, 0, 1), devices=devices, controller=name)
        for name in ("optimising", "plain")
    )
    today = kit.day(fast)
    whole = kit.plan(fast, today, 12.0)
    assert whole["night_storage_kw"].any(axis=1).all()
    np.testing.assert_allclose(
        whole.objective_eur, kit.plan(plain, today, 12.0).objective_eur, 1e-5
    )
    for step in (3, 6, 16, 23):
        rest, state = fast.resume(today, whole, step)
        again = kit.plan(fast, rest, 12.0, state=state)
        np.testing.assert_allclose(again.end_state, whole.end_state, atol=1e-5)


def test_a_limit_spreads_the_charge_and_what_cannot_be_charged_is_discomfort(kit):
    fleet = heated(kit)
    today, state = kit.day(fleet), fleet.initial_state()
    kit.levels(fleet, state)["night_storage_due_kwh"][:] = 30.0
    enough, short = (kit.plan(fleet, today, kw, state=state) for kw in (5.0, 4.0))
    assert enough["night_storage_kw"][0, :7] == pytest.approx([5] * 6 + [0])
    assert enough.comfort_violation_kh[0] == 0
    # 80 kWh a day hold 27 K, so the 6 kWh that are missing cost 48.6 K·h.
    assert short.comfort_violation_kh[0] == pytest.approx(48.6)


def test_in_real_time_it_is_not_dimmed_and_catches_up_within_a_limit(kit):
    fleet = heated(kit)
    today, state = kit.day(fleet), fleet.initial_state()
    kit.levels(fleet, state)["night_storage_due_kwh"][:] = 30.0
    plans, actual = (
        kit.plan(fleet, today, state=state),
        fleet.deviate(today, DeviationSettings(load=0.3)),
    )
    dimmed = fleet.follow(today, actual, state, plans, dim_kw=0.0)
    np.testing.assert_array_equal(dimmed["night_storage_kw"], plans["night_storage_kw"])
    limited = fleet.follow(today, actual, state, plans, limit_kw=8.0)
    assert limited["night_storage_kw"][0, :5] == pytest.approx([8, 8, 8, 6, 0])
    assert limited.comfort_violation_kh[0] == 0
