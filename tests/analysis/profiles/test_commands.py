import datetime as dt

import numpy as np
import pandas as pd
import pytest

import feederloop
from feederloop.analysis.profiles import ProfileSettings, build_profile
from feederloop.core._time import Day


@pytest.fixture(scope="module")
def meter_file(planted, tmp_path_factory):
    path = tmp_path_factory.mktemp("meters") / "meters_kw.csv"
    meters = planted.meters(days=35).rename(columns={"home0": "=<b>home</b>"})
    meters.round(4).to_csv(path)
    return path


@pytest.mark.slow
def test_build_then_roll_out_and_forecast(cli, meter_file, tmp_path):
    build = ("profiles", "build", meter_file, "--unit", "kW", "--out", tmp_path / "p")
    assert cli(*build, "--method", "fuzzy", "--most-clusters", 3).status == 0
    assert "'=<b>home</b>" in (tmp_path / "p/customers.csv").read_text()
    assert "already exists" in cli(*build).err
    assert cli(*build, "--method", "kmeans", "--clusters", 2, "--overwrite").status == 0
    groups = sorted(path.name for path in (tmp_path / "p/groups").iterdir())
    assert groups == ["cluster_1.json", "cluster_2.json"]
    assert not (tmp_path / "p/votes.csv").exists()

    profile, year = tmp_path / "p/profile.json", tmp_path / "year.csv"
    cli("profiles", "roll-out", profile, "--year", 2028, "--annual-kwh", 2500, "--out", year)
    table = pd.read_csv(year)
    assert table["time"][0] == "2028-01-01 00:00:00+01:00"
    assert (len(table), table["power_kw"].sum()) == (8784, pytest.approx(2500))

    cli("profiles", "forecast", meter_file, "--profile", profile, "--out", tmp_path / "next.csv")
    assert len(pd.read_csv(tmp_path / "next.csv")) == 24


def test_compare_writes_scores_with_costs(cli, meter_file, tmp_path):
    prices = ("--prices", "builtin", "--imbalance-prices", "builtin")
    done = cli("profiles", "compare", meter_file, *prices, "--most-clusters", 2, "--out", tmp_path)
    assert done.status == 0
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert {"H0", "H25", "fuzzy", "Holt-Winters", "AR(7)", "Markov"} < set(scores["method"])
    # At one price for both, a forecast's errors cost nothing in total.
    total_eur = scores["procurement_eur"] + scores["imbalance_eur"]
    np.testing.assert_allclose(total_eur, total_eur[0])
    assert "Within the day" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("build METERS --holidays XX", "No holidays are known"),
        ("build METERS --local-timezone Berlin", "not a time zone"),
        ("build METERS --method kmeans --clusters 99", "Lower --clusters"),
        ("build METERS --dynamisation cosine", "needs --method kmeans"),
        ("build METERS --school-holidays summer", "--school-holidays"),
        ("compare METERS --test-from 2030-01-01", "no later than 2023-02-04"),
        ("roll-out h0 --year 24", "four digits"),
        ("roll-out h0 --year 2024 --annual-kwh nan", "positive number"),
        ("roll-out h0 --year 2024 --timezone Mars", "not a time zone"),
        ("roll-out h1 --year 2024", "cannot be read"),
    ],
)
def test_bad_input_is_named(cli, meter_file, tmp_path, words, message):
    words = [meter_file if word == "METERS" else word for word in words.split()]
    done = cli("profiles", *words, "--out", tmp_path / "out")
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_built_profile_is_a_scenarios_load_and_forecast(planted, tiny_scenario, tmp_path):
    settings = ProfileSettings(method="kmeans", clusters=2)
    profile = build_profile(planted.meters(days=30), settings=settings).profile
    profile.save(tmp_path / "p.json")
    scenario = tiny_scenario(
        {
            "households": {"pv_battery": 0, "heat_pump": 0, "ev": 0, "dynamic_tariff": 0},
            "households.load": {"profile": tmp_path / "p.json"},
            "period": {"start": "2024-02-27", "days": 1, "history_days": 0},
            "coordination": {"information": "forecast", "participation": 0.5},
            "forecast": {"method": "profile", "profile": tmp_path / "p.json"},
        }
    )
    results = feederloop.run(scenario, tmp_path / "out", workers=1)
    homes = results.table("households", results.cases[0]).dropna(subset="forecast_kw")
    expected_kw = profile.load_kw(Day(dt.date(2024, 2, 27)), np.ones(1))[0]
    total_kw = homes.groupby("time")["p_kw"].sum()
    np.testing.assert_allclose(total_kw / total_kw.sum(), expected_kw / expected_kw.sum(), 1e-5)
    np.testing.assert_allclose(homes["forecast_kw"], homes["p_kw"], rtol=1e-5)
