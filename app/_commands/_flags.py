"""Flags made from a settings model, and the flags of a command that writes."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args, get_origin

from feederloop.core import InputError, claim_output

if TYPE_CHECKING:
    from feederloop.core import Settings

S = TypeVar("S", bound="Settings")


def flag_of(name: str) -> str:
    return f"--{name}".replace("_", "-")


def add_settings(
    parser: argparse.ArgumentParser,
    model: type["Settings"],
    names: Iterable[str] | None = None,
    title: str = "method",
) -> None:
    """One flag per field, with the field's docstring as its help. pydantic checks the values."""
    group = parser.add_argument_group(title)
    for name in model.model_fields if names is None else names:
        field = model.model_fields[name]
        default, choices = field.default, _choices(field.annotation)
        options: dict[str, Any] = {"metavar": "|".join(choices) or "VALUE"}
        if isinstance(default, bool):
            options = {"action": argparse.BooleanOptionalAction}
        elif isinstance(default, tuple):
            options = {"type": lambda text: text.split(","), "metavar": "A,B"}
            default = ",".join(map(str, default)) + (
                f"; from {', '.join(choices)}" if choices else ""
            )
        elif choices and isinstance(default, int):
            options["type"] = int
        shown = f"{default:.3g}" if isinstance(default, float) and default < 100 else default
        text = (field.description or "") + ("" if default is None else f" Default: {shown}.")
        group.add_argument(flag_of(name), help=text.replace("%", "%%"), **options)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(map(str, get_args(annotation)))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def settings_from(model: type[S], args: argparse.Namespace) -> S:
    given = {name: getattr(args, name, None) for name in model.model_fields}
    return validated(model, {name: value for name, value in given.items() if value is not None})


def validated(model: type[S], given: dict[str, Any], flag: Callable[[str], str] = flag_of) -> S:
    """The settings, or one error that names each wrong field by its `flag`."""
    from pydantic import ValidationError

    try:
        return model.model_validate(given)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            place = flag(str(problem["loc"][0])) if problem["loc"] else ""
            text = problem["msg"].removeprefix("Value error, ")
            problems.append(f"{place}: {text}" if place else text)
        raise InputError("\n".join(problems)) from None


def add_output(parser: argparse.ArgumentParser, *, folder: bool = True) -> None:
    kind, text = ("DIR", "folder to write") if folder else ("FILE", "CSV file to write")
    parser.add_argument("--out", type=Path, required=True, metavar=kind, help=text)
    parser.add_argument("--overwrite", action="store_true", help="replace what is there")
    parser.set_defaults(out_is_folder=folder)


def check_output(args: argparse.Namespace) -> None:
    """Refuse an unusable `--out` before any long work."""
    if args.out.exists() and args.out.is_dir() != args.out_is_folder:
        wanted = "folder" if args.out_is_folder else "file"
        raise InputError(f"{args.out} is not a {wanted}. Give --out the name of a {wanted}.")
    inputs = (value for name, value in vars(args).items() if name != "out")
    if args.out.is_file() and any(_same_file(value, args.out) for value in inputs):
        raise InputError(f"{args.out} is an input, which is never altered. Choose another --out.")
    claim_output(args.out, overwrite=args.overwrite)


def _same_file(value: object, path: Path) -> bool:
    return isinstance(value, str | Path) and Path(value).resolve() == path.resolve()
