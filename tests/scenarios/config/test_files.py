"""Scenario files as people type them, and what they are told when one is wrong."""

import datetime as dt

import pytest

from feederloop import InputError, load_scenario
from feederloop.grids import load_grid
from feederloop.scenarios.config._library import REFERENCE_CONNECTIONS
from feederloop.scenarios.config._schema import REFERENCE_GRID
from feederloop.scenarios.config._source import bundled_names, parse_overrides, read_draft, to_yaml

TYPED = """\
# Süd: größere Häuser
period: {start: 27.02.2024, days: 3}
prices: Börse/März.csv
households:
  ev: 70%
  heat_pump: 12
coordination:
  participation: 0,3
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "süd.yaml"
    path.write_bytes(TYPED.replace("\n", newline).encode(encoding))
    scenario = load_scenario(path)
    assert scenario.period.start == dt.date(2024, 2, 27)
    assert scenario.prices.file == tmp_path / "Börse" / "März.csv"
    assert (scenario.households.ev, scenario.households.heat_pump) == (0.7, 12)
    assert scenario.coordination.participation == 0.3


def test_one_message_names_every_problem_with_line_and_remedy(tmp_path, cli):
    (tmp_path / "bad.yaml").write_text(
        "seed: 1\n"
        "period: {start: 2024-02-30}\n"
        "prices: missing.csv\n"
        "housholds: {ev: 3}\n"
        "households: {ev: 500}\n"
        "coordination:\n"
        "  participation: 70\n"
        "  allocation: qouta\n"
        "seed: 2\n"
        "study:\n"
        "  coordination.information: [none, perfekt]\n"
    )
    result = cli("run", tmp_path / "bad.yaml", "--out", tmp_path / "out", "--set", "engine=x")
    assert result.status == 2
    heading, *lines = result.err.splitlines()
    assert heading == "error: bad.yaml has 9 problems"
    expected = [
        ("--set", "Choose from kernel, pandapower"),
        ("line 2 ", "not in the calendar"),
        ("line 3 ", "missing.csv"),
        ("line 4 ", "Did you mean households?"),
        ("line 5 ", "500 is more than the 104 homes"),
        ("line 7 ", 'write 0.7 or "70%"'),
        ("line 8 ", "Did you mean quota?"),
        ("line 9 ", "already stands on line 1"),
        ("line 11 ", "Did you mean perfect?"),
    ]
    for line, (place, remedy) in zip(lines, expected, strict=True):
        assert line.strip().startswith(place)
        assert remedy in line
    assert not (tmp_path / "out").exists()


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no scenario"),
        ("- 1\n", "holds no scenario"),
        ("format: 2\n", "Upgrade feederloop"),
        ("period:\n\tdays: 3\n", "line 2: .*spaces, not tabs"),
        ("period: {days: 3\nseed: 1\n", "bracket that opens on line 1"),
        ("period: {start: 02/03/2024}\n", "not a clear date"),
        ("period: {days: 99999}\n", "at most 3660"),
        ("period: {days: true}\n", "Write a number"),
        ("period: {timezone: Europe/Berln}\n", "Did you mean Europe/Berlin"),
        ("coordination: {participation: 0,7}\n", "decimal comma"),
        ("participation: 0.7\n", "Indent participation under coordination"),
        ("devices: {pv: {power_factor: 0.9}}\n", "devices.pv takes kwp, tilt_deg"),
        ("devices: {heat_pump: {rated_kw: 9}}\n", "devices.heat_pump takes"),
        ("forecast: {days: 3}\n", "forecast takes method"),
        ("devices: {pv: {tilt: 30}}\n", "Did you mean tilt_deg"),
        ("devices: {kwp: 3}\n", "Indent kwp under devices.pv"),
        ("period: {seed: 3}\n", "Do not indent seed"),
        ("period.days: 3\n", "Indent days under period"),
        ("simulators: [{python: lights}]\n", "Write file.py:Name"),
        ("study: {devices.pv.power_factor: [1]}\n", "devices.pv takes kwp"),
        ("study: {housholds.ev: [1]}\n", "Did you mean households.ev"),
        ("engine: KERNEL\n", "Did you mean kernel"),
        ("coordination: {information: }\n", "empty value is unknown. Choose from"),
        ("```yaml\nseed: 1\n```\n", "Remove the lines with ```"),
        ("grid: 1-LV-rural1--0-sw\n", "write simbench:1-LV-rural1--0-sw"),
        ('grid: "C:\\Users\\grid.json"\n', "Windows path"),
        ("prices: {file: a.csv, colum: DE}\n", "Did you mean column"),
        ("seed: !!python/object/apply:print [1]\n", "tags are not read"),
        ("seed: " + "[" * 500 + "]" * 500, "levels deep"),
        ("seed: &a [*a]\n", "aliases"),
        (BOMB, "aliases"),
        ("study: {participation: [0.3]}\n", "Did you mean coordination.participation"),
        ("study: {seed: 3}\n", r"as \[3\]"),
        ("study: {coordination.participation: [0.3, 30%]}\n", "listed twice"),
        (
            f"study: {{seed: {list(range(101))}, period.days: {list(range(1, 101))}}}",
            "10,100 cases",
        ),
    ],
    ids=lambda value: value[:25],
)
def test_a_faulty_file_is_refused_with_its_remedy(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("study", "noted"),
    [
        ({"households.ev": [0, 0.5, 1]}, True),
        ({"households.heat_pump": [0, 1]}, True),
        ({"households": [{"ev": "50%"}, {"ev": 1}]}, True),
        ({"households.ev": [0, 0.5, 1.0]}, False),
        ({"households.ev": [0, 1, 2]}, False),
    ],
)
def test_a_count_of_one_among_shares_is_noted(study, noted):
    assert ("means one home" in " ".join(read_draft({"study": study}).notes)) == noted


def test_a_set_value_that_the_study_replaces_is_noted():
    draft = read_draft({"study": {"period": [{"days": 1}]}}, {"period.history_days": 3})
    assert "period.history_days is not used" in draft.notes[0]


def test_paths_follow_their_origin(tmp_path, monkeypatch):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "s.yaml").write_text("prices: p.csv\nstudy: {grid: [g.json, ../h.json]}\n")
    monkeypatch.chdir(tmp_path)
    draft = read_draft("a/s.yaml", parse_overrides(["weather=w.csv", "prices.column=DE"]))
    assert draft.scenario.prices.file == tmp_path / "a" / "p.csv"
    assert draft.scenario.weather.file == tmp_path / "w.csv"
    grids = {case.name: case.scenario.grid for case in draft.cases}
    assert grids == {"grid-1": str(tmp_path / "a" / "g.json"), "grid-2": str(tmp_path / "h.json")}


def test_set_replaces_mappings_and_wins_over_the_study():
    draft = read_draft(
        "winter", parse_overrides(["period={days: 2}", "coordination.allocation=equal"])
    )
    assert len(draft.cases) == 9
    assert {case.scenario.coordination.allocation for case in draft.cases} == {"equal"}
    assert load_scenario("summer", {"period": {"days": 2}}).period.start == dt.date(2024, 2, 27)
    assert [case.name for case in read_draft("winter", {"study": None}).cases] == ["base"]


@pytest.mark.parametrize("name", bundled_names())
def test_a_stored_scenario_gives_the_same_cases(tmp_path, name):
    original = read_draft(name)
    (tmp_path / "s.yaml").write_text(to_yaml(original.scenario), encoding="utf-8")
    stored = read_draft(tmp_path / "s.yaml")
    assert not original.problems.found
    assert not stored.problems.found
    for one, other in zip(original.cases, stored.cases, strict=True):
        assert (one.name, one.scenario.model_dump()) == (other.name, other.scenario.model_dump())


@pytest.mark.slow
def test_the_reference_grid_has_the_connections_that_check_assumes():
    assert len(load_grid(REFERENCE_GRID).connections) == REFERENCE_CONNECTIONS


def test_prices_that_miss_only_the_history_say_so(tmp_path, cli):
    rows = "".join(f"2024-02-{d}T{h:02}:00Z,{h}\n" for d in (26, 27, 28) for h in range(24))
    (tmp_path / "p.csv").write_text(f"time,price_eur_mwh\n{rows}")
    result = cli(
        "check", "winter", "--set", f"prices={tmp_path / 'p.csv'}", "--set", "period.days=1"
    )
    assert result.status == 2
    assert "lower period.history_days" in result.err


def test_whole_sections_in_a_study_are_shown_by_what_varies():
    sections = [{"information": "none"}, {"information": "none", "curative": True}, {"rounds": 3}]
    draft = read_draft({"study": {"coordination": sections}})
    assert [case.values["coordination"] for case in draft.cases] == [
        "none, rounds 2",
        "none, curative, rounds 2",
        "forecast, rounds 3",
    ]


def test_mappings_with_different_keys_in_a_study_are_shown_whole():
    key = "tariff.time_of_use_ct_kwh"
    draft = read_draft({"study": {key: [{6: 12, 22: 5}, {7: 12}]}})
    assert [case.values[key] for case in draft.cases] == [
        '{"6.0": 12.0, "22.0": 5.0}',
        '{"7.0": 12.0}',
    ]
