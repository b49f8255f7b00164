import numpy as np
import pandas as pd
import pytest

from feederloop.core._errors import InputError
from feederloop.response import VirtualStorage, respond
from feederloop.response._arx import Arx, fit_arx
from feederloop.response._fit import VariantFitter
from feederloop.response._identify import identify
from feederloop.response._model import VARIANTS
from feederloop.response._trial import group_mean_kw, prepare_trial

TIMES = pd.date_range("2024-03-04", periods=60 * 24, freq="h", tz="Europe/Berlin")
HOUR = TIMES.hour.to_numpy()
ALL = np.ones(3, dtype=bool)
RANDOM_PRICE = pd.Series(np.random.default_rng(0).choice([10.0, 20, 40], 480).repeat(3), TIMES)
DAILY_PRICE = pd.Series(np.where((HOUR >= 17) & (HOUR < 21), 40.0, 20.0), TIMES)


def groups(response_kw, *, habits=True, noise_kw=0.02, seed=1):
    """Two groups under the same weather, of which the first may have other habits."""
    rng = np.random.default_rng(seed)
    shared = 0.6 + 0.2 * np.sin(HOUR / 24 * 2 * np.pi) + 0.1 * np.sin(np.arange(len(TIMES)) / 70)
    tariff = 1.2 * shared + habits * 0.1 * (HOUR > 17) + np.asarray(response_kw)
    return rng.normal([tariff, shared], noise_kw)


@pytest.mark.parametrize("variant", VARIANTS)
def test_known_parameters_come_back_from_noisy_groups_with_different_habits(variant):
    rate = 0.02 if "*" in variant else 0.3
    truth = VirtualStorage(
        variant=variant, rate_per_h=rate, down_kwh=0.6, up_kwh=0.9, horizon_h=4, smoothing_per_h=0.3
    )
    trial = prepare_trial(*groups(respond(truth, RANDOM_PRICE)), RANDOM_PRICE)
    found = VariantFitter(trial.seen, variant).fit(ALL)
    names = ["rate_per_h", "smoothing_per_h" if "ema" in variant else "horizon_h"]
    only_the_sum = variant.startswith(("vsa*", "vsb-ema"))
    for name in names if only_the_sum else [*names, "down_kwh", "up_kwh"]:
        assert getattr(found, name) == pytest.approx(getattr(truth, name), rel=0.1), name
    assert found.down_kwh + found.up_kwh == pytest.approx(1.5, rel=0.05)


def test_the_true_variant_wins_and_raises_no_warning():
    truth = VirtualStorage(variant="vsb-sma-linear", rate_per_h=0.3, horizon_h=4)
    tariff, control = groups(respond(truth, RANDOM_PRICE))
    tariff[100:160] = np.nan
    found = identify(prepare_trial(tariff, control, RANDOM_PRICE), VARIANTS[11:15])
    assert found.ranking["model"].iloc[0] == found.model.variant == truth.variant
    assert len(found.ranking) == 6
    assert found.warnings == ()


def test_different_habits_are_not_taken_for_a_response():
    price = DAILY_PRICE.where(np.random.default_rng(2).random(61)[np.arange(1440) // 24] < 0.5, 20)
    trial = prepare_trial(*groups(0.0), price)
    assert "No variant clearly beats" in identify(trial, VARIANTS[:3]).warnings[0]


def test_a_fixed_daily_tariff_falls_back_to_scaling_and_says_so():
    truth = VirtualStorage(rate_per_h=0.3, down_kwh=0.5, up_kwh=0.5, horizon_h=4)
    loads = groups(respond(truth, DAILY_PRICE), habits=False)
    trial = prepare_trial(*loads, DAILY_PRICE, subgroups="day-type")
    assert "same shape every day" in trial.notes[0]
    assert "tariff shape 1, weekend" in trial.subgroup_names
    found = identify(trial, [truth.variant]).model
    assert (found.rate_per_h, found.down_kwh) == pytest.approx((0.3, 0.5), rel=0.1)


def test_a_slow_store_identifies_only_products():
    truth = VirtualStorage(rate_per_h=0.001, down_kwh=40, up_kwh=40, horizon_h=4)
    found = identify(
        prepare_trial(*groups(respond(truth, RANDOM_PRICE)), RANDOM_PRICE), [truth.variant]
    )
    assert any("Only the product" in warning for warning in found.warnings)


def test_a_store_that_never_seeks_its_set_point_identifies_only_its_size():
    truth = VirtualStorage(variant="vsa*-forward-sma", rate_per_h=0.02)
    trial = prepare_trial(*groups(respond(truth, RANDOM_PRICE)), RANDOM_PRICE)
    assert "Only the sum" in identify(trial, [truth.variant]).warnings[0]


def test_a_branch_that_never_occurs_is_named():
    price = pd.Series(10.0 + np.arange(1440) // 100, TIMES)
    truth = VirtualStorage(variant="vsa-backward-sma", rate_per_h=0.3)
    trial = prepare_trial(*groups(respond(truth, price)), price)
    assert any("up_kwh is undetermined" in w for w in identify(trial, [truth.variant]).warnings)


def test_held_out_readings_do_not_reach_their_own_prediction():
    tariff, control = groups(respond(VirtualStorage(), RANDOM_PRICE))
    before = identify(prepare_trial(tariff, control, RANDOM_PRICE), VARIANTS[2:3])
    tariff[:400] += 0.02 * RANDOM_PRICE.to_numpy()[:400]
    after = identify(prepare_trial(tariff, control, RANDOM_PRICE), VARIANTS[2:3])
    for name in (VARIANTS[2], "arx"):
        assert after.held_out_kw[name][:400] == pytest.approx(before.held_out_kw[name][:400])
        assert after.held_out_kw[name][600:] != pytest.approx(before.held_out_kw[name][600:])


def test_arx_recovers_a_linear_system():
    truth = Arx(np.array([-0.6]), np.array([-0.01, 0.008]), 1, RANDOM_PRICE.mean())
    response = truth.response_kw(RANDOM_PRICE.to_numpy())
    noise = np.random.default_rng(5).normal(0, 1e-3, 1440)
    trial = prepare_trial(1 + response + noise, np.ones(1440), RANDOM_PRICE, baseline="equal")
    found = fit_arx(trial.seen, ALL).response_kw(RANDOM_PRICE.to_numpy())
    assert found == pytest.approx(response, abs=0.003)


def test_data_that_identify_nothing_are_refused():
    tariff, control = groups(0.0)
    with pytest.raises(InputError, match="constant price"):
        prepare_trial(tariff, control, RANDOM_PRICE * 0 + 30)
    with pytest.raises(InputError, match="same readings"):
        prepare_trial(control, control, RANDOM_PRICE)
    with pytest.raises(InputError, match=r"share 2\.0 days"):
        prepare_trial(tariff[:48], control[:48], RANDOM_PRICE[:48])


def test_a_missing_meter_does_not_move_the_group_mean():
    meters = pd.DataFrame({"small": [1, 1, 1, np.nan], "large": [3, np.nan, 3, np.nan]})
    assert group_mean_kw(meters).tolist() == pytest.approx([2, 2, 2, np.nan], nan_ok=True)
