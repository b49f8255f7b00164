from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from feederloop.analysis.meters import (
    GeneratorSettings,
    ResponderSettings,
    find_responders,
    generate_meters,
)
from feederloop.analysis.meters._class_tests import permutation_p
from feederloop.analysis.meters._price_classes import price_classes
from feederloop.core._errors import InputError

EVENING = np.isin(np.arange(24), (18, 19))


@pytest.fixture(scope="module")
def found(cleaned):
    return find_responders(cleaned)


def test_responders_are_told_from_non_responders(found):
    homes = found.households
    called = (homes["class"] == "responder").groupby(homes["true_class"]).mean()
    assert (called["responder"] + 1 - called["non-responder"]) / 2 >= 0.9
    assert found.price_responsive == pytest.approx(6 / 7, abs=0.1)
    assert "responder" in set(found.typical_days["class"])


def test_load_moves_from_the_highest_price_to_the_lowest(found):
    for _, tests in found.price_classes.query("variant == 'mean-scaled'").groupby("tariff"):
        assert tests["low_pct"].iloc[0] > 0 > tests["high_pct"].iloc[-1]


@pytest.mark.slow
def test_no_response_yields_none_beyond_chance():
    settings = GeneratorSettings(seed=78, days=42, households=28, response=False, step_minutes=60)
    found = find_responders(generate_meters(settings).data)
    assert (found.households["class"] != "non-responder").mean() <= 0.1
    assert (found.shares["low"] == 0).all()


def test_welch_is_scipys_and_is_fooled_where_the_interval_is_not(meter_data):
    rng = np.random.default_rng(5)
    values = rng.uniform(1, 2, (12, 1)) + rng.normal(0, 0.05, (12, 24 * 28))
    dear = np.tile(EVENING, 28)
    data = meter_data(values, tariffs=["tou", "flat"] * 6, prices={"tou": 10 + 20 * dear})
    test = find_responders(data).price_classes.query("variant == 'raw'").iloc[-1]
    welch = stats.ttest_ind(values[::2, dear].ravel(), values[1::2, dear].ravel(), equal_var=False)
    assert (test["t"], test["p_value"]) == pytest.approx((welch.statistic, welch.pvalue))
    assert test["p_value"] < 0.05
    assert test["low_pct"] < 0 < test["high_pct"]
    means = find_responders(data, ResponderSettings(by="tariff")).price_classes.iloc[1]
    assert means["samples"] == dear.sum()


def test_events_tell_a_response_from_a_habit(meter_data):
    dear = np.outer(np.arange(60) % 6 == 3, EVENING).ravel()
    values = np.random.default_rng(6).normal(1, 0.02, (22, len(dear)))
    values[0, dear] *= 0.7
    values[1, np.tile(EVENING, 60)] *= 0.5  # never at home in the evening
    data = meter_data(values, tariffs=["cpp"] * 2 + ["flat"] * 20, prices={"cpp": 10 + 50 * dear})
    homes = find_responders(data).households
    assert homes["class"].tolist() == ["responder", "non-responder"]
    assert homes["score"].tolist() == pytest.approx([0.3, 0], abs=0.02)


def test_without_a_control_group_the_result_is_marked(cleaned):
    alone = replace(cleaned, power_kw=cleaned.power_kw.iloc[:, cleaned.groups["TOU2"]])
    found = find_responders(alone)
    assert any("indicative" in note for note in found.notes)
    assert (found.households.query("true_class == 'responder'")["class"] == "responder").all()


def test_the_permutation_test_matches_the_exact_one():
    first, second = np.array([1.0, 2, 3]), np.array([4.0, 5, 6, 7])
    assert permutation_p(first, second, np.random.default_rng(0)) == pytest.approx(2 / 35, abs=0.01)


def test_price_classes(meter_data):
    clock = meter_data(np.zeros(24 * 60)).clock
    spot = price_classes(np.random.default_rng(1).lognormal(size=24 * 60), clock)
    assert (spot.kind, len(spot.price_ct_kwh)) == ("varying", 5)
    price = 10.0 + 10 * np.tile(EVENING, 60)
    price[42:44] = 80  # one critical peak is not the regular high price
    assert set(price[price_classes(price, clock).scored]) == {20}


def test_too_little_to_go_on_is_said(meter_data):
    with pytest.raises(InputError, match="--prices"):
        find_responders(meter_data(np.ones(48)))
    with pytest.raises(InputError, match="longer period"):
        find_responders(meter_data(np.ones(48), prices={"all": 10 + 20 * np.tile(EVENING, 2)}))
