"""Reading the file that says what a result folder holds."""

import json
import re
from pathlib import Path
from typing import Any

from feederloop.core import InputError

FORMAT = 1
MANIFEST = "manifest.json"
_KEYS = {"state", "versions", "scenario_hash", "inputs", "modelled", "notes"}
_CASE_KEYS = {"state", "days_done", "days", "values", "notes"}


class DamagedManifest(InputError):
    """The folder is ours, but no longer says what it holds."""


class ForeignFolder(InputError):
    """No run wrote this folder."""


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    text = path.read_bytes() if path.is_file() else b""
    try:
        manifest: dict[str, Any] = json.loads(text)
        version, cases = int(manifest["format"]), manifest["cases"]
        sound = manifest.keys() >= _KEYS and all(
            re.fullmatch(r"\w[\w.-]*", name) and case.keys() >= _CASE_KEYS
            for name, case in cases.items()
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        version, sound = FORMAT, False
    if version > FORMAT:
        raise InputError(
            f"{folder} has format {version}; this release reads up to {FORMAT}. Upgrade feederloop."
        )
    if sound:
        return manifest
    if re.match(rb'{\s*"format": \d+,\s*"state"', text) or _holds_a_case(folder):
        raise DamagedManifest(
            f"{path} is {'damaged' if path.exists() else 'missing'}. "
            "Run the study again with --overwrite."
        )
    problem = f"its {MANIFEST} is not feederloop's" if path.exists() else f"it has no {MANIFEST}"
    raise ForeignFolder(
        f"{folder} is not a result folder: {problem}. "
        "Name the folder that `feederloop run --out` wrote."
    )


def _holds_a_case(folder: Path) -> bool:
    return any(folder.glob("cases/*/days.parquet")) or (
        any(folder.glob("cases/*/households.csv")) and (folder / ".lock").exists()
    )
