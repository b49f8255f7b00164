"""What a release offered keeps working, and what it stored still opens.

The files in released/ are never regenerated. New names and flags are added to surface.json, and
a new format version gets a folder of its own.
"""

import argparse
import importlib
import inspect
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pydantic import BaseModel

import feederloop
from feederloop._cli import COMMANDS, build_parser
from feederloop.analysis import burdens
from feederloop.analysis.meters import load_meter_data
from feederloop.analysis.profiles import read_profile
from feederloop.response import read_model
from feederloop.scenarios.config._keys import settings_keys
from feederloop.scenarios.results._results import TABLES

RELEASED = Path(__file__).parent / "released"
FORMAT_1 = RELEASED / "format-1"
MANUAL = (RELEASED.parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
PACKAGES = {
    package: re.findall(r"`(\w+)`", names)
    for package, names in re.findall(r"^\| `(feederloop[\w.]*)` \| (.*?) \|", MANUAL, re.M)
}


def arguments(value):
    """Positional ones are numbered, and required ones end in !."""
    if isinstance(value, type) and issubclass(value, BaseModel):
        return [name + "!" * field.is_required() for name, field in value.model_fields.items()]
    if isinstance(value, type) and issubclass(value, Exception):
        return []
    return [
        f"{place}:" * (each.kind == each.POSITIONAL_OR_KEYWORD)
        + each.name
        + "!" * (each.default is each.empty)
        for place, each in enumerate(inspect.signature(value).parameters.values())
    ]


def flags(parser, command):
    found = {command: []}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                found |= flags(inner, f"{command} {name}")
        elif action.dest != "help":
            names = action.option_strings or [action.dest]
            found[command] += [name + "!" * action.required for name in names]
    return found


def surface():
    found = {"scenario": [".".join(key) for key, _ in settings_keys()]}
    for package, names in PACKAGES.items():
        for name in names:
            found[f"{package}.{name}"] = arguments(getattr(importlib.import_module(package), name))
    for name, method in inspect.getmembers(feederloop.Results, inspect.isfunction):
        if not name.startswith("_"):
            found[f"feederloop.Results.{name}"] = arguments(method)
    for command in COMMANDS:
        own = flags(build_parser(command), "feederloop").items()
        found |= {words: names for words, names in own if words.split()[1:2] == [command]}
    return found


@pytest.mark.parametrize("package", PACKAGES)
def test_the_manual_lists_the_public_names(package):
    assert sorted(importlib.import_module(package).__all__) == sorted(PACKAGES[package])


def test_nothing_released_is_gone_or_needs_more_arguments():
    today = surface()
    for name, text in json.loads((RELEASED / "surface.json").read_text("utf-8")).items():
        released = text.split()
        assert {word.rstrip("!") for word in released} <= {w.rstrip("!") for w in today[name]}, name
        assert {word for word in today[name] if word.endswith("!")} <= set(released), name


def test_a_stored_scenario_keeps_every_value():
    stored = feederloop.open_results(FORMAT_1 / "results").settings()
    today = feederloop.load_scenario(FORMAT_1 / "results" / "scenario.yaml").model_dump(mode="json")
    del stored["grid"]  # now an absolute path
    for key, value in pd.json_normalize(stored).iloc[0].items():
        assert pd.json_normalize(today).iloc[0][key] == value, key


def test_a_result_folder_opens_whole(tmp_path, cli):
    folder = shutil.copytree(FORMAT_1 / "results", tmp_path / "results")
    results, stored = feederloop.open_results(folder), pd.read_csv(folder / "summary.csv")
    pd.testing.assert_frame_equal(results.summary[stored.columns], stored, check_dtype=False)
    for name in TABLES:
        table = pd.read_parquet(folder / "cases" / "forecast" / f"{name}.parquet")
        pd.testing.assert_frame_equal(results.table(name, "forecast")[table.columns], table)
    assert len(results.households("forecast")) == 4
    assert len(results.grid().line) == 4
    assert burdens(results)["shifted_kwh"][0] == pytest.approx(stored["shifted_kwh"].max())
    assert cli("report", folder).status == 0


def test_fitted_models_open_and_serve_a_scenario(tmp_path):
    assert read_model(FORMAT_1 / "model.json").rate_per_h == pytest.approx(0.3, rel=0.05)
    year_kw = read_profile(FORMAT_1 / "profile.json").roll_out(2030, 1000)
    assert year_kw.mean() * 8760 == pytest.approx(1000)
    table = feederloop.run(FORMAT_1 / "scenario.yaml", tmp_path / "out").table("households")
    assert table["appliance_kw"].max() > 1
    assert table["response_kw"].abs().max() > 0


def test_a_meter_folder_opens():
    data = load_meter_data(FORMAT_1 / "meters")
    stored = pd.read_parquet(FORMAT_1 / "meters" / "power_kw.parquet")
    assert data.power_kw.sum().sum() == pytest.approx(stored.select_dtypes("number").sum().sum())
    assert set(data.households["tariff"]) == {"FIXED", "TOU2"}
