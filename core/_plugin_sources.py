"""The files that a user's plug-in consists of, as far as its source tells."""

import ast
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

# A result folder records the versions of these.
_VERSIONED = sys.stdlib_module_names | {
    "feederloop", "hdbscan", "highspy", "holidays", "lightgbm", "mosaik", "mosaik_api_v3", "numba",
    "numpy", "pandapower", "pandas", "pvlib", "pyomo", "scipy", "sklearn",
}  # fmt: skip
_REACHES_OUT = re.compile(
    r"open\w*|read(_\w+|lines?)?|load(s|txt|mat|_model|_npz)?|(gen)?from_?(txt|file|json|excel)"
    r"|memmap|Booster|ExcelFile|exec|eval|__import__|getenv|environ|glob|iterdir|listdir|popen"
    r"|importlib|runpy|pkgutil|subprocess|ctypes|pickle|shelve|sqlite3|socket|urllib|http"
    r"|configparser|fileinput|linecache|zipfile|tarfile"
)


@dataclass
class Sources:
    modules: dict[str, Path] = field(default_factory=dict)
    data: list[Path] = field(default_factory=list)
    """Files that a module which reads names outright."""
    complete: bool = True
    """False where the code reads files or the environment, or uses an unknown library."""

    @property
    def files(self) -> list[Path]:
        return [*self.modules.values(), *self.data]


def plugin_sources(where: str) -> Sources:
    """Follow the imports of `file.py` or `module`, which must have been loaded."""
    sources = Sources()
    if where.endswith(".py"):
        _read(sources, where, Path(where), "")
    else:
        _follow(sources, where, own=True)
    return sources


def _follow(sources: Sources, name: str, *, own: bool) -> None:
    """Add a module and the packages above it. `own` ones count wherever they are installed."""
    parts = name.split(".")
    if parts[0] in _VERSIONED:
        return
    for module in (".".join(parts[: depth + 1]) for depth in range(len(parts))):
        try:
            spec = find_spec(module)
        except (ImportError, ValueError):
            spec = None
        if spec is None:  # below the top, the name may be that of a function
            sources.complete &= "." in module
            return
        if spec.origin and module not in sources.modules:
            path = Path(spec.origin)
            installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
            if path.suffix != ".py" or not path.is_file() or (installed and not own):
                sources.complete = False
                return
            _read(sources, module, path, spec.parent or "")


def _read(sources: Sources, module: str, path: Path, package: str) -> None:
    sources.modules[module] = path
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # imported late, or never
        sources.complete = False
        return
    imports = [name for node in nodes for name in _imported(node, package)]
    for name in imports:
        _follow(sources, name, own=name.partition(".")[0] == package.partition(".")[0])
    words = {*".".join(imports).split("."), *map(_used, nodes)}
    if any(map(_REACHES_OUT.fullmatch, words)):
        sources.complete = False
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
        named = (folder / text for text in texts for folder in (path.parent, Path.cwd()))
        sources.data += filter(os.path.isfile, named)


def _imported(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        above = package.rsplit(".", node.level - 1)[0] if node.level else ""
        yield from (".".join(filter(None, (above, node.module, a.name))) for a in node.names)


def _used(node: ast.AST) -> str:
    """The name that is called. Opening a file to write, such as a log, changes no result."""
    if isinstance(node, ast.Attribute) and node.attr == "environ":
        return node.attr
    if not isinstance(node, ast.Call):
        return ""
    name = getattr(node.func, "attr", getattr(node.func, "id", ""))
    given = [*node.args, *(keyword.value for keyword in node.keywords)]
    writes = any(getattr(value, "value", None) in ("a", "ab", "w", "wb") for value in given)
    return "" if name == "open" and writes else name
