import datetime as dt

import numpy as np
import pandas as pd
import pytest

import feederloop
from feederloop.analysis.appliances import ShiftSettings, shift_runs
from feederloop.analysis.appliances._cases import PriceCase, in_year, time_of_use_ct_kwh
from feederloop.analysis.appliances._move import Part, bill_eur, move_jobs
from feederloop.core._calendar import GERMANY
from feederloop.core._errors import InputError
from feederloop.core._time import Day
from feederloop.inputs.datasets._runs import Household, Run, Runs, Template, read_runs

HOUR_W = np.full(60, 1000.0)
CHEAP_FROM_300 = PriceCase("tariff", np.where(np.arange(900) < 300, 30.0, 20.0))


def move(jobs, case, minutes, *, earlier=False, gap=slice(0)):
    load_w = np.full(900, 100.0)
    for part in (part for job in jobs for part in job):
        load_w[part.span()] += part.power_w
    load_w[gap] = np.nan
    moves, _ = move_jobs(load_w, jobs, case, minutes, earlier=earlier)
    return [(move.delay_minutes, round(move.saving_eur, 6)) for move in moves]


def test_a_run_takes_the_least_delay_among_the_cheapest():
    job = [Part("dishwasher", 150, HOUR_W)]
    assert move([job], CHEAP_FROM_300, 300) == [(150, 0.1)]
    assert move([job], CHEAP_FROM_300, 120) == [(120, 0.05)]
    assert move([job], CHEAP_FROM_300, 60) == [(0, 0)]
    assert move([job], CHEAP_FROM_300, 300, gap=slice(310, 320)) == [(170, 0.1)]


def test_one_appliances_runs_never_overlap():
    first, second = ([Part("dishwasher", start, HOUR_W)] for start in (100, 200))
    assert move([first, second], CHEAP_FROM_300, 300) == [(200, 0.1), (160, 0.1)]


def test_a_wash_and_its_dryer_run_move_together():
    job = [Part("washing_machine", 200, HOUR_W), Part("dryer", 290, HOUR_W)]
    assert move([job], CHEAP_FROM_300, 180) == [(100, 0.1), (100, round(0.1 / 6, 6))]


def test_pv_saves_the_extra_own_use_times_the_price_difference():
    pv_w = np.where((np.arange(900) >= 100) & (np.arange(900) < 200), 600.0, 0.0)
    case, job = PriceCase("PV", np.full(900, 30.0), pv_w, 8.0), [Part("dryer", 300, HOUR_W)]
    assert move([job], case, 300) == [(0, 0)]
    assert move([job], case, 300, earlier=True) == [(-160, 0.5 * 0.22)]


@pytest.mark.parametrize("seed", range(5))
def test_energy_is_kept_and_savings_add_up_to_the_bill(seed):
    rng = np.random.default_rng(seed)
    load_w = rng.uniform(-100, 1500, 2000)
    load_w[rng.integers(0, 2000, 5)] = np.nan
    case = PriceCase(
        "both", rng.uniform(-5, 40, 2000), rng.uniform(0, 2000, 2000) * (seed % 2), 8.0
    )
    jobs = [
        [Part("dryer", int(start), HOUR_W)]
        for start in [0, *np.sort(rng.integers(0, 1940, 9)), 1940]
    ]
    moves, after_w = move_jobs(load_w, jobs, case, 180, earlier=seed > 2)
    assert np.nansum(after_w) == pytest.approx(np.nansum(load_w))
    saving_eur = sum(move.saving_eur for move in moves)
    assert saving_eur > 0
    assert saving_eur == pytest.approx(bill_eur(load_w, case) - bill_eur(after_w, case))


def test_tariff_text():
    stamps = ["2024-05-02 19:59", "2024-05-02 20:30", "2024-05-03 05:59", "2024-05-01 12:00"]
    local = pd.DatetimeIndex(stamps, tz="Europe/Berlin")
    tariff = "32.5, workday 20:30-6=24, weekend 0-24=-1"
    assert list(time_of_use_ct_kwh(tariff, local, GERMANY)) == [32.5, 24, 24, -1]
    for wrong in ("", "32,5", "30,20-25=1", "30,monday 1-2=3"):
        with pytest.raises(InputError, match="not understood"):
            time_of_use_ct_kwh(wrong, local, GERMANY)


def test_another_year_keeps_the_weekday():
    for date in pd.date_range("2012-01-01", "2012-12-31").date:
        moved = in_year(date, 2023)
        assert (moved.year, moved.weekday()) == (2023, date.weekday())
        assert abs(moved.timetuple().tm_yday - date.timetuple().tm_yday) <= 8


