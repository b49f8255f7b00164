"""What whole runs make of the coming day."""

import numpy as np
import pandas as pd
import pytest

import feederloop
from feederloop.scenarios.config import read_checked

pytestmark = pytest.mark.slow

FREE = {"coordination.information": "none", "period.history_days": 0, "period.days": 3}
CARS = {"pv_battery": 0, "heat_pump": 0, "ev": 8, "dynamic_tariff": 8, "price_responsive": 0}
HEAT = CARS | {"heat_pump": 8, "ev": 0, "dynamic_tariff": 0}


@pytest.fixture
def run(tiny_scenario, tmp_path):
    def run(overrides):
        return feederloop.run(
            tiny_scenario(FREE | overrides), tmp_path / "out", workers=1, overwrite=True
        )

    return run


def summed(results, column):
    return results.table("households").groupby("time")[column].sum().tz_convert("Europe/Berlin")


def write_hours(path, days, **columns):
    """A file that ends with the study."""
    times = pd.date_range("2024-02-26", periods=24 * (days + 1) + 1, freq="h", tz="Europe/Berlin")
    pd.DataFrame({k: v(times) for k, v in columns.items()}, times.rename("time")).to_csv(path)
    return path


@pytest.mark.parametrize("kind", ["tariff", "time_of_use", "module3", "file"])
def test_cars_wait_for_a_price_that_falls_at_midnight(run, tmp_path, kind):
    if kind == "tariff":
        overrides = {"tariff.time_of_use_ct_kwh": {0: 4, 6: 14}}
    else:
        cheap = 100 * (kind == "file")
        prices = write_hours(
            tmp_path / "p.csv", 3, price_eur_mwh=lambda t: 140 - cheap * (t.hour < 6)
        )
        overrides = {"prices": prices, "pricing.planner": "spot" if kind == "file" else kind}
    ev_kw = summed(run({"households": CARS} | overrides), "ev_kw")
    assert ev_kw[ev_kw.index.hour < 6].sum() == pytest.approx(ev_kw.sum())
    assert ev_kw["2024-02-29"].sum() / 4 > 30


def test_steady_frost_gives_no_peak_at_midnight(run, tmp_path):
    frost = write_hours(
        tmp_path / "w.csv",
        3,
        temperature_c=lambda t: 0 * t.hour - 15.0,
        ghi_w_m2=lambda t: 0 * t.hour,
    )
    heat_kw = summed(run({"households": HEAT, "weather": frost}), "heat_pump_kw").to_numpy()
    assert np.abs(heat_kw[96::96] - heat_kw[95:-1:96]).max() < 0.03 * heat_kw.mean()
    assert heat_kw[-96:] == pytest.approx(heat_kw[-192:-96], rel=0.01), "the file's end shows"


def test_homes_store_heat_before_a_forecast_frost_even_after_the_last_day(run, tmp_path):
    stored = []
    for drop_k in (0, 25):
        weather = write_hours(
            tmp_path / f"w{drop_k}.csv",
            2,
            temperature_c=lambda t, drop_k=drop_k: 3.0 - drop_k * (t >= "2024-02-28 01:00"),
            ghi_w_m2=lambda t: 0 * t.hour,
        )
        results = run({"households": HEAT, "weather": weather, "period.days": 1})
        stored.append(summed(results, "room_c").iloc[-1] / 8)
    assert stored[0] == pytest.approx(21)
    assert stored[1] > 21.5


def test_deviations_are_not_shifted_energy(run):
    results = run(
        {
            "deviation": {"load": 0.3, "arrival_minutes": 60},
            "study": {"coordination.information": ["none", "perfect"]},
        }
    )
    free, limited = results.summary["shifted_kwh"]
    assert free == 0 < limited
    bills = results.table("bills", results.cases[1])
    assert not bills.loc[~bills["controlled"], "shifted_kwh"].any()


def test_the_rebate_of_module_1_lowers_the_bill(run):
    results = run({"households": CARS, "pricing.planner": "module3", "period.days": 1})
    homes = results.table("households")
    energy_eur = (homes["p_kw"] * homes["price_ct_kwh"]).sum() / 400
    assert results.summary["cost_eur"][0] == pytest.approx(energy_eur - 8 * 143.75 / 366)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"devices.ev.departure_h": [6, 22]}, "works nights"),
        ({"pricing": {"planner": "module3", "high_factor": 2}}, "not neutral"),
        ({"pricing.fixed_tariffs": True}, "only for module3"),
    ],
)
def test_settings_that_may_surprise_get_one_note(tiny_scenario, run, changes, words):
    assert words in " ".join(read_checked(tiny_scenario(changes))[0].notes)
    assert sum(words in note for note in run(changes | {"period.days": 1}).notes) == 1
