"""The manual's commands work, its links lead somewhere, and its generated pages are current."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import jsonschema
import nbclient
import nbformat
import pytest

import feederloop
from feederloop._cli import build_parser
from feederloop.scenarios.config._source import BUNDLED, parse_overrides, read_draft
from feederloop.scenarios.config._yaml import parse_yaml

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *kinds):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(kind, code) for kind, code in found if kind in kinds]


def commands(code):
    lines = (line.removeprefix("$ ") for line in code.replace("\\\n", " ").splitlines())
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("feederloop ")
    ]


def pages_with(*kinds):
    return [pytest.param(page, id=page.stem) for page in PAGES if blocks(page, *kinds)]


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("sh", "python"))
def test_the_examples_run(page, workplace, cli, request):
    names = {"__name__": "__main__"}
    for kind, code in blocks(page, "sh", "python"):
        if re.search(r"\bdata/", code) and not (workplace / "data").exists():
            (workplace / "data").symlink_to(request.getfixturevalue("real_data"))
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        for words in commands(code) if kind == "sh" else ():
            result = cli(*words)
            assert result.status == 0, f"{shlex.join(words)}\n{result.err}"


@pytest.mark.parametrize("page", pages_with("console"))
def test_the_long_commands_are_valid(page, workplace):
    for _, code in blocks(page, "console"):
        for words in commands(code):
            args = build_parser(words[0]).parse_args(words)
            assert args.command == words[0]
            if (BUNDLED / f"{getattr(args, 'scenario', None)}.yaml").exists():
                settings = [text for text in args.set if "=out/" not in text]  # not written here
                read_draft(args.scenario, parse_overrides(settings)).problems.raise_any()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_generated_pages_are_current():
    for name, make in runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["FILES"].items():
        assert (ROOT / "docs" / name).read_text("utf-8") == make(), "run `make reference`"


def test_the_schema_accepts_the_bundled_scenarios_and_no_misspelt_key():
    schema = json.loads((ROOT / "docs" / "scenario.schema.json").read_text("utf-8"))
    validator = jsonschema.Draft202012Validator(schema)
    for path in BUNDLED.glob("*.yaml"):
        validator.validate(parse_yaml(path.read_text("utf-8"), path.name, BUNDLED).value)
    assert validator.is_valid({"prices": "smard.csv", "households": {"ev": "70%"}})
    assert not validator.is_valid({"households": {"evs": 3}})


@pytest.mark.slow
def test_the_notebook_runs_and_prints_nothing(workplace):
    notebook = nbformat.read(ROOT / "examples" / "first_study.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output for output in outputs if output.output_type == "stream"] == []
    assert sum("application/vnd.plotly.v1+json" in output.data for output in outputs) == 2
    overload_kwh = feederloop.open_results("out/notebook").summary.set_index("case")["overload_kwh"]
    assert overload_kwh["none"] > 10 * overload_kwh["forecast"]
