"""The user's own simulator: what `check` knows of it, and what a run takes from it."""

import numpy as np
import pytest

import feederloop
from feederloop.scenarios.config._checks import read_checked

SIMULATOR = """
import mosaik_api_v3
import numpy as np

class Own(mosaik_api_v3.Simulator):
    def __init__(self):
        super().__init__({{"api_version": "3.0", "type": "event-based", "models": {{}}}})

    def init(self, sid, time_resolution, size=0):
        self.meta["models"] = {models}
        return self.meta

    def create(self, num, model):
        return [{{"eid": "own", "type": model}}]

    def step(self, time, inputs, max_advance):
        pass

    def get_data(self, outputs):
        return {{"own": {{"extra_load_kw": {load}}}}}
"""
MODEL = {"public": True, "params": [], "attrs": ["time", "extra_load_kw"]}


@pytest.fixture
def simulator(tmp_path):
    def write(model=MODEL, load="0", **params):
        path = tmp_path / f"own{len(list(tmp_path.glob('*.py')))}.py"
        path.write_text(SIMULATOR.format(models={"Own": model} if model else {}, load=load))
        return {"python": f"{path}:Own", "params": params}

    return write


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": {"public": True, "params": []}}, "cannot be connected.*attrs"),
        ({"model": None}, "cannot be connected"),
        ({"model": MODEL | {"public": False}}, "first model public"),
        ({"colour": "red"}, "unexpected keyword argument 'colour'"),
    ],
)
def test_a_simulator_that_cannot_start_fails_the_check(simulator, settings, message):
    with pytest.raises(feederloop.InputError, match=message):
        read_checked({"simulators": [simulator(**settings)]})


def test_an_attribute_that_stays_unconnected_is_noted(simulator):
    draft, _ = read_checked({"simulators": [simulator(MODEL | {"attrs": ["time", "load_kw"]})]})
    assert draft.notes[0].endswith("nothing is connected to load_kw.")


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ("np.ones(24)", r"own1.py:Own has the shape \(24,\).* 8 homes × 24 steps"),
        ("2.0", r"shape \(\)"),
        ("np.full((8, 24), np.nan)", "has a gap"),
    ],
)
def test_extra_load_has_a_number_per_home_and_step(
    simulator, tiny_scenario, tmp_path, load, message
):
    simulators = [simulator(load="np.ones((8, 24))"), simulator(load=load)]
    period = {"days": 1, "history_days": 0, "step_minutes": 60}
    scenario = tiny_scenario({"simulators": simulators, "period": period})
    with pytest.raises(feederloop.InputError, match=message):
        feederloop.run(scenario, tmp_path / "out", workers=1)


def test_the_loads_of_several_simulators_add_up(simulator, tiny_scenario, tmp_path):
    simulators = [simulator(load=load) for load in ("np.ones((8, 24))", "[[2] * 24] * 8", "0")]
    settings = {
        "period": {"days": 1, "history_days": 0, "step_minutes": 60},
        "households.price_responsive": 0,
        "study": {"simulators": [[], simulators]},
    }
    results = feederloop.run(tiny_scenario(settings), tmp_path / "out", workers=1)
    without, added = (results.table("households", case)["load_kw"] for case in results.cases)
    assert np.allclose(added - without, 3, atol=1e-4)
