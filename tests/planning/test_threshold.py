import pandas as pd
import pytest

import feederloop
from feederloop.planning._threshold import last_within
from feederloop.scenarios.config._source import to_yaml


def test_bisection_finds_every_threshold():
    for last in range(-1, 11):
        assert last_within(range(11), last.__ge__) == (last if last >= 0 else None)
        assert last_within(range(10, -1, -1), last.__lt__) == (last + 1 if last < 10 else None)


@pytest.fixture
def scenario_file(tiny_scenario, tmp_path):
    path = tmp_path / "tiny.yaml"
    path.write_text(to_yaml(tiny_scenario({"period.days": 1})), encoding="utf-8")
    return path


@pytest.mark.slow
def test_least_participation(cli, tiny_scenario, scenario_file, tmp_path):
    out = tmp_path / "trials.csv"
    done = cli("threshold", scenario_file, "--vary", "participation", "--out", out)
    assert done.status == 0, done.err
    homes = pd.read_csv(out).query("within")["homes"].min()
    assert done.out.splitlines()[-1].split()[0] == str(homes)
    shares = {"coordination.participation": [(homes - 1) / 8, homes / 8]}
    scenario = tiny_scenario({"period.days": 1, "study": shares})
    fewer, enough = feederloop.run(scenario, tmp_path / "out", workers=1).summary["overload_kwh"]
    assert enough <= 1 < fewer


@pytest.mark.slow
def test_most_cars_over_seeds(cli, scenario_file, tmp_path):
    words = ["--set=coordination.information=none", "--set=study={seed: [1, 2]}", "--vary=ev"]
    words.append("--set=limits.trafo_loading_pct=60")
    done = cli("threshold", scenario_file, *words, "--out", tmp_path / "trials.csv")
    assert done.status == 0, done.err
    assert "95 % interval" in done.out
    for _, trials in pd.read_csv(tmp_path / "trials.csv").groupby("seed"):
        assert list(trials["within"]) == list(trials["overload_kwh"] <= 1)
        assert trials.query("within")["homes"].max() + 1 == trials.query("~within")["homes"].min()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "households.evs"], "Did you mean households.ev?"),
        (["--vary", "ev", "--max-overload-kwh", "nan"], "at least 0"),
        (["--vary", "participation", "--set", "coordination.information=none"], "changes nothing"),
    ],
)
def test_threshold_refuses(cli, scenario_file, words, message):
    done = cli("threshold", scenario_file, *words)
    assert done.status == 2
    assert message in done.err
