"""Content hashes, atomic writes, and the folder for whatever can be computed again."""

import hashlib
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_on_write: ContextVar[Callable[[Path], None]] = ContextVar("on_write", default=lambda path: None)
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


def file_hash(path: Path) -> str:
    """SHA-256 of a file; of a folder, a hash of its files' names and hashes."""
    if path.is_dir():
        inside = sorted(file for file in path.rglob("*") if file.is_file())
        return digest(*(f"{f.relative_to(path).as_posix()}={file_hash(f)}" for f in inside))
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
        _on_write.get()(path)
    finally:
        remove_file(partial)


@contextmanager
def recording(folder: Path) -> Iterator[list[Path]]:
    """Collects the files that this thread writes into the folder, apart from cache entries."""
    written, cache = list[Path](), cache_folder("").absolute()
    holds_cache = folder.absolute() in cache.parents

    def note(path: Path) -> None:
        if folder in path.parents and not (holds_cache and cache in path.absolute().parents):
            written.append(path)

    token = _on_write.set(note)
    try:
        yield written
    finally:
        _on_write.reset(token)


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
