"""Writes the scenario reference and the JSON Schema from the settings models: `make reference`."""

import json
import typing
from pathlib import Path

from pydantic import BaseModel

from feederloop import Scenario
from feederloop.scenarios.config._keys import settings_keys

INTRODUCTION = """\
# Scenario reference

Every key with its default. [Scenario files](scenarios.md) explains the syntax, and
[scenario.schema.json](scenario.schema.json) gives editors the same as a JSON Schema.
`make reference` generates both from the settings models.
"""
HEADER = "\n| Key | Default | Meaning |\n|-|-|-|"


def reference() -> str:
    sections: dict[str, list[str]] = {"Top level": []}
    for key, field in settings_keys():
        if len(key) > 1:
            sections.setdefault(f"`{key[0]}`", []).append(_row(key[1:], field))
        elif not isinstance(_default(field), BaseModel):
            sections["Top level"].append(_row(key, field))
    parts = [f"## {title}\n{HEADER}\n" + "\n".join(rows) for title, rows in sections.items()]
    return "\n\n".join([INTRODUCTION.rstrip(), *parts]) + "\n"


def schema() -> str:
    content = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(content | Scenario.model_json_schema(), indent=1, ensure_ascii=False) + "\n"


def _default(field):
    return field.get_default(call_default_factory=True)


def _row(key, field) -> str:
    meaning = " ".join((field.description or "").split())
    if typing.get_origin(field.annotation) is typing.Literal and "`" not in meaning:
        meaning += f" One of {', '.join(f'`{v}`' for v in typing.get_args(field.annotation))}."
    default = _default(field)
    if field.is_required():
        shown = "required"
    elif isinstance(default, BaseModel):
        shown = ""
    else:
        shown = "`" + json.dumps(default, default=str, ensure_ascii=False).strip('"') + "`"
    return f"| `{'.'.join(key)}` | {shown} | {meaning.replace('|', '/')} |"


FILES = {"scenario-reference.md": reference, "scenario.schema.json": schema}

if __name__ == "__main__":
    for name, make in FILES.items():
        Path(__file__).with_name(name).write_text(make(), encoding="utf-8")
