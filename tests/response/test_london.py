import pytest

from feederloop.response._settings import PRESETS

pytestmark = pytest.mark.slow


def test_the_london_trial_gives_the_preset_and_beats_no_response(real_data):
    from feederloop.analysis._response_files import read_groups, read_trial
    from feederloop.analysis._response_page import response_by_price, response_series
    from feederloop.inputs.readers._sources import MeterSource, PriceSource
    from feederloop.response._identify import identify

    london, preset = real_data / "meters" / "london", PRESETS["london"]
    means = MeterSource(file=london / "group_means_2013.csv")
    levels = {"High": 67.2, "Normal": 11.76, "Low": 3.99}
    prices = PriceSource(file=london / "Tariffs.xlsx", levels=levels, unit="p/kWh")
    trial = read_trial(*read_groups(means, "tou_oasys_all_kwh", "std166_kwh", None), prices=prices)
    found = identify(trial, [preset.variant])
    fitted, shipped = (model.model_dump(exclude={"variant"}) for model in (found.model, preset))
    assert fitted == pytest.approx(shipped, rel=0.02)
    scores = found.ranking.set_index("model")["event_mae_kw"]
    assert scores[preset.variant] < 0.9 * scores["no response"]
    low, _, high = response_by_price(response_series(trial, found)).itertuples()
    assert (low.observed_pct, high.observed_pct) == pytest.approx((5, -5), abs=0.5)
    assert high.vs_pct < -2 < 2 < low.vs_pct
