"""The front door of a package that has public names."""

import warnings
from collections.abc import Callable
from typing import Any

import lazy_loader


def front_door(
    package: str, file: str, public: list[str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` for all names in `__init__.pyi`, and `__dir__` for the public ones alone."""
    load, _, _ = lazy_loader.attach_stub(package, file)

    def find(name: str) -> Any:
        if name not in public:
            return load(name)
        with warnings.catch_warnings():  # libraries add filters as they are imported
            return load(name)

    return find, public.copy
