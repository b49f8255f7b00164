"""Content hashes, atomic writes, and the folder for whatever can be computed again."""

import hashlib
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_WAITS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


def cache_folder(kind: str) -> Path:
    """The cache for one kind of thing. `FEEDERLOOP_CACHE` moves it."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("FEEDERLOOP_CACHE") or user_cache_path("feederloop")) / kind


def digest(*parts: bytes | str) -> str:
    """A short name for this content."""
    hasher = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        hasher.update(len(data).to_bytes(8, "little"))
        hasher.update(data)
    return hasher.hexdigest()[:32]


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(data)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a file to write, so that a crash leaves the old `path` or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # Parquet readers skip names that start with a dot.
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield partial
        _patiently(path, lambda: partial.replace(path))
    finally:
        remove_file(partial)


def remove_file(path: Path) -> None:
    _patiently(path, lambda: path.unlink(missing_ok=True))


def _patiently(path: Path, change: Callable[[], object]) -> None:
    """Windows refuses to replace or remove a file while a reader or a virus scanner holds it."""
    for wait_s in (*_WAITS_S, None):
        try:
            change()
            return
        except PermissionError as error:
            if wait_s is None:
                raise PermissionError(
                    f"{path} cannot be replaced: {error.strerror or error}. "
                    "Close the program that has it open, or check its permissions."
                ) from error
            time.sleep(wait_s)
