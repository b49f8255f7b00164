"""From raw values to a valid scenario, and from its study to its cases."""

import copy
import itertools
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from feederloop.scenarios.config._keys import hint_for, settings_keys
from feederloop.scenarios.config._problems import Problems, explain
from feederloop.scenarios.config._schema import MAX_CASES, Scenario
from feederloop.scenarios.config._yaml import KeyPath


@dataclass(frozen=True)
class Case:
    """One combination of the study's values."""

    name: str
    values: dict[str, Any]
    """By dotted key, as one table cell each."""
    scenario: Scenario


def split_key(key: str) -> tuple[str, ...]:
    """A dotted key's parts. The keys inside `study` hold dots themselves."""
    return tuple(key.split(".", 1) if key.startswith("study.") else key.split("."))


def with_value(raw: dict[str, Any], key: tuple[str, ...], value: Any) -> dict[str, Any]:
    """A copy in which `value` replaces what is at `key`."""
    if len(key) > 1:
        inner = raw.get(key[0])
        if key[0] in ("prices", "weather", "meters") and inner and not isinstance(inner, dict):
            inner = {} if inner == "builtin" else {"file": inner}  # a bare path is short for this
        value = with_value(inner if isinstance(inner, dict) else {}, key[1:], value)
    return raw | {key[0]: value}


def validate(raw: dict[str, Any], problems: Problems) -> Scenario:
    """The scenario, with defaults in place of whatever is added to `problems`.

    Carrying on with defaults lets the inputs be checked in the same pass.
    """
    base = {key: value for key, value in raw.items() if key != "study"}
    scenario, base = _without_faults(base, problems)
    if raw.get("study") is None:
        return scenario
    study = dict(_checked_study(raw["study"], base, problems))
    count = math.prod(len(values) for values in study.values())
    if count > MAX_CASES:
        problems.add(("study",), f"{count:,} cases are more than {MAX_CASES:,}. Split the study.")
        study = {}
    return scenario.model_copy(update={"study": study or None})


def _without_faults(raw: dict[str, Any], problems: Problems) -> tuple[Scenario, dict[str, Any]]:
    raw = copy.deepcopy(raw)
    dropped: list[KeyPath] = []
    while True:
        try:
            return Scenario.model_validate(raw), raw
        except ValidationError as error:
            faults = list(explain(error, raw))
        for key, message in faults:
            # A section that fails only for want of a dropped entry is no further problem.
            if not any(gone[: len(key)] == key for gone in dropped):
                problems.add(key, message)
        for key, _ in faults:
            dropped.append(key)
            _drop(raw, key)


def _drop(raw: dict[Any, Any], key: KeyPath) -> None:
    if not key:
        raw.clear()
    elif len(key) > 1 and isinstance(raw.get(key[0]), dict):
        _drop(raw[key[0]], key[1:])
    else:
        raw.pop(key[0], None)


def _checked_study(
    study: Any, base: dict[str, Any], problems: Problems
) -> Iterator[tuple[str, list[Any]]]:
    if not isinstance(study, dict):
        problems.add(("study",), "write keys with lists, as in {seed: [1, 2, 3]}, or null.")
        return
    known = [".".join(key) for key, _ in settings_keys()]
    for key, values in study.items():
        if key in ("study", "format"):
            problems.add(("study", key), "a study cannot vary this. Remove it.")
        elif key not in known:
            problems.add(("study", key), f"unknown key. {hint_for(str(key), nested=False)}")
        elif not isinstance(values, list | tuple) or not values:
            example = "[a, b]" if not values or isinstance(values, dict) else f"[{values}]"
            problems.add(("study", key), f"write dotted keys with lists of values, as {example}.")
        elif checked := list(_checked_values(key, list(values), base, problems)):
            yield key, checked


def _checked_values(
    key: str, values: list[Any], base: dict[str, Any], problems: Problems
) -> Iterator[Any]:
    """Each valid value in its stored form, with absolute paths and shares as numbers."""
    seen: set[str] = set()
    for index, value in enumerate(values):
        raw = with_value(base, split_key(key), value)
        try:
            stored = Scenario.model_validate(raw).model_dump(mode="json")
        except ValidationError as error:
            for _, message in explain(error, raw):
                problems.add(("study", key, index), message)
            continue
        for part in split_key(key):
            stored = stored[part]
        if repr(stored) in seen:
            problems.add(("study", key, index), f"{value} is listed twice. Remove one.")
        else:
            seen.add(repr(stored))
            yield stored


def expand(scenario: Scenario, problems: Problems) -> list[Case]:
    """The cross product of the study, in order; without a study, the one case `base`."""
    study = scenario.study or {}
    base = scenario.model_dump(mode="json", exclude={"study"}, exclude_unset=True)
    words = [_words(key, values) for key, values in study.items()]
    cells = {key: _cells(values) for key, values in study.items()}
    cases: list[Case] = []
    for picks in itertools.product(*(range(len(values)) for values in study.values())):
        chosen = {key: study[key][pick] for key, pick in zip(study, picks, strict=True)}
        name = "_".join(word[pick] for word, pick in zip(words, picks, strict=True)) or "base"
        if len(name) > 100:  # Windows limits the length of a path
            name = f"case-{len(cases) + 1}"
        raw = _with_values(base, chosen)
        try:
            shown = {key: cells[key][pick] for key, pick in zip(study, picks, strict=True)}
            cases.append(Case(name, shown, Scenario.model_validate(raw)))
        except ValidationError as error:
            for fault, message in explain(error, raw):
                problems.add(fault, message)
    return cases


def case_values(stored: dict[str, Any], number: int) -> dict[str, Any]:
    """A stored scenario's values in one of its cases, without opening any input."""
    study = stored["study"] or {}
    picks = next(itertools.islice(itertools.product(*study.values()), number, None))
    return _with_values(stored | {"study": None}, dict(zip(study, picks, strict=True)))


def _with_values(raw: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    for key in sorted(values, key=len):  # a whole section before one of its entries
        raw = with_value(raw, split_key(key), values[key])
    return raw


def _words(key: str, values: list[Any]) -> list[str]:
    """Each value's part of a case name. That names a folder, so odd values get a number."""
    short = key.rpartition(".")[2]
    words = [v if isinstance(v, str) else f"{short}-{v}".lower() for v in values]
    plain = all(re.fullmatch(r"[a-z0-9]([a-z0-9_.-]{0,38}[a-z0-9])?", word) for word in words)
    if plain and len(set(words)) == len(words):
        return words
    return [f"{short}-{number}" for number in range(1, len(values) + 1)]


def _cells(values: list[Any]) -> list[Any]:
    """Whole sections are told apart in words, by the entries in which they differ."""
    if all(isinstance(value, dict) and value.keys() == values[0].keys() for value in values):
        varied = [key for key in values[0] if any(v[key] != values[0][key] for v in values)]
        short = [", ".join(_entries({key: value[key] for key in varied})) for value in values]
        if all(short) and len(set(short)) == len(short):
            return short
    return [_cell(value) for value in values]


def _entries(section: dict[str, Any]) -> Iterator[str]:
    for key, value in section.items():
        if isinstance(value, str):
            yield value
        elif value is True:
            yield key
        elif value is not None and value is not False:
            yield f"{key} {_cell(value)}"


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        value = {key: inner for key, inner in value.items() if inner is not None}
        if set(value) == {"file"}:
            return value["file"]
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
