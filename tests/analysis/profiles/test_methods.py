import datetime as dt

import numpy as np
import pandas as pd
import pytest

from feederloop.analysis._fuzzy import Partition
from feederloop.analysis.profiles import ProfileSettings, build_profile, read_profile
from feederloop.analysis.profiles._fuzzy_stages import memberships, pick_patterns
from feederloop.analysis.profiles._kmeans import fit_factor, normalise_seasons, published_form
from feederloop.analysis.profiles._validity import fuzzy_indices
from feederloop.core._calendar import dates_of_year
from feederloop.core._errors import InputError
from feederloop.core._time import Day
from feederloop.inputs.datasets._dynamisation import dynamisation_terms


def build(meters, weather=None, **settings):
    settings = ProfileSettings(**{"holidays": "none", **settings})
    return build_profile(meters, settings=settings, weather=weather)


def members(built):
    customers = built.tables["customers"]
    return sorted({name[:4] for name in rows["meter"]} for _, rows in customers.groupby("group"))


def test_the_regional_profile_of_h0_is_h0():
    h0 = read_profile("h0")
    profile = build(h0.roll_out(2023, 4000).tz_convert("Europe/Berlin"), holidays="DE").profile
    np.testing.assert_allclose(profile.roll_out(2026), h0.roll_out(2026), rtol=1e-9)


@pytest.mark.parametrize(
    ("extension", "special", "ordinary"),
    [
        ("friday", "2023-06-16", "2023-06-15"),
        ("bridge_days", "2023-05-19", "2023-05-26"),
        ("school_holidays", "2023-07-20", "2023-07-06"),
        ("seasons", "2023-10-11", "2023-04-19"),
    ],
)
def test_each_extension_finds_its_planted_days(extension, special, ordinary):
    power_kw = read_profile("h0").roll_out(2023, step_minutes=60).tz_convert("Europe/Berlin")
    times, summer = power_kw.index, ("2023-07-17", "2023-08-26")
    dates = times.strftime("%Y-%m-%d")
    planted = {
        "friday": times.weekday == 4,
        "bridge_days": dates == special,
        "school_holidays": (dates >= summer[0]) & (dates <= summer[1]),
        "seasons": (dates >= "2023-09-15") & (dates <= "2023-10-31"),
    }[extension]
    built = build(
        power_kw * (1 + planted), holidays="DE", extension=extension, school_holidays=[summer]
    )
    ratio = built.profile.roll_out(2023) / power_kw
    assert ratio[dates == special].mean() / ratio[dates == ordinary].mean() == pytest.approx(2)


def test_the_temperature_extension_recovers_a_planted_slope():
    h0_kw = read_profile("h0").roll_out(2023, timezone="UTC", step_minutes=60)
    daily_c = np.random.default_rng(0).uniform(-5, 25, 365)
    weather = pd.Series(np.repeat(daily_c, 24), h0_kw.index)
    power_kw = h0_kw * (1 + 0.02 * np.maximum(15 - weather, 0))
    profile = build(power_kw, weather, holidays="DE", extension="temperature").profile
    day, one = Day(dt.date(2024, 2, 6), "UTC", 60), np.ones(1)
    cold, mild, warm = (
        profile.load_kw(day, one, temperature_c=np.full(24, c)) for c in (5, 15, 25)
    )
    np.testing.assert_allclose(cold / mild, 1.2)
    np.testing.assert_allclose(warm, mild)


@pytest.mark.parametrize("extension", ["temperature", "school_holidays"])
def test_an_extension_without_its_input_says_what_to_give(planted, extension):
    with pytest.raises(InputError, match=r"--weather|--school-holidays"):
        build(planted.meters(days=10), extension=extension)


