import numpy as np
import pandas as pd
import pytest

from feederloop.analysis.profiles import (
    ProfileSettings,
    _corrections as corrections,
    compare_profiles,
    forecast_load,
    read_profile,
)
from feederloop.analysis.profiles._scores import cost_eur, errors
from feederloop.inputs.readers._sources import MeterSource

QUICK = {"holidays": "none", "most_clusters": 2, "repeats": 1, "horizons": 3}


@pytest.fixture(scope="module")
def series():
    rng = np.random.default_rng(0)
    drift = rng.normal(0, 1, 400).cumsum()
    return 100 + drift + 10 * np.sin(np.arange(400) * np.pi / 6) + rng.normal(0, 2, 400)


def test_scaling_by_hand():
    forecast = corrections.scaling(np.array([2.0, 3, 0]), np.array([1.0, 2, 4]), 2)
    np.testing.assert_allclose(forecast, [[4, 6, np.nan], [8, np.nan, np.nan]])


def test_day_ahead_scaling_uses_the_first_47_quarter_hours():
    load = np.ones((2, 96))
    load[0, 46], load[0, 47] = 48, 1000
    np.testing.assert_allclose(corrections.day_ahead_scaling(load, np.ones((2, 96)))[1], 2)


def test_smoothing_matches_statsmodels(series):
    from statsmodels.tsa.holtwinters import SimpleExpSmoothing

    noisy = series + np.random.default_rng(1).normal(0, 10, 400)
    fit = SimpleExpSmoothing(noisy, initialization_method="known", initial_level=noisy[0]).fit()
    ours = corrections.smoothing(noisy, noisy, 1)[0]
    np.testing.assert_allclose(ours[:-1], fit.fittedvalues[1:], atol=0.01)


def test_holt_winters_matches_statsmodels(series):
    from statsmodels.tsa.holtwinters import ExponentialSmoothing

    level = series[:12].mean()
    start = {"initial_level": level, "initial_trend": 0, "initial_seasonal": series[:12] - level}
    model = ExponentialSmoothing(
        series[12:],
        "add",
        False,
        "add",
        seasonal_periods=12,
        initialization_method="known",
        **start,
    )
    # statsmodels updates the season from the previous level, so its γ is ours times 1 − α.
    fit = model.fit(0.4, 0.1, smoothing_seasonal=0.3 * 0.6, optimized=False)
    ours = corrections.holt_winters_filter(series, 0.4, 0.1, 0.3, 12, 3)
    np.testing.assert_allclose(ours[0, 12:-1], fit.fittedvalues[1:])
    np.testing.assert_allclose(ours[:, -1], fit.forecast(3))


def test_autoregression_matches_statsmodels(series):
    from statsmodels.tsa.ar_model import AutoReg

    theirs = AutoReg(series, 7, trend="n").fit().forecast(5)
    np.testing.assert_allclose(corrections.autoregression(series, series, 5, 7)[:, -1], theirs)


def test_markov_matches_products_of_transition_matrices():
    load = np.random.default_rng(0).uniform(0, 80, 200)
    bins, steps = (load // 20).astype(int), np.arange(200)
    matrices = np.zeros((2, 4, 4))
    np.add.at(matrices, (steps[:-1] % 2, bins[:-1], bins[1:]), 1)
    even, odd = matrices / matrices.sum(axis=2, keepdims=True)
    groups = [(steps[slot::2], steps[:-1][slot::2]) for slot in (0, 1)]
    forecast, centres = corrections.markov(load, 3, 20, groups), np.array([10, 30, 50, 70])
    np.testing.assert_allclose(forecast[0, 1::2], (odd @ centres)[bins[1::2]])
    np.testing.assert_allclose(forecast[2, :100:2], (even @ odd @ even @ centres)[bins[:100:2]])


def test_an_empty_markov_row_borrows_the_nearest_and_the_lower_on_ties():
    load = np.array([5.0, 105, 45, 205, 25, 65])
    forecast = corrections.markov(load, 1, 20, [(np.arange(6), np.array([0, 2]))])
    assert list(forecast[0, 4:]) == [110, 210]


def test_errors_and_costs_by_hand():
    load, forecast = np.array([[100.0, 200, 0]]), np.array([[110.0, 170, 20]])
    found = errors(load, forecast)
    assert (found["mae_w"], found["max_w"]) == (20, 30)
    assert found["nrmse"] == pytest.approx((1400 / 50_000) ** 0.5)
    assert found["mape_pct"] == pytest.approx(12.5)
    assert found["mape_off_peak_pct"] == pytest.approx(10)
    price = np.array([[30.0, 60, -30]])
    assert cost_eur(load - forecast, price, load) == pytest.approx((-300 + 1800 + 600) / 300)


def test_no_forecast_sees_what_it_forecasts(planted):
    meters, settings = planted.meters(days=42), ProfileSettings(test_from="2023-02-01", **QUICK)
    changed, moment = meters.copy(), pd.Timestamp("2023-02-05 09:00", tz="Europe/Berlin")
    changed[moment:] *= 3
    before, after = (
        compare_profiles(table, settings=settings).forecasts.set_index("time")
        for table in (meters, changed)
    )
    assert after.pop("measured")[moment] == pytest.approx(3 * before.pop("measured")[moment])
    pd.testing.assert_frame_equal(before[:moment], after[:moment])
    later = moment + pd.Timedelta(hours=2)
    assert after["scaling +2"][later] == pytest.approx(3 * before["scaling +2"][later])
    assert after["scaling +3"][later] == before["scaling +3"][later]


def test_the_forecast_follows_a_rise_in_the_latest_readings():
    h0 = read_profile("h0")
    year_kw = h0.roll_out(2023, 4000).tz_convert("Europe/Berlin")
    readings = year_kw[:"2023-02-14 11:45"].copy()
    readings["2023-02-14":] *= 1.5
    table = forecast_load(readings, profile=h0)[0].set_index("time")
    expected = 1.5 * year_kw["2023-02-14 12:00":"2023-02-15"]
    np.testing.assert_allclose(table["scaling kW"].dropna(), expected[:5])
    np.testing.assert_allclose(table["day-ahead scaling kW"][48:], expected[48:])


def test_the_published_rankings_hold_in_london(real_data):
    file = real_data / "meters/london/group_means_2013.csv"
    source = MeterSource(file=file, columns="std166_kwh", timezone="UTC")
    settings = ProfileSettings(**QUICK | {"holidays": "GB-ENG", "local_timezone": "Europe/London"})
    scores = compare_profiles(source, settings=settings).scores
    mae_w = scores[scores["steps_ahead"].fillna(1) == 1].set_index("method")["mae_w"]
    assert mae_w["scaling"] < mae_w["regional"] < mae_w["H25"] < mae_w["H0"]
    assert mae_w["k-means, degree4"] < mae_w["k-means, none"]
