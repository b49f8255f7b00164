import numpy as np
import pandas as pd
import pytest

import feederloop
from feederloop.population._population import choose_participants, draw_population
from feederloop.population._settings import Households
from feederloop.scenarios.config._checks import read_checked
from feederloop.scenarios.config._source import to_yaml

BUSES = np.arange(104)


@pytest.mark.parametrize("seed", range(5))
def test_participants_nest_and_keep_the_tariff_mix(seed):
    homes = draw_population(Households(), BUSES, seed)
    smaller = np.zeros(104, dtype=bool)
    for share, count in ((0.3, 31), (0.5, 52), (0.7, 73), (1.0, 104)):
        chosen = choose_participants(homes, share, seed)
        assert chosen.sum() == count
        assert chosen[smaller].all()
        assert abs(homes["dynamic"][chosen].sum() - count / 2) <= 0.5
        smaller = chosen


def test_the_default_shares_are_the_reference_study():
    homes = draw_population(Households(), BUSES, 1)
    assert homes[["pv", "heat_pump", "dynamic", "price_responsive"]].sum().tolist() == [
        60,
        66,
        52,
        16,
    ]
    assert homes["evs"].value_counts().to_dict() == {1: 70, 2: 23, 0: 11}
    assert homes["dynamic"][homes["price_responsive"]].all()


def test_more_cars_leave_the_rest_as_it_was():
    few, many = (draw_population(Households(ev=count), BUSES, 3) for count in (20, 60))
    assert (many["evs"][few["evs"] > 0] > 0).all()
    pd.testing.assert_frame_equal(few.drop(columns="evs"), many.drop(columns="evs"))


@pytest.fixture
def read(tmp_path, tiny_grid):
    """Checks a scenario with this table, and gives its homes and notes."""

    def read(text, overrides=None):
        (tmp_path / "h.csv").write_bytes(text.encode("cp1252"))
        scenario = {"grid": tiny_grid, "households": {"table": tmp_path / "h.csv"}}
        draft, library = read_checked(scenario, overrides)
        return library.homes(draft.cases[0].scenario), " ".join(library.notes)

    return read


def test_a_german_spreadsheet_of_homes(read):
    text = "Haushalt;Knoten;PV (kWp);Wärmepumpe;E-Autos;Tarif\r\n"
    text += "Müller;2;7,5;ja;2;dynamisch\r\n007;2;;;;fest\r\n"
    homes, notes = read(text)
    columns = ["household", "bus", "pv", "heat_pump", "evs", "dynamic"]
    assert homes[columns].values.tolist() == [
        ["Müller", 2, True, True, 2, True],
        ["007", 2, False, False, 0, False],
    ]
    assert homes["pv_kwp"][0] == 7.5
    assert "no home has a battery" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("household,bus\na,2\nb,0\n", "line 3, bus: '0' is not one supplied bus below 1 kV"),
        ("household,bus\na,2\na,3\n", "line 3, household: a stands twice"),
        ("bus,tariff\n2,dynamc\n", "Did you mean dynamic"),
        ("bus,evs\n2,1.5\n", "not a number of cars"),
        ("bus,pv_kwp\n2,7500\n", "not a number from 0 to 1,000"),
        ("bus,heat_pumps\n2,1\n", "Did you mean heat_pump"),
        ("bus,pv,pv_kwp\n2,yes,4\n3,no,7.5\n", "line 3, pv is no but pv_kwp is 7.5"),
        ("bus,battery,battery_kwh\n2,yes,0\n", "line 2, battery is yes but battery_kwh is 0"),
        ("bus,heat_pump,heat_pump_kw\n2,0,6\n", "heat_pump is 0 but heat_pump_kw is 6"),
        ("bus,pv_battery,battery\n2,yes,no\n", "pv_battery is yes but battery is no"),
        ("bus,pv_battery,pv,battery_kwh\n2,no,yes,5\n", "pv_battery is no but pv is yes"),
        ("bus,tariff,dynamic\n2,fixed,yes\n", "tariff is fixed but dynamic is yes"),
        ("bus,evs\n2,1\n3,5\n", "line 3, evs: 5 cars .* raise devices.ev.max_per_home"),
        ("household,bus,pv_kwp\na,2,1\nb,2,1\n# 3,2,7,5\n", "line 4 has 4 cells"),
        ("household,evs\na,1\n", "no column bus"),
        ("household,bus\na,2\nSumme,2\n", "line 3, household: Summe looks like a row of totals"),
    ],
)
def test_a_wrong_table_names_the_cell(read, text, message):
    with pytest.raises(feederloop.InputError, match=message):
        read(text)


def test_an_empty_cell_contradicts_nothing(read):
    homes, _ = read("bus,pv,pv_kwp,pv_battery\n2,,4,no\n3,yes,,\n4,no,0,no\n5,-,-,yes\n")
    assert homes["pv"].tolist() == [True, True, False, True]
    assert homes["battery"].tolist() == [False, False, False, True]


