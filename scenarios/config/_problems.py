"""Everything that is wrong with a scenario, in one message with lines and remedies."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from feederloop.core import InputError, did_you_mean
from feederloop.scenarios.config._keys import hint_for
from feederloop.scenarios.config._yaml import KeyPath

_BOUNDS = {
    "greater_than": ("gt", "is too small. Write a value above {}."),
    "greater_than_equal": ("ge", "is too small. Write at least {}."),
    "less_than": ("lt", "is too large. Write a value below {}."),
    "less_than_equal": ("le", "is too large. Write at most {}."),
}
_KINDS = {
    "int": "a whole number",
    "float": "a number, with a decimal point and no unit",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "list": "a list, as in [1, 2]",
    "tuple": "a list, as in [1, 2]",
    "dict": "keys with values, as in {key: value}",
    "model": "keys with values, as in {key: value}",
}


@dataclass
class Problems:
    """Collects problems, and knows where each key was written."""

    name: str = "the scenario"
    lines: dict[KeyPath, int] = field(default_factory=dict)
    overridden: list[KeyPath] = field(default_factory=list)
    found: dict[tuple[KeyPath, str], int | None] = field(default_factory=dict)

    def add(self, key: KeyPath, message: str, line: int | None = None) -> None:
        self.found[key, message] = line

    def touch(self, *prefixes: str) -> bool:
        """Whether a known problem lies at, below or above one of these dotted keys."""
        return any(
            all(a == b for a, b in zip(key, prefix.split("."), strict=False))
            for key, _ in self.found
            for prefix in prefixes
        )

    def raise_any(self) -> None:
        if not self.found:
            return
        rows = sorted(
            (*self._place(key, line), dotted(key), message)
            for (key, message), line in self.found.items()
        )
        count = f"{len(rows)} problem{'s' if len(rows) > 1 else ''}"
        listing = [f"  {place:<9}{key}: {message}" for _, place, key, message in rows]
        raise InputError("\n".join([f"{self.name} has {count}", *listing]))

    def _place(self, key: KeyPath, line: int | None) -> tuple[int, str]:
        if line is None and any(key[: len(given)] == given for given in self.overridden):
            return 0, "--set"
        while line is None and key:
            line, key = self.lines.get(key), key[:-1]
        return (line, f"line {line} ") if line else (0, "")


def dotted(key: KeyPath) -> str:
    return ".".join(part for part in key if isinstance(part, str))


def explain(error: ValidationError, raw: Any) -> Iterator[tuple[KeyPath, str]]:
    """pydantic's findings as (key, sentence with a remedy), one for each key."""
    seen: set[KeyPath] = set()
    for detail in error.errors(include_url=False):
        key = _written_part(detail["loc"], raw)
        if key not in seen:
            seen.add(key)
            yield key, _sentence(detail, key)


def _written_part(location: KeyPath, raw: Any) -> KeyPath:
    """The location without pydantic's names for union members."""
    key: list[str | int] = []
    for part in location:
        in_list = isinstance(raw, list | tuple) and isinstance(part, int) and part < len(raw)
        if in_list or (isinstance(raw, dict) and part in raw):
            key.append(part)
            raw = raw[part]
    return tuple(key)


def _sentence(detail: ErrorDetails, key: KeyPath) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    shown = "an empty value" if detail["input"] is None else repr(detail["input"])[:60]
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return _unknown_key(key)
    if kind == "missing":
        return f"entry {detail['loc'][-1]!r} is missing. Add it."
    if kind in _BOUNDS:
        bound, sentence = _BOUNDS[kind]
        return f"{shown} {sentence.format(f'{context[bound]:g}')}"
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        typed = "" if detail["input"] is None else str(detail["input"])
        return f"{shown} is unknown. {did_you_mean(typed, choices)}"
    if wanted := _KINDS.get(kind.partition("_")[0]):
        return f"{shown} does not fit. Write {wanted}."
    return f"{shown} does not fit. {detail['msg']}."


def _unknown_key(key: KeyPath) -> str:
    name = str(key[-1])
    if name.rstrip("%").isdecimal():
        return "this looks like the end of a decimal comma. Write 0.7, not 0,7."
    if ":" in name:
        return "this is read as one word. Put a space after the colon."
    return f"unknown key. {hint_for(dotted(key) or name, nested=True)}"
