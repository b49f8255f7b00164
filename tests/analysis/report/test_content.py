"""The report's words, plots and exports say what the tables hold."""

import shutil
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest

import feederloop
from feederloop.analysis._report import _html
from feederloop.analysis._report._grid_plots import events
from feederloop.analysis._report._plots import amount, peaks
from feederloop.analysis._report._study import Study


def test_the_first_screen_answers_in_words(results):
    figures = results.summary.set_index("case")
    page = (results.folder / "report.html").read_text("utf-8")
    none, perfect = figures.loc["none"], figures.loc["perfect"]
    assert f"the grid is overloaded by {none.overload_kwh:,.0f} kWh" in page
    assert f"lines reach {none.max_line_loading_pct:.0f} %" in page
    removed_pct = np.floor(1000 * (1 - perfect.overload_kwh / none.overload_kwh)) / 10
    assert f"perfect information removes {removed_pct:g} %" in page
    assert "modelled prices" in page


def test_box_plots_hold_each_lines_quantiles(results):
    figure = feederloop.plot(results, "loading")
    assert figure.layout.shapes[0].y0 == 100
    for trace, case in zip(figure.data, ["none", "forecast", "perfect"], strict=True):
        loading = results.table("lines", case).groupby("line")["loading_pct"]
        lines = list(map(int, trace.x))
        assert np.allclose(trace.upperfence, loading.max()[lines], atol=0.051)
        assert np.allclose(trace.median, loading.median()[lines], atol=0.051)


def test_the_transformer_carries_all_homes_in_local_time(results):
    (trace,) = feederloop.plot(results, "power", "none").select_traces({"name": "no coordination"})
    total_kw = results.table("households", "none").groupby("time")["p_kw"].sum()
    assert np.allclose(trace.y, total_kw, atol=0.051)
    assert (trace.x[0], trace.x[-1]) == ("2024-10-26T00:00", "2024-10-28T23:45")


def test_the_events_add_up_to_the_overload(results):
    found, figures = events(Study(results).case("none")), results.summary.iloc[0]
    assert found["overload_kwh"].sum() == pytest.approx(figures.overload_kwh)
    assert found["minutes"].sum() >= 15 * figures.overloaded_steps > 0


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_the_extremes(seed):
    values = np.random.default_rng(seed).normal(size=35_040 - seed)
    kept = values[peaks(values, 500)]
    assert len(kept) <= 500
    assert (kept.min(), kept.max()) == (values.min(), values.max())


@pytest.mark.slow
def test_a_large_study_gives_up_detail_to_stay_small(results, tmp_path, monkeypatch, cli):
    shutil.copytree(results.folder, tmp_path / "copy")
    monkeypatch.setattr(_html, "CASE_BYTES", 60_000)
    assert cli("report", tmp_path / "copy").status == 0
    small, full = (folder / "report.html" for folder in (tmp_path / "copy", results.folder))
    assert small.stat().st_size < full.stat().st_size - 30_000


def test_asking_for_what_is_not_there_names_the_choices(results, tmp_path, cli):
    with pytest.raises(feederloop.InputError, match="Did you mean heatmap"):
        feederloop.plot(results, "heat_map")
    with pytest.raises(feederloop.InputError, match="nothing to show as forecast"):
        feederloop.plot(results, "forecast", "none")
    assert "Did you mean perfect" in cli("export", results.folder, "--case", "perfekt").err
    assert cli("report", tmp_path).status == 2


@pytest.mark.slow
def test_export_writes_tables_and_figures_and_keeps_names_as_text(results, tmp_path, cli):
    formats = [word for kind in ("csv", "xlsx", "svg") for word in ("--format", kind)]
    command = ("export", results.folder, "--out", tmp_path, "--case", "forecast")
    assert cli(*command, *formats).status == 0
    summary = pd.read_excel(tmp_path / "tables.xlsx", sheet_name="summary")
    assert np.allclose(summary["overload_kwh"], results.summary["overload_kwh"])
    sheet = openpyxl.load_workbook(tmp_path / "forecast" / "tables.xlsx")["homes"]
    assert (sheet["A4"].value, sheet["A4"].data_type) == ("=1+1", "s")
    assert "'=1+1" in set(pd.read_csv(tmp_path / "forecast" / "who_pays.csv")["household"])
    pictures = {path.stem: path for path in tmp_path.rglob("*.svg")}
    assert {"overview", "map", "heatmap", "forecast", "household", "loop-peak"} <= set(pictures)
    assert "Loading (%)" in ElementTree.parse(pictures["loading"]).getroot().itertext()
    assert cli(*command).status == 2


@pytest.mark.slow
def test_denied_load_is_named_in_the_terminal_and_on_the_first_screen(tiny_grid, tmp_path, cli):
    settings = [
        f"grid={tiny_grid}",
        "period={days: 2, history_days: 0}",
        "households={ev: 8}",
        "limits.trafo_loading_pct=5",
        "study={coordination.information: [none, perfect]}",
    ]
    done = cli("run", "winter", "--out", tmp_path, *(f"--set={text}" for text in settings))
    missing_kwh = feederloop.open_results(tmp_path).summary["ev_shortfall_kwh"].diff()[1]
    assert missing_kwh > 1
    assert "EV short" in done.out
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"at the price of {amount(missing_kwh)} kWh missing in cars" in page
