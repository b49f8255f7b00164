import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from feederloop.core._errors import InputError
from feederloop.core._time import Day
from feederloop.response import VirtualStorage, invert, read_model, respond
from feederloop.response._model import write_model
from feederloop.response._occupants import occupant_response
from feederloop.response._settings import ResponseSettings

TIMES = pd.date_range("2024-10-26", periods=292, freq="15min", tz="Europe/Berlin")
PRICE = pd.Series(np.random.default_rng(0).uniform(10, 50, 292), TIMES)


def test_inverse_after_forward_returns_the_load_and_keeps_gaps():
    model, load = VirtualStorage(variant="vsb*-ema-linear", rate_per_h=0.01), PRICE * 0 + 2
    load.iloc[5] = np.nan
    metered = load + respond(model, PRICE, load_kw=load)
    assert metered.std() > 0.05
    pd.testing.assert_series_equal(invert(model, PRICE, metered), load, check_names=False)


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (PRICE.to_numpy(), "pandas Series"),
        (PRICE.drop(TIMES[7]), "equal steps at 2024-10-26 02:00"),
        (PRICE[::-1], "equal steps"),
        (PRICE.mask(TIMES[4] == TIMES), "no price at 2024-10-26 01:00"),
    ],
)
def test_bad_prices_are_named(price, message):
    with pytest.raises(InputError, match=message):
        respond(VirtualStorage(), price)


def test_a_load_on_other_times_is_refused():
    with pytest.raises(InputError, match="same times"):
        invert(VirtualStorage(), PRICE, PRICE.shift(freq="h"))


def test_day_by_day_equals_one_series_across_a_clock_change():
    settings = ResponseSettings(parameters=VirtualStorage(variant="vsa-backward-median"))
    level, past, days = np.zeros(1), None, []
    for date in (26, 27, 28):
        day = Day(dt.date(2024, 10, date))
        price = PRICE[day.times].to_numpy()[None]
        response, level = occupant_response(settings, day, price, past, 0 * price + 0.1, level)
        days.append(response[0])
        past = price
    whole = respond(settings.storage(), PRICE, load_kw=PRICE * 0 + 0.1)
    assert np.concatenate(days) == pytest.approx(whole.to_numpy())
    assert whole.min() == -0.1


def test_a_scenario_reads_a_model_file_and_refuses_a_newer_one(tmp_path):
    model, path = VirtualStorage(rate_per_h=0.25), tmp_path / "model.json"
    write_model(path, model, {})
    assert ResponseSettings.model_validate(str(path)).storage() == read_model(tmp_path) == model
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    with pytest.raises(ValidationError, match="format 2"):
        ResponseSettings.model_validate(str(path))