def test_more_cars_are_taken_once_they_are_allowed(read):
    homes, _ = read("bus,evs\n2,12\n", {"devices.ev.max_per_home": 12})
    assert homes["evs"].tolist() == [12]
    with pytest.raises(feederloop.InputError, match=r"second_ev: devices\.ev\.max_per_home"):
        read_checked({"devices": {"ev": {"max_per_home": 1}}})


@pytest.mark.parametrize(
    ("text", "names", "skipped"),
    [
        ("household,bus,evs\n# 7,2,1\n#8,3,1\nc,4,1\n", ["# 7", "#8", "c"], None),
        ("household,bus\n# 1,2\n# 2,3\n", ["# 1", "# 2"], None),
        ("household,bus,evs\n1,2,1\n# 2,3,\n", ["1", "# 2"], None),
        ("household,bus\na,2\n# checked\n# north, then south\nb,3\n", ["a", "b"], "3, 4"),
        ("bus,evs\n2,1\n# 3,1\n4,1\n", [0, 1], "3"),
    ],
)
def test_a_hash_starts_a_name_or_a_remark_that_is_noted(read, text, names, skipped):
    homes, notes = read(text)
    assert homes["household"].tolist() == names
    assert f"skipped on line {skipped}." in notes if skipped else "skipped" not in notes


@pytest.mark.parametrize(
    ("text", "overrides", "note"),
    [
        ("bus,colour\n2,red\n", {}, "column colour is unknown"),
        ("bus\n2\n", {"households.ev": 3}, "not used: households.ev."),
        ("bus\n2\n", {"households.dynamic_tariff": 0.5}, "not used: households.dynamic_tariff."),
        ("bus\n2\n", {"study": {"households.heat_pump": [0, 2]}}, "households.heat_pump."),
        ("bus,annual_kwh\n2,900\n", {"households.annual_kwh": [60, 70]}, "households.annual_kwh."),
        ("bus,meter\n2,a\n", {}, "column meter is not used"),
        ("bus,tariff\n2,dynamic\n", {"households.price_responsive": 2}, "has only 1"),
        ("bus,price_responsive\n2,yes\n", {}, "changes nothing"),
    ],
)
def test_what_is_not_used_is_noted(read, text, overrides, note):
    assert note in read(text, overrides)[1]


def test_the_defaults_in_a_stored_scenario_draw_no_note(tmp_path, tiny_grid, cli):
    (tmp_path / "h.csv").write_text("bus,annual_kwh\n2,900\n")
    scenario = {"grid": tiny_grid, "households": {"table": tmp_path / "h.csv"}}
    (tmp_path / "s.yaml").write_text(to_yaml(feederloop.load_scenario(scenario)))
    assert "not used" not in cli("check", tmp_path / "s.yaml").err
    changed = cli("check", tmp_path / "s.yaml", "--set", "households.ev=2")
    assert "not used: households.ev." in changed.err


@pytest.mark.parametrize(
    ("key", "advice"),
    [("ev", "--set households.table=null"), ("participation", "Remove that column")],
)
def test_threshold_says_how_to_vary_what_a_table_fixes(tmp_path, tiny_grid, cli, key, advice):
    (tmp_path / "h.csv").write_text("bus,participant\n2,yes\n")
    (tmp_path / "s.yaml").write_text(f"grid: {tiny_grid}\nhouseholds: {{table: h.csv}}\n")
    assert advice in cli("threshold", tmp_path / "s.yaml", "--vary", key).err
    assert "8 homes" in cli("check", tmp_path / "s.yaml", "--set", "households.table=null").out


def test_own_homes_with_measured_load(tmp_path, tiny_scenario):
    (tmp_path / "h.csv").write_text(
        "household,bus,evs,participant,meter\n=1+1,2,1,yes,b\n../x,6,0,no,a\n"
    )
    times = pd.date_range("2024-02-24", "2024-03-01", freq="15min", tz="UTC", name="time")
    measured = pd.DataFrame({"a": 0.1 + times.hour / 10, "b": 0.4}, index=times)
    measured.to_csv(tmp_path / "m.csv")
    load = {"meters": {"file": tmp_path / "m.csv", "unit": "kW"}}
    scenario = tiny_scenario({"households": {"table": tmp_path / "h.csv", "load": load}})
    results = feederloop.run(scenario, tmp_path / "out")
    table = results.table("households").set_index(["household", "time"])
    assert np.allclose(table.loc["../x", "p_kw"], measured["a"][table.loc["../x"].index])
    assert np.allclose(table.loc["=1+1", "load_kw"], 0.4)
    assert table.loc["=1+1", "limit_kw"].notna().all()
    assert table.loc["../x", "limit_kw"].isna().all()
    assert "\n'=1+1," in (tmp_path / "out" / "households.csv").read_text()
    assert results.households()["household"].tolist() == ["=1+1", "../x"]
