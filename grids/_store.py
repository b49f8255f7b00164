"""A disk cache that notices damage."""

from collections.abc import Callable
from contextlib import suppress

from feederloop.core import cache_folder, digest, source_hash, write_atomically


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    """The bytes stored under `key`. They are built afresh if missing or damaged."""
    path = cache_folder("grids") / digest(source_hash(), key)
    with suppress(OSError):
        checksum, _, data = path.read_bytes().partition(b"\n")
        if checksum == digest(key, data).encode():
            return data
    data = build()
    with suppress(OSError):  # a read-only or full cache only costs time
        write_atomically(path, digest(key, data).encode() + b"\n" + data)
    return data
