from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from feederloop.scenarios.config._source import to_yaml

EXAMPLE = f"{Path(__file__).parents[2] / 'examples' / 'own_forecaster.py'}:UsualDay"


@pytest.fixture
def meter_file(tmp_path):
    """Each meter's power grows by 1 kW a week, so last week's reading is 1 kW too low."""

    def write(days=16):
        start = pd.Timestamp("2024-03-17", tz="Europe/Berlin")
        times = pd.date_range(start, start + pd.DateOffset(days=days), freq="1h", inclusive="left")
        day = (times.tz_localize(None).normalize() - start.tz_localize(None)).days.to_numpy()
        names = [f"=<b>x{number}" for number in range(8)]
        table = pd.DataFrame(dict.fromkeys(names, times.hour / 4 + day / 7), index=times)
        table.to_csv(tmp_path / "meters.csv", index_label="time")
        return tmp_path / "meters.csv", "--unit", "kW", "--timezone", "Europe/Berlin"

    return write


def test_scores_of_a_known_error(cli, meter_file, tmp_path):
    out = tmp_path / "out"
    words = ["backtest", *meter_file(), "--days", 3, "--group-size", 2, "--out", out]
    assert cli(*words, "--methods", f"last_week,{EXAMPLE}").status == 0
    summary = pd.read_csv(out / "summary.csv").set_index(["method", "level"]).loc["last_week"]
    for column in ("mae_kw", "rmse_kw", "peak_error_kw"):
        assert summary[column].to_dict() == pytest.approx(
            {"household": 1, "group of 2": 2, "all": 4}
        )
    assert summary["correlation"].to_numpy() == pytest.approx(1)
    assert summary.loc["all", ["pinball_kw", "coverage_pct"]].tolist() == pytest.approx([2, 0])
    assert pd.read_csv(out / "daily.csv")["date"].unique().tolist() == [
        "2024-03-30",
        "2024-03-31",
        "2024-04-01",
    ]
    assert "'=<b>x" in (out / "scores.csv").read_text()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "own_forecaster.py:UsualDay" in page
    assert "=<b>x" not in page
    assert "--overwrite" in cli(*words).err


@pytest.mark.slow
def test_a_scenario_is_scored_by_household_feeder_and_transformer(cli, tiny_scenario, tmp_path):
    out = tmp_path / "out"
    words = ["--methods", "pooled,cluster", "--participation", "50%", "--out", out]
    (tmp_path / "tiny.yaml").write_text(to_yaml(tiny_scenario()), encoding="utf-8")
    result = cli("backtest", tmp_path / "tiny.yaml", "--set", "period.history_days=5", *words)
    assert result.status == 0, result.err
    summary = pd.read_csv(out / "summary.csv")
    assert {"household", "feeder", "transformer"} <= set(summary["level"])
    assert np.isfinite(summary["mae_kw"]).all()
    assert "Clusters behind cluster" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "words", "message"),
    [
        ({}, ["--methods", "poled"], "Did you mean pooled?"),
        ({}, ["--participation", "70"], "write 0.7"),
        ({}, ["--days", "16"], "covers 2024-03-17 to 2024-04-01"),
        ({}, ["--start", "2025-01-01"], "Change --start"),
        ({}, ["--set", "grid=x"], "needs a scenario"),
        ({"days": 1}, [], "longer file"),
    ],
)
def test_bad_input_gets_a_remedy(cli, meter_file, file, words, message):
    result = cli("backtest", *meter_file(**file), *words)
    assert result.status == 2
    assert message in result.err


def test_an_unknown_source(cli):
    assert "Did you mean winter?" in cli("backtest", "wintr").err
