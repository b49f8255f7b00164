"""`feederloop coordinate`, and the function behind it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from feederloop.core._errors import InputError
from feederloop.kof import coordinate

WITH_GROUPS = ("schedules.csv", "--forecast", "forecast.csv", "--groups", "groups.csv")


@pytest.fixture
def files(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "examples" / "coordinate", tmp_path / "own")
    monkeypatch.chdir(tmp_path / "own")


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def limits_at(hour):
    return pd.read_csv("limits.csv").query(f"time == '2024-02-27T{hour}:00:00+01:00'")


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("rule", "expected"), [("quota", [8.25, 3, 0.75, 11.1]), ("equal", [7, 4, 1, 11.1])]
)
def test_the_example(cli, rule, expected):
    done = cli("coordinate", *WITH_GROUPS, "--allocation", rule, "--out", "limits.csv")
    assert done.status == 0, done.err
    assert list(limits_at(18)["limit_kw"]) == pytest.approx(expected)
    assert "already exists" in cli("coordinate", *WITH_GROUPS, "--out", "limits.csv").err


@pytest.mark.usefixtures("files")
def test_files_from_a_german_spreadsheet(cli):
    for name in ("schedules.csv", "forecast.csv", "groups.csv"):
        table = pd.read_csv(name)
        if "time" in table:
            table["time"] = pd.to_datetime(table["time"]).dt.strftime("%d.%m.%Y %H:%M")
        table.rename(columns=str.capitalize).to_csv(name, sep=";", decimal=",", index=False)
        Path(name).write_bytes(Path(name).read_text().replace("House ", "house ").encode("cp1252"))
    done = cli("coordinate", *WITH_GROUPS, "--out", "limits.csv")
    assert done.status == 0, done.err
    assert list(limits_at(18)["limit_kw"]) == pytest.approx([8.25, 3, 0.75, 11.1])


@pytest.mark.usefixtures("files")
def test_with_a_grid(cli, tiny_grid):
    pd.read_csv("households.csv").assign(bus=range(2, 8)).to_csv("households.csv", index=False)
    grid = "--grid", tiny_grid, "--households", "households.csv", "--line-loading-pct", 50
    done = cli("coordinate", *WITH_GROUPS[:3], *grid, "--out", "limits.csv")
    assert done.status == 0, done.err
    # Half of 60 A is 20.8 kW at nominal voltage, and 8.9 kW of that are not flexible.
    assert limits_at(18)["limit_kw"].sum() == pytest.approx(11.9, abs=0.5)
    assert "connections 8, 9" in done.err


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("groups.csv", "street,house 1,20", "street,house 1,25", "several values of capacity_kw"),
        ("groups.csv", "street,house 1", "STREET,house 1", "'STREET' and 'street' are spelt"),
        ("groups.csv", "street,house 1", "str eet,house 1", "'str eet' and 'street' are spelt"),
        ("groups.csv", "street,house 1", "street,House1", "'house 1' and 'House1' are spelt"),
        ("groups.csv", ",20", ",-20", "at least 0"),
        ("groups.csv", "street,house 1", "street,house 9", "house 9 has a group, but neither"),
        ("groups.csv", "transformer,house 6,35\n", "", "house 6 has no group"),
        ("groups.csv", "street,house 2", "street,house 1", "house 1 twice"),
        ("groups.csv", "capacity_kw", "capacity", "lacks the column capacity_kw"),
        ("schedules.csv", ",flexible_kw", ",ev", "lacks the column flexible_kw"),
        ("schedules.csv", "house 2,0.8,4", "house 2,0.8,", "house 2 at 2024-02-27T18:00"),
        ("forecast.csv", "02-27", "02-28", "forecast_kw has no number"),
        ("forecast.csv", "house 4", "house 3", "a schedule and a forecast"),
    ],
)
def test_faulty_files(cli, name, old, new, message):
    edit(name, old, new)
    done = cli("coordinate", *WITH_GROUPS, "--out", "limits.csv")
    assert (done.status, Path("limits.csv").exists()) == (2, False)
    assert message in done.err


def frame(**homes):
    times = pd.date_range("2024-07-30 23:00", periods=2, freq="h", tz="Europe/Berlin")
    return pd.DataFrame(homes, times)


GROUP = pd.DataFrame({"group": "street", "household": ["a", "b"], "capacity_kw": 10.0})


def test_feed_in_is_limited_after_own_use():
    pv_kw = frame(a=[13, 5], b=[5, 5])
    groups = GROUP.assign(feed_in_capacity_kw=8)
    found = coordinate(1 - pv_kw, 0 * pv_kw, pv_kw=pv_kw, groups=groups)
    assert list(found.limits["feed_in_limit_kw"]) == pytest.approx([6, 2, 4, 4])
    assert list(found.groups["limited_kw"]) == pytest.approx([-8, -8])
    assert not found.notes


def test_households_that_are_spelt_alike_are_named():
    found = coordinate(frame(a=1, A=1), frame(a=3, A=3), groups=GROUP.assign(household=["a", "A"]))
    assert "'a' and 'A' are spelt almost alike" in found.notes[0]


def test_congestion_that_stays_is_named():
    found = coordinate(frame(a=[1, 12], b=1), frame(a=3, b=3), groups=GROUP, margin_kw=2)
    assert list(found.limits["limit_kw"]) == pytest.approx([3, 3, 0, 0])
    assert "street stays beyond its limit in 1 of 2 steps, first at 2024-07-31T00" in found.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either groups alone"),
        ({"groups": GROUP.assign(group=["street", "street "])}, "spelt almost alike"),
        ({"groups": GROUP, "minimum_kw": np.nan}, "minimum_kw"),
        ({"groups": GROUP.assign(weigth=1)}, "Did you mean weight"),
        ({"groups": GROUP, "pv_kw": frame(a=-1, b=0)}, "negative"),
        ({"groups": GROUP, "pv_kw": frame(a=1, c=0)}, "differ in the households b, c"),
        ({"groups": GROUP, "pv_kw": frame(a=1, b=0).tz_localize(None)}, "time zone"),
        ({"groups": GROUP, "forecast_kw": np.ones((2, 2))}, "as a DataFrame"),
    ],
)
def test_faulty_arguments(options, message):
    with pytest.raises(InputError, match=message):
        coordinate(frame(a=1, b=1), frame(a=3, b=3), **options)
