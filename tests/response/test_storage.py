import numpy as np
import pytest

from feederloop.core._errors import InputError
from feederloop.response._model import VARIANTS, VirtualStorage
from feederloop.response._storage import price_difference, response_kw, shares_of_day

PRICE = np.array([10, 10, 10, 30, 30, 10, 10, 10.0])


def worked(variant, **bounds):
    model = VirtualStorage(variant=variant, rate_per_h=0.5, horizon_h=2)
    return response_kw(model, PRICE, shares_of_day(8), 1.0, **bounds)


def test_worked_example_of_vsa():
    expected = [0, 0.5, 0.25, -0.875, -0.4375, 0.28125, 0.140625, 0.070313]
    assert worked("vsa-forward-sma") == pytest.approx(expected, abs=1e-6)


def test_worked_example_of_vsb():
    expected = [0, 0, 0, -0.25, 0.015625, 0.330078, -0.027222, -0.068481]
    assert worked("vsb-sma-linear") == pytest.approx(expected, abs=1e-6)


def test_worked_example_with_the_clamp():
    expected = [0, 0.5, 0.25, -0.5, -0.5, 0.125, 0.0625, 0.03125]
    assert worked("vsa-forward-sma", load_kw=np.full(8, 0.5)) == pytest.approx(expected)


def plain_reference(variant, price, horizon, alpha):
    """The reference prices, spelt out from their definition."""
    smoothed = [price[0]]
    for value in price[1:]:
        smoothed.append(alpha * value + (1 - alpha) * smoothed[-1])
    for k, now in enumerate(price):
        ahead = "forward" in variant
        window = price[k + 1 : k + 1 + horizon] if ahead else price[max(0, k - horizon) : k]
        if not len(window):
            yield now
        elif "ema" in variant:
            yield smoothed[k - 1]
        elif "value" in variant:
            yield window[-1 if ahead else 0]
        else:
            yield np.median(window) if "median" in variant else np.mean(window)


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_keeps_its_definition_its_levels_and_its_inverse(variant):
    rng = np.random.default_rng(3)
    price, share = rng.uniform(5, 60, 144), np.tile(shares_of_day(48), 3)
    model = VirtualStorage(
        variant=variant, rate_per_h=0.4, up_kwh=2, horizon_h=2, smoothing_per_h=1 - 0.7**2
    )
    reference = list(plain_reference(variant, price, 4, 0.3))
    assert price_difference(model, price, 0.5) == pytest.approx(price - reference)

    load = rng.uniform(7, 8, 144)
    response = response_kw(model, price, share, 0.5, load_kw=load)
    level = response.cumsum() * 0.5
    assert -1 - 1e-9 <= level.min() < 0 < level.max() <= 2 + 1e-9
    metered = load + response
    assert metered - response_kw(model, price, share, 0.5, metered_kw=metered) == pytest.approx(
        load
    )
    assert not response_kw(model, np.full(144, 0.1 + 0.2), share, 0.5).any()


@pytest.mark.parametrize("variant", ["vsb-sma-linear", "vsb*-ema-exponential"])
def test_full_balancing_makes_each_day_energy_neutral(variant):
    price = np.random.default_rng(1).uniform(5, 60, 192)
    model = VirtualStorage(variant=variant, balancing_per_h=4)
    response = response_kw(model, price, np.tile(shares_of_day(96), 2), 0.25)
    assert response.reshape(2, 96).sum(axis=1) == pytest.approx(0, abs=1e-3)


def test_a_rate_that_overshoots_is_refused():
    with pytest.raises(InputError, match="at most 1"):
        response_kw(VirtualStorage(rate_per_h=2), PRICE, shares_of_day(8), 1.0)
