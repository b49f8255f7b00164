import numpy as np
import pandas as pd
import pytest

from feederloop.response import VirtualStorage, respond
from feederloop.response._settings import ResponseSettings

TRUTH = VirtualStorage(variant="vsa-backward-sma", rate_per_h=0.3, horizon_h=4)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Three weeks of two responding homes and two others, with prices that end a day early."""
    folder, rng = tmp_path_factory.mktemp("trial"), np.random.default_rng(0)
    times = pd.date_range("2024-03-18", periods=504, freq="h", tz="Europe/Berlin", name="time")
    price = pd.Series(rng.choice([10.0, 20, 40], 168).repeat(3), times, name="price_ct_kwh")
    names = ["tou1", "tou2", "std1", "std2"]
    loads = pd.DataFrame(rng.normal(1.0, 0.02, (504, 4)), times, names)
    loads[names[:2]] = loads[names[:2]].add(respond(TRUTH, price), axis=0)
    loads.to_csv(folder / "meters.csv")
    price[:-24].to_csv(folder / "prices.csv")
    (folder / "groups.csv").write_text("id,group\ntou1,ToU\ntou2,ToU\nstd1,Std\nstd2,Std\n")
    return folder


def fit(cli, files, out, *words):
    reading = ("--prices", files / "prices.csv", "--unit", "kW")
    return cli("response", "fit", files / "meters.csv", *reading, "--out", out, *words)


@pytest.mark.slow
def test_fit_writes_a_model_that_a_scenario_and_predict_use(cli, files, tmp_path):
    groups = ("--groups", files / "groups.csv", "--tariff", "ToU", "--control", "Std")
    done = fit(cli, files, tmp_path / "fit", *groups)
    assert done.status == 0, done.err
    assert "24 steps lie outside the prices" in done.err
    model = ResponseSettings.model_validate(str(tmp_path / "fit" / "model.json")).storage()
    assert model.variant == TRUTH.variant
    assert model.rate_per_h == pytest.approx(TRUTH.rate_per_h, rel=0.05)
    assert TRUTH.variant in (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    assert "--overwrite" in fit(cli, files, tmp_path / "fit", *groups).err

    meters = ("--meters", files / "meters.csv", "--columns", "tou1", "--unit", "kW", "--inverse")
    out = ("--prices", files / "prices.csv", "--out", tmp_path / "load.csv")
    assert cli("response", "predict", tmp_path / "fit", *meters, *out).status == 0
    table = pd.read_csv(tmp_path / "load.csv")
    assert table["p_kw"].std() > 0.2
    assert table["uninfluenced_kw"].to_numpy() == pytest.approx(1.0, abs=0.1)


def test_predict_applies_a_preset_to_prices_alone(cli, files, tmp_path):
    out = tmp_path / "response.csv"
    done = cli("response", "predict", "london", "--prices", files / "prices.csv", "--out", out)
    assert done.status == 0, done.err
    table = pd.read_csv(out)
    by_price = table.groupby("price_ct_kwh")["response_kw"].mean()
    assert len(table) == 480
    assert by_price[40] < 0 < by_price[10]


@pytest.mark.parametrize(
    ("tariff", "control", "message"),
    [("tou*", "tou1", "tou1 is in both"), ("tuo*", "std*", "No meter belongs to 'tuo*'")],
)
def test_wrong_groups_are_named(cli, files, tmp_path, tariff, control, message):
    done = fit(cli, files, tmp_path / "fit", "--tariff", tariff, "--control", control)
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "fit").exists()
