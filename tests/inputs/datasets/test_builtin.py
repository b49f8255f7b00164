import datetime as dt

import numpy as np
import pandas as pd
import pytest

from feederloop.core._time import Day
from feederloop.inputs.datasets._builtin_prices import builtin_prices
from feederloop.inputs.datasets._builtin_weather import builtin_weather


def year(number, step="h"):
    return pd.date_range(f"{number}", f"{number + 1}", freq=step, tz="Europe/Berlin")[:-1]


def everything(times, step_minutes):
    return np.array([*builtin_weather(times, step_minutes), builtin_prices(times, step_minutes)])


def test_weather_keeps_the_reference_years_totals():
    temperature_c, irradiance = builtin_weather(year(2023, "15min"), 15)
    assert temperature_c.mean() == pytest.approx(9.519, abs=0.001)
    assert irradiance.sum() / 4000 == pytest.approx(943.8, rel=0.001)
    assert irradiance.min() == 0


@pytest.mark.parametrize(("month", "noon_utc"), [(2, 11.57), (6, 11.34), (10, 11.10)])
def test_the_sun_is_highest_at_hamburgs_solar_noon(month, noon_utc):
    times = year(2023, "15min").tz_convert("UTC")
    times = times[times.month == month]
    middle = times.hour + (times.minute + 7.5) / 60
    centre = np.average(middle, weights=builtin_weather(times, 15)[1])
    assert centre == pytest.approx(noon_utc, abs=0.17)


@pytest.mark.parametrize("date", ["2024-02-29", "2024-03-31", "2024-10-27", "2031-12-31"])
def test_a_value_depends_only_on_its_instant(date):
    day = Day(dt.date.fromisoformat(date))
    longer = day.shifted(-1).times.append([day.times, day.shifted(1).times])
    alone = everything(day.times, 15)
    assert np.array_equal(everything(longer, 15)[:, 96:-96], alone)
    hourly = everything(day.times[::4], 60)
    np.testing.assert_allclose(alone.reshape(3, -1, 4).mean(axis=2), hourly, atol=1e-9)


@pytest.mark.parametrize("number", [2024, 2030])
def test_prices_resemble_those_of_2024(number):
    prices = pd.Series(builtin_prices(year(number), 60), year(number))
    days = prices.groupby(prices.index.date)
    assert prices.mean() == pytest.approx(78.5, rel=0.05)
    assert prices.std() == pytest.approx(52.7, rel=0.15)
    assert (days.max() - days.min()).median() == pytest.approx(97, rel=0.15)
    assert (prices < 0).sum() == pytest.approx(457, rel=0.2)


def test_prices_have_the_real_daily_shape(real_data):
    real = pd.read_csv(real_data / "prices/smard_2024_hourly.csv", sep=";", decimal=",").iloc[:, 2]
    both = pd.DataFrame({"real": real, "modelled": builtin_prices(year(2024), 60)})
    assert both.groupby(year(2024).hour).mean().corr().iloc[0, 1] > 0.95
