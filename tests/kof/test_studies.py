"""The coordination function in whole runs, with real energy managers."""

import runpy
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

from feederloop.analysis import burdens, intervals, who_pays
from feederloop.core._errors import InputError
from feederloop.scenarios.config._checks import read_checked
from feederloop.scenarios.execution._runner import run_study
from feederloop.scenarios.results._results import Results

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
OWN_RULE = f"{ROOT / 'examples' / 'small_first.py'}:shares"


@pytest.fixture(scope="module")
def study(tiny_scenario, tmp_path_factory):
    def run(overrides):
        out = tmp_path_factory.mktemp("study")
        assert not run_study(*read_checked(tiny_scenario(overrides)), out, workers=1).failures
        return Results(out)

    return run


@pytest.fixture(scope="module")
def rules(study):
    rules = [{"allocation": rule} for rule in ("quota", "equal", "central", OWN_RULE)]
    cases = [{"information": "perfect", "participation": 1} | rule for rule in rules]
    cases += [{"information": "none"}, {"information": "none", "curative": True}]
    results = study({"study": {"coordination": cases}})
    names = ["quota", "equal", "central", "own", "none", "curative"]
    return results, dict(zip(names, results.cases, strict=True)), results.summary.set_axis(names)


def test_every_rule_removes_the_overload_by_shifting(rules):
    _, _, summary = rules
    limited = summary.loc[["quota", "equal", "central", "own"]]
    assert summary["overload_kwh"]["none"] > 10
    assert not limited["overload_kwh"].any()
    assert (limited["shifted_kwh"] > 0).all()
    assert (limited["ev_shortfall_kwh"] < summary["ev_shortfall_kwh"]["none"] + 1).all()


def test_curative_control_cuts_the_overload_and_no_ordinary_load(rules):
    results, cases, summary = rules
    assert 0 < summary["overload_kwh"]["curative"] < summary["overload_kwh"]["none"]
    dimmed, free = (results.table("households", cases[name]) for name in ("curative", "none"))
    assert dimmed["dim_kw"].min() >= 4.2
    assert dimmed["load_kw"].equals(free["load_kw"])
    assert (dimmed["p_kw"] > dimmed["requested_kw"] + 1).any()  # the rebound


def test_who_pays_adds_up_to_the_summary(rules):
    results, cases, summary = rules
    extra_eur = summary["cost_eur"]["quota"] - summary["cost_eur"]["none"]
    homes, totals = who_pays(results, cases["quota"]), burdens(results).set_index("case")
    assert homes["extra_cost_eur"].sum() == pytest.approx(extra_eur)
    assert list(totals.index) == [case for name, case in cases.items() if name != "none"]
    assert totals["worst_household"][cases["quota"]] == homes["household"][0]
    assert 1 / 8 <= totals["fairness"][cases["quota"]] <= 1


def test_each_seed_is_compared_with_its_own_uncoordinated_case(study):
    keys = {"seed": [1, 2], "coordination.information": ["none", "perfect"]}
    results = study({"period.days": 1, "study": keys})
    cost_eur = results.summary["cost_eur"].to_numpy().reshape(2, 2)
    means = intervals(results).set_index("coordination.information").loc["perfect"]
    assert means["extra_cost_eur"] == pytest.approx(np.diff(cost_eur).mean())
    assert means["cost_eur_low"] < cost_eur[:, 1].mean() < means["cost_eur_high"]


@pytest.mark.parametrize(("start", "ring"), [("2024-02-27", True), ("2024-07-30", False)])
def test_current_and_voltage_limits_hold_wherever_possible(study, tiny_grid, tmp_path, start, ring):
    net = pp.from_json(str(tiny_grid))
    if ring:
        pp.create_line_from_parameters(net, 6, 9, 0.03, 0.64, 0.08, 0, 0.03)
    pp.to_json(net, str(tmp_path / "grid.json"))
    limits = {"line_loading_pct": 70, "min_vm_pu": 0.99, "max_vm_pu": 1.035}
    changes = {"grid": tmp_path / "grid.json", "limits": limits, "households.pv_battery": 8}
    changes["coordination.participation"] = 7 / 8  # or the others alone break the voltage band
    results = study(changes | {"period": {"start": start, "days": 2, "history_days": 0}})
    count_steps = runpy.run_path(str(ROOT / "benchmarks" / "limits_hold.py"))["count_steps"]
    steps = count_steps(results, "base")
    assert steps["voltage as requested"] > steps["impossible"]
    assert steps["broken though possible"] == 0
    with pytest.raises(InputError, match="Add none to the study"):
        who_pays(results, "base")
    assert burdens(results).empty
