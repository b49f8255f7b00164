import numpy as np
import pandas as pd
import pytest

from feederloop.analysis.appliances import DetectionSettings, detect_runs
from feederloop.analysis.appliances._edges import find_peaks, find_phases
from feederloop.analysis.appliances._households import read_loads
from feederloop.analysis.appliances._published import above_base_load, fits
from feederloop.analysis.appliances._score import metered_runs, score
from feederloop.analysis.appliances._templates import Learner, similar_curves, slide
from feederloop.analysis.appliances._usage import usage_vectors
from feederloop.core._calendar import GERMANY
from feederloop.core._errors import InputError


def curve(*parts):
    """From pairs of minutes and watts."""
    return np.concatenate([np.full(minutes, float(power_w)) for minutes, power_w in parts])


def f1(detection):
    return detection.summary.set_index("appliance")["f1"]


@pytest.mark.parametrize(
    "dishwasher", ["two phases", "three phases", "long pause", "short bursts between"]
)
def test_planted_runs_are_found(synthetic, dishwasher):
    detection = detect_runs(synthetic.household(seed=11, days=60, dishwasher=dishwasher))
    assert (f1(detection) >= [0.9, 0.9, 0.75]).all()
    assert (detection.summary["start_error_min"] <= 3).all()


def test_the_energy_of_the_runs_is_that_of_the_sub_meters(synthetic, detection):
    meters = synthetic.household()
    per_run_kwh = meters[["Dishwasher", "WashingMachine", "Dryer"]].sum().to_numpy() / 60
    per_run_kwh /= detection.summary["metered"].to_numpy()
    found_kwh = detection.table.groupby("appliance")["energy_kwh"].mean()
    np.testing.assert_allclose(found_kwh[detection.summary["appliance"]], per_run_kwh, rtol=0.15)


def test_kettles_and_ovens_are_not_taken_for_appliances(synthetic, tmp_path):
    detection = detect_runs(synthetic.household(seed=12, days=90, dishwasher=None, washer=False))
    assert detection.table.empty
    detection.write(tmp_path)
    assert "0 runs were found" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_detection_sees_only_the_total(synthetic, detection):
    blind = detect_runs(synthetic.household()[["Aggregate"]])
    assert blind.runs == detection.runs
    assert "f1" not in blind.summary


def test_the_published_method_finds_planted_runs(synthetic):
    settings = DetectionSettings(method="published")
    found = f1(detect_runs(synthetic.household(), settings=settings))
    assert found["dishwasher"] > 0.9
    assert found["washing_machine"] > 0.5


@pytest.mark.parametrize("method", ["phases", "published"])
@pytest.mark.parametrize("seed", range(4))
def test_gaps_feed_in_and_cut_runs_give_valid_results(synthetic, method, seed):
    rng = np.random.default_rng(seed)
    power_kw = (
        synthetic.household(seed, days=21)["Aggregate"].iloc[rng.integers(1440) : -500].copy()
    )
    for start in rng.integers(0, len(power_kw), 15):
        power_kw.iloc[start : start + rng.integers(200)] = np.nan
    power_kw -= seed * np.maximum(np.sin((power_kw.index.hour - 6) * np.pi / 12), 0)
    table = detect_runs(power_kw, settings=DetectionSettings(method=method)).table
    assert (table["energy_kwh"] > 0).all()
    for _, runs in table.groupby(["appliance", "template"]):
        assert (runs["start"].diff().dropna() >= pd.Timedelta(minutes=5)).all()


def test_an_outage_of_zeros_is_a_gap(synthetic):
    meters = synthetic.household(days=14)
    meters.loc["2024-01-10":"2024-01-13"] = 0.0
    detection = detect_runs(meters)
    assert len(detection.runs.households[0].days) == 10
    assert "reads 0 W for 4.0 days" in " ".join(detection.notes)


def test_coarse_readings_get_a_message(synthetic):
    coarse = synthetic.household(days=7).resample("15min").mean()
    with pytest.raises(InputError, match=r"15 minutes apart, which is too coarse"):
        detect_runs(coarse)
    assert "too coarse" in " ".join(detect_runs(coarse.resample("min").ffill()).notes)


def test_a_switching_within_a_minute_is_one_edge():
    (peak,) = find_peaks(curve((5, 0), (1, 400), (10, 2000), (1, 1700), (5, 100)), 500)
    assert (peak.start, peak.end, peak.rise_w, peak.fall_w) == (6, 17, 2000, 1900)


