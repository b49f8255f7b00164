"""Writing for users: nothing is overwritten unasked, and their text stays text."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feederloop.core._cache import file_hash, recording, remove_file, write_atomically
from feederloop.core._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def claim_output(path: Path, *, overwrite: bool) -> None:
    """Refuse an existing file or a folder with content, unless the user asked to overwrite."""
    if (path / "manifest.json").is_file() and (path / "cases").is_dir():
        raise InputError(f"{path} is a study's result folder. Name a folder of its own.")
    taken = any(path.iterdir()) if path.is_dir() else path.exists()
    if taken and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or add --overwrite.")


@contextlib.contextmanager
def replacing_output(
    folder: Path, kind: str, unlisted: Iterable[Path] = (), place: str | None = None
) -> Iterator[None]:
    """List the files written here, and remove those that an earlier output of this kind had.

    `unlisted` names that output's files where its release kept no list. `place` is the folder's
    path within the results that it was made from.
    """
    path = list_path(folder, kind)
    earlier = set(own_files(folder, kind) if path.exists() else unlisted) - {path}
    with recording(folder) as written:
        try:
            yield
            remove_files(earlier - set(written), folder)
        finally:
            if written:
                left = sorted(filter(Path.is_file, {*earlier, *written}))
                files = {file.relative_to(folder).as_posix(): file_hash(file) for file in left}
                content = {"place": place, "files": files}
                write_atomically(path, json.dumps(content, indent=2).encode())


def list_path(folder: Path, kind: str) -> Path:
    return folder / f".feederloop-{kind}.json"


def own_files(folder: Path, kind: str, place: str | None = None) -> list[Path]:
    """The list and its files. An edited file is the user's, as is a copy in another `place`."""
    path = list_path(folder, kind)
    try:
        content = json.loads(path.read_bytes())
        if place not in (None, content["place"]):
            return []
        files = {folder / name: checksum for name, checksum in content["files"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return [path]
    inside = (f for f in files if f.resolve().is_relative_to(folder.resolve()) and f.is_file())
    return [*(file for file in inside if file_hash(file) == files[file]), path]


def remove_files(files: Iterable[Path], root: Path) -> None:
    """Remove them, and the folders below `root` that this leaves empty."""
    folders: set[Path] = set()
    for file in files:
        remove_file(file)
        folders.update(folder for folder in file.parents if root in folder.parents)
    for folder in sorted(folders, reverse=True):
        with contextlib.suppress(OSError):
            folder.rmdir()


def as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def from_text(value: Any) -> Any:
    """Undo `as_text`."""
    if isinstance(value, str) and value.startswith("'") and as_text(value) != value:
        return value[1:]
    return value


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write a table, without its index, as UTF-8 CSV that is safe to open in a spreadsheet."""
    safe = table.copy(deep=False)
    for column in safe.select_dtypes(include=["object", "string", "category"]):
        safe[column] = safe[column].map(as_text)
    text = safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")
    write_atomically(path, text.encode())
