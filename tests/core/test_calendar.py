import datetime as dt
from collections import Counter

import pytest

from feederloop.core._calendar import GERMANY, SCHEMES, Calendar, bdew_type_day, dates_of_year
from feederloop.core._errors import InputError


@pytest.mark.parametrize(
    ("date", "expected"),
    [
        ("2024-03-20", "winter workday"),
        ("2024-03-21", "transition workday"),
        ("2024-03-29", "transition sunday"),
        ("2024-05-15", "summer workday"),
        ("2024-09-14", "summer saturday"),
        ("2024-09-15", "transition sunday"),
        ("2024-11-01", "winter workday"),
        ("2024-12-24", "winter saturday"),
        ("2023-12-31", "winter sunday"),
    ],
)
def test_bdew_type_days(date, expected):
    assert bdew_type_day(dt.date.fromisoformat(date)) == expected


def test_the_fifteen_type_days_have_the_published_seasons():
    names = [SCHEMES["fifteen"](date, GERMANY) for date in dates_of_year(2023)]
    assert len(set(names)) == 15
    seasons = Counter(name.split()[0] for name in names)
    assert seasons == {"winter": 136, "transition": 91, "summer": 138}


def test_bridge_days_and_regions():
    bridges = [str(date) for date in dates_of_year(2024) if GERMANY.is_bridge_day(date)]
    assert bridges == ["2024-05-10", "2024-10-04", "2024-12-27"]
    epiphany = dt.date(2025, 1, 6)
    assert Calendar("DE-BY").is_holiday(epiphany)
    assert not GERMANY.is_holiday(epiphany)
    with pytest.raises(InputError, match="DE-XX"):
        Calendar("DE-XX").is_holiday(epiphany)
