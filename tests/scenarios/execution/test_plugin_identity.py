"""An edit to anything that a plug-in loads never meets what the plug-in gave before."""

import sys

import pytest

import feederloop

pytestmark = pytest.mark.slow

FORECASTER = """
import pathlib, runpy
import numpy as np
{load}

class Flat:
    def fit(self, history):
        pass

    def predict(self, history, today):
        if today.day.date.day == 28 and pathlib.Path(__file__).with_name("stop").exists():
            raise RuntimeError("stopped")
        return np.full(today.power_kw.shape, KW)
"""
LOADS = {
    "import": "from own_level import KW",
    "named file": "KW = runpy.run_path(pathlib.Path(__file__).with_name('own_level.py'))['KW']",
    "any file": "KW = runpy.run_path(__file__.replace('_method', '_level'))['KW']",
}


@pytest.fixture
def study(tmp_path, monkeypatch, tiny_scenario):
    def build(load, *, as_module=False):
        (tmp_path / "own_method.py").write_text(FORECASTER.format(load=LOADS[load]))
        (tmp_path / "own_level.py").write_text("KW = 1")
        monkeypatch.syspath_prepend(tmp_path)
        where = "own_method" if as_module else tmp_path / "own_method.py"
        return tiny_scenario(
            {
                "coordination": {"information": "forecast", "participation": 0.5},
                "forecast.method": f"{where}:Flat",
            }
        )

    yield build
    for name in ("own_method", "own_level"):
        sys.modules.pop(name, None)


def forecasts_kw(results):
    return set(results.table("households")["forecast_kw"].dropna())


@pytest.mark.parametrize(
    ("load", "as_module"), [("import", True), ("import", False), ("any file", False)]
)
def test_an_edit_gives_new_forecasts(study, tmp_path, load, as_module):
    scenario = study(load, as_module=as_module)
    assert forecasts_kw(feederloop.run(scenario, tmp_path / "first")) == {1}
    (tmp_path / "own_level.py").write_text("KW = 2.5")
    assert forecasts_kw(feederloop.run(scenario, tmp_path / "second")) == {2.5}


@pytest.mark.parametrize("load", ["import", "named file"])
def test_results_of_the_code_before_an_edit_are_refused(study, tmp_path, load):
    scenario = study(load, as_module=True)
    feederloop.run(scenario, tmp_path / "out")
    (tmp_path / "own_level.py").write_text("KW = 2.5")
    with pytest.raises(feederloop.InputError, match=r"another version of .*own_level\.py"):
        feederloop.run(scenario, tmp_path / "out")


def test_a_case_starts_afresh_where_its_code_cannot_be_traced(study, tmp_path):
    scenario = study("any file")
    (tmp_path / "stop").touch()
    with pytest.raises(RuntimeError, match="stopped"):
        feederloop.run(scenario, tmp_path / "out")
    (tmp_path / "stop").unlink()
    (tmp_path / "own_level.py").write_text("KW = 2.5")
    assert forecasts_kw(feederloop.run(scenario, tmp_path / "out")) == {2.5}
