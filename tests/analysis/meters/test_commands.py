import json

import numpy as np
import pandas as pd
import pytest

import feederloop
from feederloop.analysis.meters import (
    GeneratorSettings,
    find_responders,
    generate_meters,
    load_meter_data,
)
from feederloop.core._errors import InputError
from feederloop.inputs.readers._sources import MeterSource, PriceSource

SMALL = ("--days", 14, "--households", 4, "--step-minutes", 60)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A utility's own files: meter 007 halves its evening load, and 7 is on a flat tariff."""
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2024-01-08", periods=24 * 14, freq="h", tz="UTC", name="time")
    dear = np.isin(times.hour, (17, 18))
    pd.DataFrame({"007": 1 - dear / 2, "7": 1.0}, times).to_csv("meters_kw.csv")
    pd.DataFrame({"price (ct/kWh)": 20 + 20 * dear}, times).to_csv("prices.csv")
    (tmp_path / "homes.csv").write_text("town;id;Tarif\nA;007;=<b>x</b>\nA;7;flat\nB;8;flat\n")
    return ("meters_kw.csv", "--households", "homes.csv", "--prices", "prices.csv")


@pytest.mark.slow
def test_the_commands_chain(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("meters", "generate", *SMALL, "--out", "raw").status == 0
    made = generate_meters(GeneratorSettings(days=14, households=4, step_minutes=60)).data
    assert np.array_equal(load_meter_data("raw").values, made.values, equal_nan=True)
    assert cli("meters", "clean", "raw", "--out", "clean").status == 0
    assert set(pd.read_parquet("clean/changes.parquet")["reason"]) == {"excluded", "imputed"}
    assert cli("meters", "cluster", "clean", "--by", "tariff", "--out", "days").status == 0
    assert "tariff" in pd.read_csv("days/information.csv")["label"].tolist()
    grid = ("--grid", "parameters", "--grid-fuzzifiers", 1.1, "--grid-noises", 3, "--by", "tariff")
    assert cli("meters", "cluster", "clean", *grid, "--out", "grid").status == 0
    assert len(pd.read_csv("grid/sensitivity.csv")) == 3 * 13
    done = cli("meters", "responders", "clean", "--out", "who")
    share = feederloop.load_scenario("who/scenario.yaml").households.price_responsive
    assert f"households.price_responsive={share:.3f}" in done.out
    assert len(list(tmp_path.glob("*/report.html"))) == 5

    description = json.loads((tmp_path / "raw/meters.json").read_text())
    (tmp_path / "raw/meters.json").write_text(json.dumps(description | {"format": 2}))
    with pytest.raises(InputError, match="format 2"):
        load_meter_data("raw")


def test_a_utilitys_files_survive_cleaning_and_their_text_stays_text(cli, files, tmp_path):
    assert cli("meters", "clean", *files, "--out", "clean").status == 0
    assert cli("meters", "responders", "clean", "--out", "who").status == 0
    home = pd.read_csv("who/responders.csv", dtype={"household": str}).iloc[0]
    assert home[["household", "tariff", "class"]].tolist() == ["007", "'=<b>x</b>", "responder"]
    assert home["score"] == pytest.approx(1 - 0.5 * 24 / 23)
    assert "<b>x</b>" not in (tmp_path / "who/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("extra", "remedy"),
    [
        (("--control", "flatt"), "Did you mean flat?"),
        (("--tariff-column", "Tariff"), "Did you mean Tarif?"),
        (("--responder-score", "0.01"), "exceeds the responder score"),
        (("--holidays", "XX"), "ISO 3166"),
        (("--local-time", "Europe/Berln"), "Europe/Berlin"),
        (("--case", "base"), "Omit --case"),
        (("--prices", "prices.csv"), "TARIFF=FILE"),
        (("--out", "."), "--overwrite"),
        (("--out", ".", "--overwrite"), "never altered"),
    ],
)
def test_bad_input_names_the_remedy(cli, files, extra, remedy):
    done = cli("meters", "responders", *files, "--out", "who", *extra)
    assert (done.status, remedy in done.err) == (2, True), done.err


def test_a_meter_with_two_tariffs_is_refused(cli, files, tmp_path):
    (tmp_path / "homes.csv").write_text("id,tariff\n7,flat\n007,tou\n7,tou\n")
    assert "line 4" in cli("meters", "clean", *files, "--out", "clean").err


@pytest.mark.slow
def test_a_simulation_is_a_valid_input(tmp_path):
    homes = {
        "pv_battery": 0,
        "heat_pump": 0,
        "ev": 0,
        "dynamic_tariff": 0.5,
        "price_responsive": 1.0,
    }
    changes = {"households": homes, "period.history_days": 0, "coordination.information": "none"}
    scenario = feederloop.load_scenario("winter", changes | {"study": None})
    results = feederloop.run(scenario, tmp_path / "run", workers=1)
    data = load_meter_data(tmp_path / "run")
    assert data.values.sum() == pytest.approx(results.table("households")["p_kw"].sum())
    tests = find_responders(data).price_classes.query("variant == 'mean-scaled'")
    assert tests["effect_pct"].iloc[0] > tests["effect_pct"].iloc[-1]


@pytest.mark.slow
def test_londons_trial_used_less_at_the_high_price(real_data):
    london = real_data / "meters" / "london"
    levels = {"High": 67.2, "Normal": 11.76, "Low": 3.99}
    data = load_meter_data(
        MeterSource(file=london / "group_means_2013.csv", columns=["std166_kwh", "tou35_kwh"]),
        prices=PriceSource(file=london / "Tariffs.xlsx", levels=levels, unit="p/kWh"),
        control="std166_kwh",
    )
    low, _, high = (
        find_responders(data).price_classes.query("variant == 'own baseline'").itertuples()
    )
    assert high.high_pct < 0 < low.low_pct
