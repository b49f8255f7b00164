import datetime as dt
import json
import warnings

import numpy as np
import pandas as pd
import pytest

from feederloop.analysis.profiles import ProfileSettings, build_profile, read_profile
from feederloop.core._calendar import GERMANY, dates_of_year
from feederloop.core._errors import InputError
from feederloop.core._time import Day


@pytest.mark.parametrize("name", ["h0", "h25"])
def test_standard_profiles_match_demandlib(name):
    holidays = [date for date in dates_of_year(2023) if GERMANY.is_holiday(date)]
    times = pd.date_range("2023-01-01", periods=365 * 96, freq="15min")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from demandlib import bdew

        if name == "h0":
            slp = bdew.ElecSlp(2023, holidays=dict.fromkeys(holidays, ""))
            theirs = slp.get_profiles("h0")["h0"] * bdew.H25.dynamisation_function(times)
        else:
            theirs = bdew.H25(times, holidays=holidays)
    ours = read_profile(name).roll_out(2023, timezone="UTC")
    # In 2023, 24 and 31 December are Sundays, so BDEW's rule for them makes no difference.
    np.testing.assert_allclose(ours / ours.sum(), theirs / theirs.sum(), rtol=1e-9)


@pytest.mark.parametrize(("year", "step"), [(2024, 15), (2031, 60), (2025, 10)])
def test_roll_out_has_the_annual_energy(year, step):
    power_kw = read_profile("h25").roll_out(year, 3500, step_minutes=step)
    assert len(power_kw) == len(dates_of_year(year)) * 1440 // step
    assert power_kw.sum() * step / 60 == pytest.approx(3500)


@pytest.mark.parametrize("date", [dt.date(2024, 3, 31), dt.date(2024, 10, 27)])
def test_a_day_is_a_slice_of_the_year(date):
    profile, day = read_profile("h0"), Day(date)
    year_kw = profile.roll_out(2024, 2000)
    np.testing.assert_allclose(profile.load_kw(day, np.array([2000.0]))[0], year_kw[day.times])


@pytest.mark.parametrize("method", ["regional", "kmeans", "fuzzy"])
def test_a_saved_profile_gives_the_same_bits(planted, tmp_path, method):
    settings = ProfileSettings(method=method, holidays="DE-BY", most_clusters=2, repeats=1)
    profile = build_profile(planted.meters(days=30), settings=settings).profile
    profile.save(tmp_path / "p.json")
    assert read_profile(tmp_path / "p.json").roll_out(2026).equals(profile.roll_out(2026))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.update(format=2), "has format 2.*Update"),
        (lambda data: data.update(kind="appliance runs"), "not a JSON file of the kind"),
        (lambda data: data.update(scheme="lunar"), "'lunar' is unknown"),
        (lambda data: data.update(holidays="Atlantis"), "No holidays are known"),
        (lambda data: data["segments"][0].update(share=0.5), "do not add up"),
        (lambda data: data["segments"][0]["curves_w"].popitem(), "has no curve for"),
        (lambda data: data["segments"][0]["curves_w"]["winter sunday"].pop(), "one length"),
        (lambda data: data["segments"][0].update(coefficients=[0] * 5), "no energy"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    path = tmp_path / "p.json"
    read_profile("h0").save(path)
    data = json.loads(path.read_text())
    damage(data)
    path.write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"p.json.*{message}"):
        read_profile(path)


@pytest.mark.parametrize(
    "content", [b"", b"time,kW\n", b"\xff\xfe\x00", b"[]", b"[" * 5000], ids=range(5)
)
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "p.json").write_bytes(content)
    with pytest.raises(InputError, match="profiles build"):
        read_profile(tmp_path / "p.json")
