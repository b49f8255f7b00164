"""The oracle that the docs set the forecast against."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from feederloop.scenarios.config._checks import read_checked
from feederloop.scenarios.execution._history import uncoordinated_days

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def study(tiny_scenario):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
        oracle = importlib.import_module("forecast_oracle")
    changes = {"coordination.participation": 0.25, "forecast.coverage": 0.95}
    draft, library = read_checked(tiny_scenario(changes))
    models, records = uncoordinated_days(draft.cases[0].scenario, library)
    return oracle, models, records[-1], oracle.possible_study(models, draws=24)


def test_it_is_unsure_only_of_cars_on_a_dynamic_tariff(study):
    _, models, today, possible = study
    curves = possible[today.day.date]
    assert np.array_equal([own[0] for own in curves], today.power_kw)
    unsure = np.array([np.ptp(own, axis=0).max() > 1 for own in curves])
    assert unsure.sum() >= 3
    assert not unsure[~models.dynamic].any()


def test_the_true_trips_fit_the_meters_and_give_the_true_day(study):
    oracle, models, today, _ = study
    scenario = models.setup.scenario
    *_, before, last = models.live_freely(scenario.period.days)
    drivers = oracle.drivers_of(models, scenario.seed)
    curves = oracle.possible_days(before, last, [drivers] * oracle.FEWEST_MATCHES)
    for own, truth_kw, dynamic in zip(curves, today.power_kw, models.dynamic, strict=True):
        assert len(own) == 1 + dynamic * oracle.FEWEST_MATCHES
        assert np.allclose(own, truth_kw)


def test_its_margin_is_the_quantile_of_the_sum(study):
    oracle, models, today, _ = study
    # Six homes that each draw 10 kW or nothing: at most five do so in 98.4 % of all cases, and at
    # most four in 89.1 %. Three are expected.
    coin_kw = np.repeat([[0.0], [10.0]], today.day.steps, axis=1)
    service = oracle.Oracle(models, {today.day.date: [coin_kw] * 8})
    result = service.forecast([], today)
    transformer = list(models.groups.kinds).index("transformer")
    assert np.nansum(result.power_kw, axis=0) == pytest.approx(30)
    assert result.margin_kw[transformer] == pytest.approx(20)
    assert result.feed_in_margin_kw[transformer] == pytest.approx(20)
