"""A result folder is whole or says that it is not, and loses nothing of the user's."""

import json
import shutil
from pathlib import Path

import pytest

import feederloop
from feederloop.scenarios.config._source import to_yaml

RELEASED = Path(__file__).parents[2] / "released" / "format-1" / "results"
PART = "cases/none/days.parquet/2024-02-28.parquet"
HARMS = {
    "missing": Path.unlink,
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
}
MINE = [
    "notes.txt", "cases/notes.txt", "cases/none/notes.txt", "nets/mine.json", "export/mine.csv",
    "export/none/mine.svg", "cases/none/days.parquet/2024-02-27 copy.parquet",
    "cases/copy/households.csv", "cases/copy/days.parquet/2024-02-27.parquet",
]  # fmt: skip


@pytest.fixture(scope="module")
def whole(tiny_scenario, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    scenario = tiny_scenario({"study": {"coordination.information": ["none", "perfect"]}})
    (folder / "study.yaml").write_text(to_yaml(scenario), encoding="utf-8")
    return feederloop.run(folder / "study.yaml", folder / "out", workers=1)


@pytest.fixture
def out(whole, tmp_path):
    return shutil.copytree(whole.folder, tmp_path / "out")


@pytest.fixture
def run(whole, cli):
    return lambda out, *flags: cli("run", whole.folder.parent / "study.yaml", "--out", out, *flags)


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def put(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "harm"),
    [
        *((PART, harm) for harm in HARMS),
        ("cases/perfect/buses.parquet/2024-02-27.parquet", "missing"),
        ("cases/none/households.csv", "empty"),
        ("grid.json", "cut short"),
        ("scenario.yaml", "cut short"),
    ],
)
def test_a_damaged_file_is_named_and_made_again(whole, out, run, cli, name, harm):
    HARMS[harm](out / name)
    with pytest.raises(feederloop.InputError, match="not whole"):
        feederloop.open_results(out)
    for result, status in (cli("report", out), 2), (cli("export", out), 2), (run(out), 0):
        assert result.status == status
        assert f"{out / name} is {harm}" in result.err
    mended, original = files(out), files(whole.folder)
    assert mended.keys() == original.keys()
    assert all(mended[key] == original[key] for key in mended.keys() - {"report.html"})


def test_a_table_cut_between_its_rows_is_found(out):
    path = out / "households.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(feederloop.InputError, match=r"households\.csv is cut short"):
        feederloop.open_results(out)


def test_a_part_that_is_damaged_inside_is_named(out):
    (out / PART).write_bytes(bytes(500) + b"PAR1")
    with pytest.raises(feederloop.InputError, match=r"2024-02-28\.parquet cannot be read"):
        feederloop.open_results(out).table("days", "none")


def test_summary_and_report_are_written_again(whole, out, run):
    for name in ("summary.csv", "report.html"):
        HARMS["cut short"](out / name)
    assert "summary.csv is cut short" in feederloop.open_results(out).notes[0]
    assert run(out).status == 0
    assert files(out)["summary.csv"] == files(whole.folder)["summary.csv"]
    assert files(out)["report.html"].endswith(b"</html>\n")


def test_a_stray_part_is_not_counted(whole, out, assert_same_results):
    for name in ("copy.parquet", "2030-01-01.parquet"):
        shutil.copy(out / PART, (out / PART).with_name(name))
    assert_same_results(whole, feederloop.open_results(out))


@pytest.mark.slow
def test_other_code_does_not_mend_a_folder(out, run):
    manifest = json.loads((out / "manifest.json").read_bytes())
    (out / "manifest.json").write_text(json.dumps(manifest | {"source_hash": "other"}))
    assert run(out).status == 0
    (out / PART).unlink()
    assert "Add --overwrite" in run(out).err


@pytest.mark.slow
@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_manifest_is_named_and_can_be_overwritten(whole, out, run, cli, harm):
    HARMS[harm](out / "manifest.json")
    put(out, MINE)
    for result in (cli("report", out), run(out)):
        assert result.status == 2
        assert str(out / "manifest.json") in result.err
    assert run(out, "--overwrite").status == 0
    assert files(out).keys() == {*files(whole.folder), *MINE}


def test_another_programs_manifest_is_not_overwritten(tmp_path, run):
    put(tmp_path, ["manifest.json", "summary.csv"])
    assert "not results" in run(tmp_path, "--overwrite").err
    assert set(files(tmp_path).values()) == {b"mine"}


@pytest.mark.slow
def test_overwriting_removes_all_of_ours_and_nothing_else(out, cli, tiny_scenario, tmp_path):
    for target in ("export", "paper/tables"):
        assert cli("export", out, "--format=csv", "--out", out / target).status == 0
    shutil.copytree(out / "export", out / "kept" / "export")
    put(out, [*MINE, "export/notes.csv"])  # the last is an export that the user has edited
    mine = {k: v for k, v in files(out).items() if v == b"mine" or k.startswith("kept/")}
    fresh = feederloop.run(tiny_scenario({"seed": 2}), tmp_path / "fresh")
    feederloop.run(tiny_scenario({"seed": 2}), out, overwrite=True)
    assert files(out).keys() == {*files(fresh.folder), *mine}
    assert mine.items() <= files(out).items()
    assert not (out / "paper").exists()
    assert not (out / "cases" / "perfect").exists()


@pytest.mark.slow
def test_a_released_folder_is_checked_and_cleared_too(tiny_scenario, tmp_path):
    out = shutil.copytree(RELEASED, tmp_path / "out")
    put(out, ["export/summary.csv", "export/notes.csv", "export/none/map.svg", *MINE])
    shutil.rmtree(out / "cases" / "forecast" / "lines.parquet")
    with pytest.raises(feederloop.InputError, match=r"lines\.parquet.2024-02-27\.parquet is miss"):
        feederloop.open_results(out)
    fresh = feederloop.run(tiny_scenario({}), tmp_path / "fresh")
    feederloop.run(tiny_scenario({}), out, overwrite=True)
    assert files(out).keys() == {*files(fresh.folder), *MINE}


def test_an_export_replaces_the_one_before(out, cli, tmp_path):
    paper = tmp_path / "paper"
    assert cli("export", out, "--format=csv", "--out", paper).status == 0
    put(paper, ["overview.png"])
    flags = ("--format=xlsx", "--case=none", "--overwrite")
    assert cli("export", out, "--out", paper, *flags).status == 0
    shown = {name for name in files(paper) if not name.startswith(".")}
    assert shown == {"overview.png", "tables.xlsx", "none/tables.xlsx"}


def test_no_other_command_writes_over_a_study_or_its_own_input(whole, out, cli):
    for words in (["meters", "generate"], ["backtest", "winter"], ["export", out]):
        assert "result folder" in cli(*words, "--out", out, "--overwrite").err
    homes = out / "households.csv"
    assert "is an input" in cli("profiles", "forecast", homes, "--out", homes, "--overwrite").err
    assert files(out) == files(whole.folder)
