from typing import get_args

import numpy as np
import pandas as pd
import pytest

from feederloop.analysis.meters import (
    CleaningSettings,
    GeneratorSettings,
    clean_meters,
    generate_meters,
)
from feederloop.analysis.meters._cleaning._autoregression import burg, predict
from feederloop.analysis.meters._cleaning._impute import impute
from feederloop.analysis.meters._cleaning._outliers import hampel
from feederloop.analysis.meters._settings import Imputer
from feederloop.core._errors import InputError
from feederloop.core._scores import rmse

NAN = np.nan


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("mean", [2.5, 1, 2.5, 2.5, 4, 2.5]),
        ("previous", [1, 1, 1, 1, 4, 4]),
        ("next", [1, 1, 4, 4, 4, 4]),
        ("nearest", [1, 1, 1, 4, 4, 4]),
        ("linear", [1, 1, 2, 3, 4, 4]),
    ],
)
def test_simple_imputers(method, expected, meter_data):
    data = meter_data([NAN, 1, NAN, NAN, 4, NAN])
    assert impute(data.values[0], method, data.clock).tolist() == expected


@pytest.mark.parametrize("method", get_args(Imputer))
@pytest.mark.parametrize("missing", [0.05, 0.6, 0.995])
def test_imputers_fill_everything_and_keep_what_is_known(method, missing, meter_data):
    rng = np.random.default_rng(1)
    values = np.where(rng.random(400) < missing, NAN, rng.exponential(size=400))
    values[100:150], values[200:260] = NAN, 0.0
    filled = impute(values, method, meter_data(values).clock)
    assert (filled >= 0).all()
    assert np.array_equal(filled[np.isfinite(values)], values[np.isfinite(values)])


def test_the_historical_average_follows_the_clock_across_its_change(meter_data):
    clock = meter_data(np.zeros(240), start="2023-03-21").clock
    values = clock.hour.copy()
    values[150:160] = NAN
    np.testing.assert_allclose(impute(values, "historical", clock), clock.hour)


def test_burg_finds_a_known_process_and_continues_a_wave():
    series = np.random.default_rng(2).normal(size=4000)
    for k in range(2, len(series)):
        series[k] += 1.2 * series[k - 1] - 0.5 * series[k - 2]
    np.testing.assert_allclose(burg(series - series.mean(), 10)[:2], [1.2, -0.5], atol=0.05)
    wave = 2 + np.sin(np.arange(768) * 2 * np.pi / 96)
    np.testing.assert_allclose(predict(wave[:672], 96), wave[672:], atol=0.02)


def errors(**gaps):
    settings = GeneratorSettings(
        seed=9, days=90, households=3, tariffs=["FIXED"], outliers=0, **gaps
    )
    made = generate_meters(settings)
    clock, true = made.data.clock, made.true_kw.to_numpy().T
    return {
        method: rmse(
            true, np.array([impute(row, method, clock) for row in made.data.values])
        ).mean()
        for method in get_args(Imputer)
        if method != "dct"
    }


def test_imputers_rank_as_published():
    single, blocks = errors(block_gaps=0, single_gaps=0.1), errors(block_gaps=0.1, blocks=5)
    assert (
        single["pchip"]
        < single["linear"]
        < single["nearest"]
        < single["historical"]
        < single["mean"]
    )
    assert max(blocks["historical"], blocks["ar672"]) < blocks["ar96"] < blocks["linear"]


def test_hampel_equals_its_definition():
    values = np.random.default_rng(4).exponential(size=300).round(1)
    values[::17] = NAN
    window = pd.Series(values).rolling(9, center=True, min_periods=1)
    median = window.median()
    mad = window.apply(lambda x: np.nanmedian(np.abs(x - np.nanmedian(x))), raw=True)
    expected = np.where(np.abs(values - median) >= 2 * mad, median, values)
    np.testing.assert_allclose(hampel(values, 4, 2.0, -np.inf), expected)


def test_the_safe_filter_keeps_cooking_peaks_and_drops_a_glitch(meter_data):
    values = np.full(24 * 20, 0.2)
    values[18::24], values[101], values[102] = 3, 650, NAN
    safe = clean_meters(meter_data(values))
    assert safe.changes()["reason"].tolist() == ["outlier", "imputed"]
    assert safe.data.values.max() == 3
    published = clean_meters(meter_data(values), CleaningSettings(outliers="hampel"))
    assert published.data.values.max() < 1


def test_exclusion_rules(meter_data):
    values = np.ones((3, 72))
    values[0, 2:4], values[1, 30:33], values[2], values[0, 50] = NAN, NAN, NAN, -1
    by_day = clean_meters(meter_data(values))
    assert by_day.meters["days_kept"].tolist() == [3, 2, 0]
    assert by_day.data.values[0, 50] == 0
    by_series = clean_meters(meter_data(values), CleaningSettings(exclude="series"))
    assert by_series.meters["days_kept"].tolist() == [3, 0, 0]
    with pytest.raises(InputError, match="--max-missing"):
        clean_meters(meter_data(values[2]))


def test_the_record_explains_every_change_and_the_input_stays(settlement):
    before = settlement.data.power_kw.copy()
    cleaning = clean_meters(settlement.data, CleaningSettings(outliers="hampel"))
    assert settlement.data.power_kw.equals(before)
    changes, replayed = cleaning.changes(), before.to_numpy().copy()
    at = before.index.get_indexer(changes["time"]), before.columns.get_indexer(changes["household"])
    replayed[at] = changes["after_kw"]
    assert np.array_equal(replayed, cleaning.data.power_kw, equal_nan=True)
    assert cleaning.checklist.set_index("property")["present"][
        ["Control group", "All seasons"]
    ].tolist() == ["yes", "no"]
