"""The keys that a scenario may hold, and what an unknown one may have meant."""

import re
import typing
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any

from pydantic import BaseModel

from feederloop.scenarios.config._schema import Scenario

Key = tuple[str, ...]


def settings_keys(model: type[BaseModel] = Scenario, prefix: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every key that a scenario may hold, with its pydantic field."""
    for name, info in model.model_fields.items():
        yield (*prefix, name), info
        for inner in _models_in(info.annotation):
            yield from settings_keys(inner, (*prefix, name))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type(BaseModel)):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def hint_for(key: str, *, nested: bool) -> str:
    """The remedy for an unknown dotted key. `nested` says that it was written by indentation."""
    known = list(dict(settings_keys()))
    parts = tuple(key.split("."))
    if len(moved := [other for other in known if _misplaced(parts, other)]) == 1:
        *section, name = moved[0]
        if not nested:
            return f"Did you mean {'.'.join(moved[0])}?"
        return f"Indent {name} under {'.'.join(section)}." if section else f"Do not indent {name}."
    depth = max(n for n in range(len(parts)) if n == 0 or parts[:n] in known)
    section_name = ".".join(parts[:depth]) or "A scenario"
    siblings = [other[-1] for other in known if other[:-1] == parts[:depth]]
    likeness, nearest = max(((_likeness(parts[depth], s), s) for s in siblings), default=(0, ""))
    if likeness:
        meant = (nearest,) if nested else (*parts[:depth], nearest, *parts[depth + 1 :])
        return f"Did you mean {'.'.join(meant)}?"
    return f"{section_name} takes {', '.join(siblings) or 'a value, and no keys'}."


def _misplaced(written: Key, known: Key) -> bool:
    """Whether only the indentation is off. The same word in another section is another thing."""
    rest = iter(known)
    too_shallow = written[-1] == known[-1] and all(part in rest for part in written)
    return too_shallow or known == (*written[:-2], written[-1])


def _likeness(written: str, known: str) -> float:
    """0 unless the words that differ look like a slip: rated_kw is no misspelt rod_kw."""
    ours, theirs = re.split(r"[\W_]+", written.casefold()), known.split("_")
    extra = "".join(word for word in ours if word not in theirs)
    lacking = "".join(word for word in theirs if word not in ours)
    cut_or_padded = ours[0] == theirs[0] and not (extra and lacking)
    if not cut_or_padded and SequenceMatcher(None, extra, lacking).ratio() < 0.65:
        return 0
    return SequenceMatcher(None, written.casefold(), known).ratio()