def test_a_flat_tariff_saves_nothing_and_longer_delays_save_more(synthetic, detection):
    settings = ShiftSettings(tariffs=["30", "32,20-6=22"], pv_kwp=[0])
    meters = synthetic.household()
    summary = shift_runs(meters, runs=detection.runs, settings=settings).summary.set_index("case")
    flat, varying = summary.loc["tariff 30"], summary.loc["tariff 32,20-6=22"]
    assert not flat[["saving_eur", "moved_share"]].to_numpy().any()
    np.testing.assert_allclose(flat["bill_eur"], meters["Aggregate"].mean() * 8760 * 0.3)
    assert (np.diff(varying["saving_eur"], prepend=0) > 0).all()
    np.testing.assert_allclose(
        varying["saving_eur"], varying["bill_eur"] - varying["shifted_bill_eur"]
    )


@pytest.mark.slow
def test_the_commands_join_monthly_files_and_shift(cli, synthetic, tmp_path):
    meters_w = (1000 * synthetic.household(days=16)).round()
    (tmp_path / "in").mkdir()
    meters_w[:"2024-01-15"].to_csv(tmp_path / "in/<i>house_2024-01-08.csv")
    meters_w["2024-01-16":].to_csv(tmp_path / "in/<i>house_2024-01-16.csv")
    done = cli("appliances", "detect", tmp_path / "in", "--out", tmp_path / "found")
    assert done.status == 0
    (household,) = read_runs(tmp_path / "found/runs.json").households
    assert (household.name, len(household.days)) == ("<i>house", 16)
    assert "<i>house" not in (tmp_path / "found/report.html").read_text(encoding="utf-8")

    shift = ("appliances", "shift", tmp_path / "in", "--hours", 8, "--pv-kwp", 5, "--out")
    assert cli(*shift, tmp_path / "a").status == 0
    assert cli(*shift, tmp_path / "b", "--runs", tmp_path / "found/runs.json").status == 0
    first, second = (pd.read_csv(tmp_path / name / "summary.csv") for name in "ab")
    assert first.equals(second)
    assert list(first["case"]) == ["dynamic", "PV 5 kWp"]
    assert (first["saving_eur"] > 0).all()


@pytest.fixture
def diary():
    """A winter Wednesday with a late dishwasher run, and a Sunday with a wash and drying."""
    kinds = ("dishwasher", "washing_machine", "dryer")
    starts = ("2024-01-10T23:20+01:00", "2024-01-14T09:05+01:00", "2024-01-14T11:05+01:00")
    household = Household(
        name="home",
        days=["2024-01-10", "2024-01-14"],
        templates=[Template(appliance=kind, power_w=HOUR_W.tolist()) for kind in kinds],
        runs=[Run(start=start, template=number) for number, start in enumerate(starts)],
    )
    return Runs(timezone="Europe/Berlin", holidays="DE", households=[household])


@pytest.mark.parametrize(
    ("date", "step", "start", "steps", "kwh"),
    [
        ("2024-02-27", 15, 91, 5, 1),
        ("2024-07-30", 60, 22, 2, 1),
        ("2024-03-31", 15, 32, 13, 2),
        ("2024-10-27", 15, 40, 13, 2),
    ],
)
def test_a_scenario_day_copies_a_day_of_its_type(diary, date, step, start, steps, kwh):
    ((first, power_kw),) = diary.on(Day(dt.date.fromisoformat(date), step_minutes=step), 1, 0)
    assert (first, len(power_kw)) == (start, steps)
    assert power_kw.sum() * step / 60 == pytest.approx(kwh)
    assert diary.annual_kwh(1, 0) == pytest.approx(365 * 1.5)


@pytest.mark.slow
def test_energy_managers_schedule_detected_runs(detection, tiny_scenario, tmp_path):
    detection.runs.save(tmp_path / "runs.json")
    homes = {"pv_battery": 0, "heat_pump": 0, "ev": 0, "dynamic_tariff": 1.0}
    cost_eur, day = {}, Day(dt.date(2024, 2, 27))
    for hours in (0, 8):
        appliances = {"appliances": tmp_path / "runs.json", "appliance_delay_h": hours}
        period = {"start": day.date, "days": 1, "history_days": 0}
        scenario = tiny_scenario({"households": homes | appliances, "period": period})
        results = feederloop.run(scenario, tmp_path / str(hours), workers=1)
        table = results.table("households", results.cases[0])
        drawn_kw = [
            sum(power_kw.sum() for _, power_kw in detection.runs.on(day, scenario.seed, home))
            for home in range(table["household"].nunique())
        ]
        assert sum(drawn_kw) > 0
        np.testing.assert_allclose(
            table.groupby("household")["appliance_kw"].sum(), drawn_kw, atol=1e-4
        )
        cost_eur[hours] = results.summary["cost_eur"].iloc[0]
    assert cost_eur[8] < cost_eur[0]
