"""An editable install finds any file; a wheel holds only what pyproject.toml lists."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
LISTED = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
PACKAGES = {
    ".".join([name, *init.parent.relative_to(ROOT / folder).parts]): init.parent
    for name, folder in LISTED["package-dir"].items()
    for init in (ROOT / folder).rglob("__init__.py")
}


def test_every_package_is_listed():
    assert sorted(LISTED["packages"]) == sorted(PACKAGES)


def test_every_stub_and_data_file_is_listed():
    patterns = ["*.py", *LISTED["package-data"]["*"]]
    shipped = {path for folder in PACKAGES.values() for p in patterns for path in folder.glob(p)}
    found = (path for folder in PACKAGES.values() for path in folder.rglob("[!.]*.*"))
    assert {path for path in found if "__pycache__" not in path.parts} <= shipped
