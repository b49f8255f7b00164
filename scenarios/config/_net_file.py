"""A pandapower net from Python becomes a file, so that it is read and stored like any other."""

import copy
from pathlib import Path
from typing import Any

from feederloop.core import cache_folder, digest, write_atomically


def is_net(value: Any) -> bool:
    return type(value).__name__ == "pandapowerNet"


def net_file(net: Any) -> Path:
    import pandapower

    text: str = pandapower.to_json(copy.deepcopy(net))
    path = cache_folder("nets").resolve() / f"{digest(text)}.json"
    write_atomically(path, text.encode())
    return path


def keep_nets(text: str, sources: list[Path], folder: Path) -> str:
    """Copy such files into a result folder, and point the scenario's text at the copies."""
    for source in sources:
        if source.parent == cache_folder("nets").resolve():
            write_atomically(folder / "nets" / source.name, source.read_bytes())
            text = text.replace(str(source), f"nets/{source.name}")
    return text
