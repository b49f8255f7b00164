import numpy as np
import pandas as pd
import pytest
from scipy import stats

from feederloop.analysis._fairness import burden, compare_bills, fairness_index
from feederloop.analysis._intervals import over_seeds


def bills(days, cost_eur, shortfall_kwh=(0, 0, 0, 0)):
    day = {
        "household": list("abcd"),
        "controlled": [True, True, True, False],
        "cost_eur": cost_eur,
        "ev_shortfall_kwh": shortfall_kwh,
        "shifted_kwh": 1.0,
        "comfort_violation_kh": 0.5,
        "curtailed_kwh": 0.0,
    }
    return pd.concat(pd.DataFrame(day | {"date": date}) for date in range(days))


def test_a_worked_example():
    table = compare_bills(bills(2, [6, 8, 4, 5], [2, 0, 0, 1]), bills(3, [5] * 4, [0, 0, 0, 1]))
    assert list(table["household"]) == list("badc")
    assert list(table["extra_cost_eur"]) == [6, 2, 0, -2]
    figures = burden(table)
    assert figures["extra_cost_eur"] == 6
    assert figures["extra_comfort_violation_kh"] == 0
    assert (figures["worst_household"], figures["worst_extra_cost_eur"]) == ("b", 6)
    assert figures["worst_ev_shortfall_kwh"] == 4
    assert figures["fairness"] == pytest.approx(8**2 / (3 * 40))


def test_nobody_is_hit():
    figures = burden(compare_bills(bills(1, [5] * 4), bills(1, [5] * 4)))
    assert figures["worst_household"] is None
    assert np.isnan(figures["fairness"])


def test_fairness_runs_from_one_payer_to_all_alike():
    assert fairness_index([3, 0, 0, 0]) == 0.25
    assert fairness_index([2, 2, 2]) == 1


def test_intervals_agree_with_scipy():
    cost = [10, 12, 17, -4, 0, 1]
    summary = pd.DataFrame(
        {"case": list("uvwxyz"), "seed": [1, 2, 3] * 2, "rule": list("qqqeee"), "cost_eur": cost}
    ).assign(overload_kwh=[0, 0, 9, 1, np.nan, np.nan])
    table = over_seeds(summary, ["seed", "rule"]).set_index("rule")
    for rule, values in (("q", cost[:3]), ("e", cost[3:])):
        expected = stats.ttest_1samp(values, 0).confidence_interval()
        assert list(table.loc[rule, ["cost_eur_low", "cost_eur_high"]]) == pytest.approx(expected)
    assert list(table["seeds"]) == [3, 3]
    assert table.loc["q", "overload_kwh_low"] == 0
    assert np.isnan(table.loc["e", "overload_kwh_high"])
    assert over_seeds(summary[:3].drop(columns="rule"), ["seed"])["cost_eur"].tolist() == [13]
