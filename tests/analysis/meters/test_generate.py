import numpy as np
import pytest

from feederloop.analysis.meters import GeneratorSettings, generate_meters
from feederloop.core import stretches
from feederloop.core._errors import InputError


def generated(**settings):
    return generate_meters(GeneratorSettings(**{"households": 1, "days": 7} | settings))


def test_a_year_has_the_asked_energy_and_errors():
    made = generated(days=365, tariffs=["FIXED"], annual_std_kwh=0, error_std=0)
    measured, true = made.data.values[0], made.true_kw.to_numpy()[:, 0]
    assert len(true) == 35_040
    assert true.sum() / 4 == pytest.approx(3200)
    assert np.isnan(measured).mean() == pytest.approx(1 - 0.97**2, abs=1e-4)
    assert sum(stop - start > 10 for start, stop in stretches(np.isnan(measured))) == 2
    factors = (measured / true)[np.isfinite(measured)]
    assert (factors != 1).mean() == pytest.approx(0.03, abs=1e-4)
    assert 1.5 <= factors[factors != 1].min() < factors.max() <= 5


@pytest.mark.parametrize("step", [5, 15])
def test_tariffs_have_the_published_means(step):
    names = ["FIXED", "TOU2", "TOU3", "RTP_STATIC", "RTP_DYNAMIC"]
    prices = generated(tariffs=names, step_minutes=step).data.prices_ct_kwh
    np.testing.assert_allclose(prices.mean(), [6.125, 9.9, 6.125, 6.125, 6.125], atol=0.05)


def test_the_response_follows_the_elasticity_table():
    made = generated(tariffs=["TOU3"])
    change = (made.true_kw / made.uninfluenced_kw - 1).iloc[:, 0].tz_convert("Europe/Berlin")
    strength, mean = made.data.labels["true_strength"][0], (6 * 12.15 + 18 * 4.119) / 24
    # A winter Monday: one dear hour by day, and the long cheap level at night.
    assert change["2023-01-02 18:00"] == pytest.approx(-0.30 * strength * (12.15 / mean - 1))
    assert change["2023-01-02 03:00"] == pytest.approx(-0.16 * strength * (4.119 / mean - 1))


def test_the_default_settlement_has_the_published_classes():
    homes = generated(households=70, days=1).data.labels
    assert homes.query("tariff == 'TOU2'")["true_class"].value_counts().tolist() == [50, 10, 10]
    assert (homes.query("tariff == 'FIXED'")["true_strength"] == 0).all()


def test_the_seed_decides():
    assert generated(seed=5).data.power_kw.equals(generated(seed=5).data.power_kw)
    assert not generated(seed=5).data.power_kw.equals(generated(seed=6).data.power_kw)


def test_measured_load_can_replace_the_synthetic_one():
    settings = GeneratorSettings(households=1, days=1)
    assert (generate_meters(settings, load_kw=np.ones((3, 96))).uninfluenced_kw == 1).all().all()
    with pytest.raises(InputError, match=r"\(3, 96\)"):
        generate_meters(settings, load_kw=np.ones((2, 96)))
