"""The front doors open, and the import rules see what they are there to see."""

import ast
import importlib
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
CONTRACTS = PROJECT["tool"]["importlinter"]["contracts"]
STUBS = {
    ".".join([package, *stub.parent.relative_to(ROOT / folder).parts]): stub
    for package, folder in PROJECT["tool"]["setuptools"]["package-dir"].items()
    for stub in sorted((ROOT / folder).rglob("__init__.pyi"))
}


@pytest.mark.parametrize("package", STUBS)
def test_every_name_at_a_front_door_resolves(package):
    door = importlib.import_module(package)
    for line in ast.parse(STUBS[package].read_text(encoding="utf-8")).body:
        if isinstance(line, ast.ImportFrom):
            assert line.level == 1
            assert "._" not in line.module, "reaches past a subpackage's door"
            module = importlib.import_module(f"{package}.{line.module}")
            for alias in line.names:
                assert getattr(door, alias.name) is getattr(module, alias.name)


@pytest.mark.parametrize(
    ("file", "text", "broken"),
    [
        ("grids/_a.py", "import feederloop.grids.new._x", "Front doors"),
        ("grids/_a.py", "from feederloop.core._a import x", "Front doors"),
        ("grids/new/_x.py", "from feederloop.grids import x", "Front doors"),
        ("grids/new/_x.py", "def late():\n    import feederloop.grids.new._y", "No circles"),
        ("core/_a.py", "from feederloop.grids import x", "Imports point down"),
        ("grids/new/_x.py", "import feederloop.core, feederloop.grids._a", None),
    ],
)
def test_a_planted_violation_breaks_its_rule(tmp_path, file, text, broken):
    layers = next(c for c in CONTRACTS if c["type"] == "layers")
    names = re.findall(r"\w+", " ".join(layers["layers"]))
    packages = ["", *names, "grids/new", "scenarios/execution"]
    files = {Path(package, "__init__.py"): "" for package in packages}
    files[Path("simulators/_a.py")] = "import mosaik, mosaik_api_v3"
    files |= {Path(name): "" for name in ("core/_a.py", "grids/_a.py", "grids/new/_x.py")}
    files |= {Path("grids/new/_y.py"): "import feederloop.grids.new._x", Path(file): text}
    for name, content in files.items():
        (path := tmp_path / "feederloop" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content)
    # Isolated, so that the planted package is found in place of the installed one.
    script = f"""
import sys
sys.path[:0] = {[str(tmp_path), str(ROOT)]!r}
from importlinter.cli import lint_imports
lint_imports({str(ROOT / "pyproject.toml")!r}, no_cache=True)
"""
    done = subprocess.run([sys.executable, "-IXutf8", "-c", script], capture_output=True)
    verdicts = re.findall(r"^(.+) (KEPT|BROKEN)", done.stdout.decode(), re.M)
    assert len(verdicts) == len(CONTRACTS), done
    assert [name for name, verdict in verdicts if verdict == "BROKEN"] == [broken] * bool(broken)
