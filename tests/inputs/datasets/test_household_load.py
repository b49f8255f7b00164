import datetime as dt

import numpy as np
import pytest

from feederloop.core._calendar import GERMANY, dates_of_year
from feederloop.core._time import Day
from feederloop.inputs.datasets import _household_load
from feederloop.inputs.datasets._household_load import simbench_load_kw

HOMES = np.arange(60)
ANNUAL_KWH = np.full(60, 3000.0)


def test_a_year_of_household_load_has_the_annual_energy():
    days = [Day(date, step_minutes=60) for date in dates_of_year(2023)]
    energy_kwh = sum(simbench_load_kw(day, 1, HOMES, ANNUAL_KWH).sum(axis=1) for day in days)
    assert energy_kwh == pytest.approx(ANNUAL_KWH, rel=0.015)


@pytest.mark.parametrize(("date", "steps"), [("03-31", 92), ("10-27", 100), ("02-29", 96)])
def test_hours_are_means_of_quarter_hours_also_when_clocks_change(date, steps):
    date = dt.date.fromisoformat(f"2024-{date}")
    fine = simbench_load_kw(Day(date), 1, HOMES, ANNUAL_KWH)
    hourly = simbench_load_kw(Day(date, step_minutes=60), 1, HOMES, ANNUAL_KWH)
    assert fine.shape == (60, steps)
    np.testing.assert_allclose(fine.reshape(60, -1, 4).mean(axis=2), hourly)


def test_a_home_does_not_depend_on_the_others_but_differs_from_them():
    day = Day(dt.date(2024, 2, 27))
    everyone = simbench_load_kw(day, 1, HOMES, ANNUAL_KWH)
    assert (simbench_load_kw(day, 1, HOMES[[7, 3]], ANNUAL_KWH[:2]) == everyone[[7, 3]]).all()
    assert len(np.unique(everyone, axis=0)) > 50
    assert (simbench_load_kw(day, 2, HOMES, ANNUAL_KWH) != everyone).any()
    assert simbench_load_kw(day, 1, HOMES[:0], ANNUAL_KWH[:0]).shape == (0, 96)


def test_the_source_day_has_the_weekday_and_the_season():
    for date in dates_of_year(2025):
        source = dt.date(2016, 1, 2) + dt.timedelta(days=_household_load._source_day(date))
        assert source.weekday() == GERMANY.weekday(date)
        assert abs((source - date.replace(year=2016)).days) <= (
            24 if GERMANY.is_holiday(date) else 3
        )