def test_kmeans_recovers_the_groups_and_the_season(planted):
    meters = planted.meters()
    built = build(meters, method="kmeans", dynamisation="cosine", most_clusters=4)
    assert members(built) in ([{"home"}, {"shop"}], [{"shop"}, {"home"}])
    groups = built.tables["groups"]
    assert list(groups["meters"]) == [8, 4]
    np.testing.assert_allclose(1 / groups["B"] / groups["C"], 0.3, atol=0.01)
    total_kw = meters.sum(axis=1)
    rolled_kw = built.profile.roll_out(2023, total_kw.sum())
    assert (rolled_kw - total_kw).abs().mean() < 0.03 * total_kw.mean()


def test_seasons_share_one_peak_and_keep_the_energy():
    curves = {"winter a": [1.0, 4], "winter b": [2.0, 2], "summer a": [1.0, 1]}
    year = ["winter a", "winter b", "summer a", "summer a"]
    level = normalise_seasons({name: np.array(curve) for name, curve in curves.items()}, year)
    # Divided by the peaks, the year sums to 1.25 + 1 + 2 + 2 = 6.25 instead of 13.
    np.testing.assert_allclose(level["winter a"], np.array([0.25, 1]) * 13 / 6.25)
    np.testing.assert_allclose(level["summer a"], 13 / 6.25)


@pytest.mark.parametrize(
    ("shape", "formula", "planted_values"),
    [
        ("cosine", lambda d, a, b, c: np.cos(np.pi * (2 * d + a) / 365) / b + c, (20, 5, 1.1)),
        (
            "degree4",
            lambda d, a, b, c, e, f: -a * d**4 + b * d**3 - c * d**2 + e * d + f,
            (3.92e-10, 3.2e-7, 7.02e-5, 2.1e-3, 1.24),
        ),
        (
            "degree6",
            lambda d, *values: np.polyval(np.multiply(values, [-1, 1, -1, 1, -1, 1, 1]), d),
            (1e-16, 1e-13, 4e-10, 3e-7, 7e-5, 2e-3, 1.2),
        ),
    ],
)
def test_the_fit_returns_planted_coefficients(shape, formula, planted_values):
    plain_w = np.random.default_rng(0).uniform(50, 200, (365, 4))
    load_w = plain_w * formula(np.arange(1.0, 366), *planted_values)[:, None]
    load_w[40:50] = np.nan
    factor = fit_factor(shape, dynamisation_terms(shape, dates_of_year(2023)), plain_w, load_w)
    np.testing.assert_allclose(list(published_form(factor).values()), planted_values, rtol=1e-6)