def test_a_kettle_does_not_end_the_phase_beneath_it():
    power_w = curve((5, 100), (6, 2100), (3, 5100), (6, 2100), (5, 100))
    phases = [(p.start, p.end, p.power_w) for p in find_phases(power_w, 1000, 45)]
    assert phases == [(5, 20, 2000), (11, 14, 3000)]


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([(7, 2000), (20, 0), (7, 2000)], ["dishwasher"]),
        ([(15, 2000), (20, 0), (12, 2000)], ["dishwasher", "washing_machine"]),
        ([(9, 900)], ["washing_machine"]),
        ([(6, 1000), (6, 0)] * 4, ["dryer"]),
        ([(10, 2000), (70, 0), (10, 2000)], []),
    ],
)
def test_the_published_ranges(parts, expected):
    template_w = curve((5, 0), *parts, (5, 0))
    learner = Learner(template_w, 1, 500, DetectionSettings())
    kinds = ["dishwasher", "washing_machine", "dryer"]
    assert [kind for kind in kinds if fits(kind, template_w, learner)] == expected


def test_sliding_gives_pearsons_r_and_the_slope():
    rng = np.random.default_rng(0)
    series, template = np.append(rng.normal(500, 90, 40), [7.0] * 10), rng.normal(0, 1, 10)
    similarity, slope = slide(series, template)
    assert similarity[5] == pytest.approx(np.corrcoef(series[5:15], template)[0, 1])
    assert slope[5] == pytest.approx(np.polyfit(template, series[5:15], 1)[0])
    assert similarity[-1] == 0


def test_curves_cluster_by_shape_not_by_size_or_offset():
    one, two = curve((5, 0), (20, 1), (5, 0)), curve(*[(3, 0), (3, 1)] * 5)
    clusters = similar_curves([one, two, np.pad(3 * one, (7, 0)), 2 * two], 0.65)
    assert sorted(map(list, clusters)) == [[0, 2], [1, 3]]


def test_the_base_load_is_the_lowest_night_hour():
    local = pd.date_range("2024-01-01", periods=1440, freq="min", tz="UTC")
    rest_w = above_base_load(curve((180, 200), (60, 120), (1140, 500), (60, 50)), local)
    assert list(rest_w[[0, 200, 600, 1439]]) == [80, 0, 380, 0]


def test_scoring_by_hand():
    metered = metered_runs(curve((10, 900), (10, 0), (10, 900), (60, 5), (5, 2000), (60, 0)))
    assert metered == [(0, 30)]
    found = score([(4, 20), (22, 28), (200, 210)], [*metered, (300, 330)])
    assert (found["precision"], found["recall"], found["f1"]) == (1 / 3, 0.5, 0.4)


def test_usage_vectors_by_hand():
    starts = ["2024-01-08 07:10", "2024-01-09 07:59", "2024-01-10 20:00", "2024-01-01 12:00"]
    runs = pd.DataFrame({"appliance": "dryer", "start": pd.to_datetime(starts)})
    share = usage_vectors(runs, GERMANY).set_index(["type_day", "hour"])["share"]
    assert len(share) == 48
    assert share[share > 0].to_dict() == {
        ("winter workday", 7): 2 / 3,
        ("winter workday", 20): 1 / 3,
        ("winter sunday", 12): 1,
    }


@pytest.mark.slow
@pytest.mark.parametrize("files", ["IDEAL_House65_*", "REFIT_House2_2014-0[57]*"])
def test_real_houses_reach_the_aim(real_data, files):
    found = f1(detect_runs(sorted((real_data / "appliances").glob(files))))
    assert found["dishwasher"] >= 0.7
    assert found["washing_machine"] >= 0.5


@pytest.mark.parametrize("zone", ["UTC", "Europe/London", "Europe/Berlin"])
def test_monthly_files_without_a_zone_share_the_one_that_a_clock_change_shows(tmp_path, zone):
    times = pd.date_range("2024-10-26", "2024-11-02", freq="min", tz=zone, name="time")
    table = pd.DataFrame({"Aggregate": 100.0 + np.arange(len(times)) % 997}, times)
    for month, part in table.groupby(times.month):
        part.tz_localize(None).to_csv(tmp_path / f"house_2024-{month}.csv")
    (load,), found, _ = read_loads(tmp_path, None)
    assert found == zone
    assert (load.local == times).all()
    assert load.power_w == pytest.approx(table["Aggregate"].to_numpy())
