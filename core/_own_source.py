"""One name for all of feederloop's source, so that edited code never meets a stale cache."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from feederloop.core._cache import digest

_ROOT = __name__.partition(".")[0]
_MENTION = re.compile(rf"{_ROOT}\.(\w+)".encode())


@cache
def source_hash() -> str:
    """The same for the same source, however it is installed. Imports nothing."""
    sources = dict(_package(_ROOT))
    # An editable install may keep subpackages in other folders, and cannot list them.
    unread, seen = list(sources.values()), set[bytes]()
    while unread:
        for part in set(_MENTION.findall(unread.pop())) - seen:
            seen.add(part)
            name = f"{_ROOT}.{part.decode()}"
            if f"{name}/__init__.py" not in sources:
                found = dict(_package(name))
                sources |= found
                unread += found.values()
    return digest(*(part for pair in sorted(sources.items()) for part in pair))


def _package(name: str) -> Iterator[tuple[str, bytes]]:
    spec = find_spec(name)
    if spec and spec.origin and spec.submodule_search_locations:
        yield from _folder(name, Path(spec.origin).parent)


def _folder(name: str, folder: Path) -> Iterator[tuple[str, bytes]]:
    for path in folder.iterdir():
        if path.suffix == ".py" and path.stem.isidentifier():
            yield f"{name}/{path.name}", path.read_bytes().replace(b"\r\n", b"\n")
        elif (path / "__init__.py").is_file():
            yield from _folder(f"{name}.{path.name}", path)
