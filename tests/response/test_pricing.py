import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from feederloop.core._errors import InputError
from feederloop.core._records import Customers, DayRecord
from feederloop.core._time import Day
from feederloop.inputs.datasets import read_profile
from feederloop.response import VirtualStorage
from feederloop.response._pricing import PricingService
from feederloop.response._settings import PLANNERS, PricingSettings
from feederloop.response._storage import response_kw, shares_of_day
from feederloop.response._uninfluenced import forecast_uninfluenced

HOMES, FEE = 24, 8.0
VARIABLE = np.arange(HOMES) % 2 == 0
NONE = np.zeros(HOMES)
CUSTOMERS = Customers(NONE, NONE, NONE, np.ones(HOMES, dtype=int), VARIABLE, NONE + 3000)
FIRST = Day(dt.date(2024, 3, 18))
EXAMPLE = f"{Path(__file__).parents[2] / 'examples' / 'price_planner.py'}:follow_loading"


class Street:
    """A transformer and two feeders, without losses."""

    members = np.array([np.arange(HOMES) >= 0, np.arange(HOMES) < 12, np.arange(HOMES) >= 12])

    def __init__(self, scale=1.0):
        self.capacity_kw = scale * np.array([100.0, 60, 60])

    def loading(self, power_kw):
        return self.members @ power_kw / self.capacity_kw[:, None]


def ordinary_kw(day):
    return np.tile(0.5 + 1.0 * ((day.hour >= 17) & (day.hour < 21)), (HOMES, 1))


def priced(day, fee=FEE):
    cheapest_h = np.random.default_rng(day.date.toordinal()).uniform(2, 5)
    spot = 80 - 40 * np.cos((day.hour // 1 - cheapest_h) / 24 * 2 * np.pi)
    price = np.where(VARIABLE[:, None], (spot / 10 + 5 + fee) * 1.19, 40.0)
    return DayRecord(day, 0 * spot, 0 * spot, spot, price, np.full(price.shape, np.nan))


def lived(record):
    """Every variable-tariff home charges a car in its own cheapest hour."""
    power_kw = ordinary_kw(record.day)
    cheapest = np.argsort(record.price_ct_kwh.round(6), axis=1, kind="stable")[:, :4]
    power_kw[np.arange(HOMES)[:, None], cheapest] += 11 * VARIABLE[:, None]
    return replace(record, power_kw=power_kw)


def loop(days=2, street=None, first=FIRST, **settings):
    service = PricingService(PricingSettings(**settings), CUSTOMERS, FEE, street or Street())
    past, state, fees = [lived(priced(first.shifted(n))) for n in range(-3, 0)], {}, []
    for day in map(first.shifted, range(days)):
        plan = service.plan(past, priced(day), state, uninfluenced_kw=ordinary_kw(day))
        state = plan.state
        fees.append(plan.grid_fee_ct_kwh)
        past.append(lived(priced(day, fees[-1])))
    return past[3:], fees


def levels(fee, *hours):
    return [fee[0, 4 * hour] for hour in hours]


@pytest.mark.parametrize("planner", [*PLANNERS, EXAMPLE])
@pytest.mark.parametrize("first", [dt.date(2024, 3, 30), dt.date(2024, 10, 26)])
def test_planners_cross_clock_changes_and_leave_fixed_tariffs_alone(planner, first):
    days, fees = loop(3, first=Day(first), planner=planner)
    assert [fee.shape[1] for fee in fees] == [96, 92 if first.month == 3 else 100, 96]
    assert all((fee[~VARIABLE] == FEE).all() for fee in fees)
    assert (np.ptp(fees[1][0]) > 0) == (planner != "spot")
    again, _ = loop(3, first=Day(first), planner=planner)
    assert np.array_equal(again[-1].price_ct_kwh, days[-1].price_ct_kwh)


def test_flat_is_one_price_on_all_days():
    days, _ = loop(planner="flat")
    assert np.ptp([day.price_ct_kwh[0] for day in days]) < 1e-12


def test_time_of_use_replaces_the_spot_price_by_three_levels():
    (day,), _ = loop(1, planner="time_of_use", low_hours="22:00-06:00")
    low, early, standard, high = np.array(levels(day.price_ct_kwh, 23, 2, 12, 18)) / 1.19
    assert (low - standard, early - standard, high - standard) == pytest.approx((-4.8, -4.8, 6.4))


def test_module3_has_its_levels_only_in_the_chosen_quarters():
    _, fees = loop(
        first=Day(dt.date(2024, 6, 30)), planner="module3", quarters=[1, 2], high_factor=1.8
    )
    assert levels(fees[0], 2, 12, 18) == pytest.approx([3.2, 8, 14.4])
    assert (fees[1] == FEE).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"high_factor": 2.5}, "at most 2, not 2.5"),
        ({"low_factor": 0.5}, "from 0.1 to 0.4"),
        ({"high_hours": ["18:00-19:30"]}, "at least 2 hours, not 1.5"),
        ({"quarters": [1, 1]}, "two quarters"),
        ({"low_hours": ["21:00-17:00"]}, "standard level"),
        ({"low_hours": ["20:00-06:00"]}, "overlap at 20:00"),
        ({"high_hours": ["5 pm"]}, "not a time window"),
    ],
)
def test_module3_rules_are_checked(settings, message):
    with pytest.raises(ValidationError, match=message):
        PricingSettings(planner="module3", **settings)


