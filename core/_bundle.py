"""Named arrays in one checksummed file, without pickle, for caches and checkpoints."""

import contextlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from feederloop.core._cache import digest, write_atomically

Bundle = dict[str, Any]
"""Arrays, and anything that JSON can hold."""

_PLAIN = "plain.json"


def write_bundle(path: Path, bundle: Bundle) -> None:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        plain = {name: v for name, v in bundle.items() if not isinstance(v, np.ndarray)}
        archive.writestr(_PLAIN, json.dumps(plain))
        for name in bundle.keys() - plain.keys():
            with archive.open(name, "w") as member:
                np.save(member, np.ascontiguousarray(bundle[name]), allow_pickle=False)
    write_atomically(path, buffer.getvalue())


def read_bundle(path: Path) -> Bundle | None:
    """The bundle, or None where the file is missing or damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            bundle: Bundle = json.loads(archive.read(_PLAIN))
            for name in set(archive.namelist()) - {_PLAIN}:
                bundle[name] = np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
    except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
    return bundle


def cached_bundle(path: Path, compute: Callable[[], Bundle]) -> Bundle:
    """Read the bundle, or compute and store it. The path must name all that it depends on."""
    if (bundle := read_bundle(path)) is not None:
        return bundle
    bundle = compute()
    with contextlib.suppress(OSError):  # a full or read-only cache only costs time
        write_bundle(path, bundle)
    return bundle


def array_digest(*parts: Any) -> str:
    """A short name for these arrays and texts."""
    return digest(*(p.tobytes() if isinstance(p, np.ndarray) else str(p) for p in parts))


def prefixed(prefix: str, values: Mapping[str, Any]) -> Bundle:
    return {f"{prefix}.{name}": value for name, value in values.items()}


def section(prefix: str, bundle: Bundle) -> Bundle:
    """Undo `prefixed`."""
    start = f"{prefix}."
    return {name.removeprefix(start): v for name, v in bundle.items() if name.startswith(start)}