def test_a_few_weeks_get_no_dynamisation_and_say_so(planted):
    built = build(planted.meters(days=40), method="kmeans", clusters=2)
    assert {segment.dynamisation.kind for segment in built.profile.segments} == {"none"}
    assert "no dynamisation" in " ".join(built.notes)
    assert "No readings fall on transition" in " ".join(built.notes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_the_fuzzy_stages_recover_type_days_and_groups(planted, seed):
    meters = planted.meters(days=70, winter=0, seed=seed)
    meters.iloc[100:105, 0] = np.nan
    built = build(meters, method="fuzzy", most_clusters=5, seed=seed)
    days = built.tables["type_days"]
    weekend = pd.to_datetime(days["date"]).dt.weekday >= 5
    assert days["type_day"].nunique() == 2
    assert (days.groupby(weekend)["type_day"].nunique() == 1).all()
    assert members(built) in ([{"home"}, {"shop"}], [{"shop"}, {"home"}])
    # A future Saturday of the shops peaks at night, as planted.
    saturday = Day(dt.date(2025, 8, 9), step_minutes=60)
    assert built.groups["group_2"].load_kw(saturday, np.ones(1)).argmax() == 3


@pytest.mark.slow
def test_the_fuzzy_stages_recover_four_planted_type_days(planted):
    meters = planted.meters(days=84, winter=0)
    late = np.asarray(meters.index.dayofyear > 42)
    days = build(meters.mul(1 + late, axis=0), method="fuzzy", most_clusters=6).tables["type_days"]
    dates = pd.to_datetime(days["date"]).dt
    truth = 2 * (dates.dayofyear > 42) + (dates.weekday >= 5)
    assert days["type_day"].nunique() == len(set(zip(truth, days["type_day"], strict=True))) == 4


def test_validity_indices_of_a_case_worked_by_hand():
    data, centres = np.array([[0.0], [1], [3], [4]]), np.array([[0.5], [3.5]])
    u = np.array([[1, 0], [0.8, 0.2], [0.2, 0.8], [0, 1]])
    # Per cluster: Σu² = 1.68, and Σu²d² = 0.25 + 0.64·0.25 + 0.04·6.25 = 0.66.
    variance = 0.66 / 1.68
    found = fuzzy_indices(data, Partition(centres, u, 1.32, 1, True), 2.0)
    assert found == pytest.approx(
        {
            "PC": 0.84,
            "NPC": 0.68,
            "Xie-Beni": 1.32 / (4 * 9),
            "BWS": 2 * 1.68 * 1.5**2 / (2 * variance),
            "FH": np.log(2 * variance**0.5),
            # The two nearer points lie within one standard deviation: S = 1 + 0.8.
            "PD": np.log(3.6 / (2 * variance**0.5)),
            "APD": np.log(1.8 / variance**0.5),
        }
    )


def test_validity_indices_of_two_unequal_crosses():
    cross = np.array([[0.0, 0], [1, 0], [-1, 0], [0, 2], [0, -2]])
    data = np.vstack([cross, 2 * cross + [10, 0]])
    partition = Partition(
        np.array([[0.0, 0], [10, 0]]), np.repeat(np.eye(2), 5, axis=0), 50, 1, True
    )
    # Covariances diag(0.4, 1.6) and four times that: volumes 0.8 and 3.2; only centres inside.
    expected = {"PC": 1, "NPC": 1, "Xie-Beni": 0.05, "BWS": 25, "FH": np.log(4)}
    expected |= {"PD": np.log(2 / 4), "APD": np.log((1 / 0.8 + 1 / 3.2) / 2)}
    assert fuzzy_indices(data, partition, 2.0) == pytest.approx(expected, rel=1e-6)
    hollow = Partition(partition.centres, np.repeat(np.eye(2), 4, axis=0), 50, 1, True)
    assert np.isnan(fuzzy_indices(np.delete(data, [0, 5], axis=0), hollow, 2.0)["PD"])


def test_memberships_and_ties():
    shares = memberships(np.array([[1.0], [0.0]]), np.array([[0.0], [3.0], [0.0]]), 2.0)
    np.testing.assert_allclose(shares, [[4 / 9, 1 / 9, 4 / 9], [0.5, 0, 0.5]], atol=1e-12)
    shares = np.array([[0.6, 0.4], [0.1, 0.9], [0.51, 0.49], [0.51, 0.49], [0.0, 1.0]])
    assert list(pick_patterns(shares, np.array([0, 0, 1, 1, 1]), 2)) == [1, 0]


def test_gaps_and_dead_meters_do_not_move_the_profile(planted):
    meters = planted.meters(shops=0, days=28, noise=0)
    broken = meters.assign(dead=0.0, late=meters["home0"].where(meters.index.day > 20))
    broken.loc["2023-01-10":"2023-01-10", "home1"] = np.nan
    built = build(broken)
    assert "Left out 2 of 10 meters" in " ".join(built.notes)
    np.testing.assert_allclose(
        built.profile.roll_out(2024), build(meters).profile.roll_out(2024), rtol=2e-3
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.resample("D").mean(), "too coarse"),
        (lambda table: table.iloc[:48], "at least 7"),
        (lambda table: table.tz_localize(None), "with a zone"),
        (lambda table: table.iloc[::-1], "rising"),
        (lambda table: -table, "use no energy"),
        (lambda table: table.assign(name="x"), "not numbers"),
    ],
)
def test_unusable_readings_are_refused(planted, change, message):
    with pytest.raises(InputError, match=message):
        build(change(planted.meters(days=14)))