def test_quantile_and_critical_peak_price_the_forecast_peak():
    _, (fee,) = loop(1, planner="quantile")
    assert levels(fee, 2, 18) == pytest.approx([3.2, 14.4])
    for scale, rise in ((0.4, 40 * 1.19), (1.0, 0)):
        (day,), _ = loop(1, Street(scale), planner="critical_peak")
        assert np.diff(levels(day.price_ct_kwh, 2, 18)) == pytest.approx(rise)


def highest_loading(days):
    return max(Street().loading(day.power_kw).max() for day in days)


def test_congestion_removes_the_herd_peak_and_is_revenue_neutral():
    assert highest_loading(loop(10, planner="spot")[0]) > 1.4
    days, fees = loop(10, planner="congestion")
    assert highest_loading(days) <= 1
    power_kw = np.hstack([day.power_kw for day in days])[VARIABLE]
    assert np.average(np.hstack(fees)[VARIABLE], weights=power_kw) == pytest.approx(FEE, rel=0.01)


def test_congestion_keeps_the_standard_fee_on_a_strong_grid():
    assert (np.array(loop(street=Street(2), planner="congestion")[1]) == FEE).all()


def test_congestion_makes_the_feed_in_peak_cheapest():
    service = PricingService(PricingSettings(planner="congestion"), CUSTOMERS, FEE, Street())
    sunny_kw = ordinary_kw(FIRST) - 6.0 * (FIRST.hour // 1 == 13)
    plan = service.plan([], priced(FIRST), {}, uninfluenced_kw=sunny_kw)
    assert FIRST.hour[priced(FIRST, plan.grid_fee_ct_kwh).price_ct_kwh[0].argmin()] == 13


def test_without_readings_the_first_day_has_the_standard_fee():
    service = PricingService(PricingSettings(planner="quantile"), CUSTOMERS, FEE, Street())
    plan = service.plan([], priced(FIRST), {})
    assert (plan.grid_fee_ct_kwh == FEE).all()
    assert "Without meter readings" in plan.notes[0]


@pytest.mark.parametrize("answer", ["[1, 2]", "None", "'high'", "now.spot_eur_mwh * float('nan')"])
def test_a_plug_in_with_an_unusable_answer_is_named(tmp_path, answer):
    (tmp_path / "own.py").write_text(f"def plan(now):\n    return {answer}\n")
    with pytest.raises(InputError, match=r"own\.py:plan gave no usable fee for 2024-03-18"):
        loop(planner=f"{tmp_path / 'own.py'}:plan")


def test_the_inverse_finds_an_unknown_response_in_the_readings():
    truth = VirtualStorage(variant="vsa*-forward-sma", rate_per_h=0.05, down_kwh=3, up_kwh=3)
    past = [priced(FIRST.shifted(n)) for n in range(-10, 0)]
    price = np.hstack([day.price_ct_kwh[0] for day in past])
    response = response_kw(truth, price, np.tile(shares_of_day(96), 10), 0.25).reshape(10, 96)
    strength = np.linspace(0, 2, HOMES)[:, None] * VARIABLE[:, None]
    past = [
        replace(day, power_kw=ordinary_kw(day.day) + strength * own)
        for day, own in zip(past, response, strict=True)
    ]
    raw, corrected = (
        np.abs(
            forecast_uninfluenced(past, priced(FIRST), CUSTOMERS, correct=on)[0]
            - ordinary_kw(FIRST)
        )
        for on in (False, True)
    )
    assert corrected.mean() < 0.1 * raw.mean()
    assert corrected[~VARIABLE].max() == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("planner", ["critical_peak", "congestion"])
@pytest.mark.parametrize("variable", [0, 1, HOMES])
def test_any_share_of_variable_tariffs_plans_from_one_flat_hourly_day(planner, variable):
    customers = replace(CUSTOMERS, dynamic_tariff=np.arange(HOMES) < variable)
    service = PricingService(PricingSettings(planner=planner), customers, FEE, Street())
    day = Day(FIRST.date, step_minutes=60)
    flat = np.full((HOMES, 24), 30.0)
    past = [replace(priced(day.shifted(-1)), price_ct_kwh=flat, power_kw=ordinary_kw(day))]
    plan = service.plan(past, priced(day), {})
    assert plan.uninfluenced_kw == pytest.approx(ordinary_kw(day))
    assert np.isfinite(plan.grid_fee_ct_kwh).all()
    assert bool(plan.notes) == (variable == HOMES)


def test_damping_keeps_the_turns_after_a_quiet_day():
    def fee_spread(damping):
        settings = PricingSettings(planner="congestion", damping=damping)
        quiet = replace(priced(FIRST.shifted(-1)), power_kw=ordinary_kw(FIRST))
        past = [lived(priced(FIRST.shifted(-2))), quiet]
        service = PricingService(settings, CUSTOMERS, FEE, Street())
        plan = service.plan(past, priced(FIRST), {}, uninfluenced_kw=ordinary_kw(FIRST))
        return np.ptp(plan.grid_fee_ct_kwh)

    assert fee_spread(0) == 0
    assert fee_spread(0.9) > 1


def module3(day=FIRST, fee=FEE, **settings):
    service = PricingService(
        PricingSettings(planner="module3", **settings), CUSTOMERS, fee, Street()
    )
    return service, service.plan([], priced(day), {})


@pytest.mark.parametrize("settings", [{}, {"quarters": [1, 4], "high_hours": "16:20-19:00"}])
def test_module3_leaves_an_h0_household_its_bill(settings):
    paid_ct = used_kwh = 0
    for day in map(Day(dt.date(2024, 1, 1)).shifted, range(366)):
        kwh = read_profile("h0").load_kw(day, np.ones(1))[0] / 4
        plan = module3(day, **settings)[1]
        paid_ct, used_kwh = paid_ct + plan.grid_fee_ct_kwh[0] @ kwh, used_kwh + kwh.sum()
    assert paid_ct / used_kwh == pytest.approx(FEE, rel=2e-4)
    assert not plan.notes


def test_module3_keeps_given_factors_and_says_that_they_are_not_neutral():
    plan = module3(high_factor=1.8)[1]
    assert plan.grid_fee_ct_kwh.max() == pytest.approx(1.8 * FEE)
    assert "pays 11.9 % more" in plan.notes[0]
    plan = module3(high_hours="02:00-04:00", low_hours="10:00-22:00")[1]
    assert plan.grid_fee_ct_kwh.max() == 2 * FEE, "the ruling allows no more"
    assert "Shorten low_hours" in plan.notes[0]


@pytest.mark.parametrize("fixed", [False, True])
def test_module3_and_its_rebate_can_reach_fixed_tariffs(fixed):
    plan = module3(fixed_tariffs=fixed)[1]
    assert 366 * plan.rebate_eur == pytest.approx((80 + 750 * 0.08) * (VARIABLE | fixed))
    assert (np.ptp(plan.grid_fee_ct_kwh, axis=1) > 0).tolist() == (VARIABLE | fixed).tolist()


def test_a_window_between_the_steps_gives_the_mean_fee():
    plan = module3(Day(FIRST.date, step_minutes=60), 8.5, low_hours="02:30-05:00")[1]
    assert plan.grid_fee_ct_kwh[0, 1:6] == pytest.approx([8.5, 5.95, 3.4, 3.4, 8.5])


def test_homes_know_that_tomorrow_begins_a_quarter_with_windows():
    day = Day(dt.date(2024, 9, 30))
    service, plan = module3(day, quarters=[1, 4])
    assert (plan.grid_fee_ct_kwh == FEE).all()
    assert service.expected_fee_ct_kwh(plan, priced(day.shifted(1)))[0, 0] == pytest.approx(3.2)
