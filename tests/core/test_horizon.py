import datetime as dt

import numpy as np
import pytest

from feederloop.core._horizon import expect_tomorrow
from feederloop.core._time import Day


def test_an_unknown_tomorrow_repeats_today_and_carries_a_trend_into_the_morning():
    day, today = Day(dt.date(2024, 3, 30), step_minutes=60), np.arange(24.0)
    assert expect_tomorrow(day, today, today).tolist() == [0, 1, *range(3, 24)]
    moved = expect_tomorrow(day, today, today - 10) - expect_tomorrow(day, today, None)
    assert moved[[0, 5, 11, 17]] == pytest.approx([10, 10, 5, 0])
