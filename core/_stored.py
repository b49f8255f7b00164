"""Versioned JSON files that users exchange: profiles and appliance runs."""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from feederloop.core._cache import write_atomically
from feederloop.core._errors import InputError
from feederloop.core._settings import Settings

Model = TypeVar("Model", bound=Settings)


def write_stored(path: Path, content: Settings, *, kind: str, version: int) -> None:
    data = {"format": version, "kind": kind, **content.model_dump(mode="json")}
    write_atomically(path, (json.dumps(data, ensure_ascii=False) + "\n").encode())


def read_stored(path: Path, model: type[Model], *, kind: str, version: int, maker: str) -> Model:
    """Read and check a file. `maker` is the command that writes such files."""
    remedy = f"`{maker}` writes one."
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read as {kind}: {error.strerror}. {remedy}") from None
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or data.pop("kind", None) != kind:
        raise InputError(f"{path} is not a JSON file of the kind {kind!r}. {remedy}")
    found = data.pop("format", None)
    if isinstance(found, int) and found > version:
        raise InputError(
            f"{path} has format {found}, but this feederloop reads up to {version}. Update it."
        )
    if found != version:
        raise InputError(f'{path} has no valid "format". {remedy}')
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "content"
        reason = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{path} is damaged at {place}: {reason}. {remedy}") from None
