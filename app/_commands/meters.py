"""`feederloop meters`: generate, clean and cluster meter readings, and find the responders."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from feederloop._commands._flags import add_output, add_settings, check_output, settings_from
from feederloop._commands._reading import add_reading_options, meter_source, price_source
from feederloop._terminal import log_notes, print_table, progress_bars
from feederloop.analysis.meters import (
    CleaningSettings,
    ClusterSettings,
    GeneratorSettings,
    ResponderSettings,
    Sweep,
)
from feederloop.core import InputError, Settings, replacing_output

if TYPE_CHECKING:
    from feederloop.analysis.meters import MeterData


_ACTIONS: dict[str, tuple[type[Settings], str]] = {
    "generate": (GeneratorSettings, "generate a settlement whose responders are known"),
    "clean": (CleaningSettings, "fill gaps, drop bad days and outliers, and record every change"),
    "cluster": (ClusterSettings, "find typical days, and relate them to month, day and tariff"),
    "responders": (ResponderSettings, "grade each household, and test each price class"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    for name, (model, summary) in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_output(action)
        add_settings(action, model)
        if name == "cluster":
            _add_grid(action)
        if name != "generate":
            _add_inputs(action)


def run(args: argparse.Namespace) -> None:
    check_output(args)
    actions = {
        "generate": _generate,
        "clean": _clean,
        "cluster": _cluster,
        "responders": _responders,
    }
    with replacing_output(args.out, f"meters-{args.action}"):
        actions[args.action](args)
    print(f"Report: {args.out / 'report.html'}")


def _generate(args: argparse.Namespace) -> None:
    settings = settings_from(GeneratorSettings, args)
    from feederloop.analysis.meters import generate_meters, write_settlement

    print_table(write_settlement(generate_meters(settings), args.out))


def _clean(args: argparse.Namespace) -> None:
    settings = settings_from(CleaningSettings, args)
    from feederloop.analysis.meters import clean_meters, write_cleaning

    cleaning = clean_meters(_load(args), settings)
    log_notes(cleaning.data.notes)
    print_table(write_cleaning(cleaning, args.out))


def _cluster(args: argparse.Namespace) -> None:
    settings = settings_from(ClusterSettings, args)
    if args.grid:
        return _grid(args, settings)
    if args.grid_fuzzifiers or args.grid_noises:
        raise InputError("--grid-fuzzifiers and --grid-noises need --grid parameters. Add it.")
    from feederloop.analysis.meters import cluster_meters, headline, write_clustering

    found = cluster_meters(_load(args), settings)
    write_clustering(found, args.out)
    log_notes(found.notes)
    print(headline(found))
    return print_table(found.information[["label", "q", "share_of_label", "mutual_bits"]].round(3))


def _grid(args: argparse.Namespace, settings: ClusterSettings) -> None:
    from feederloop.analysis.meters import (
        FUZZIFIERS,
        NOISES,
        ensure_clean,
        sensitivity_grid,
        write_grid,
    )

    data = ensure_clean(_load(args))
    log_notes(data.notes)
    fuzzifiers, noises = args.grid_fuzzifiers or FUZZIFIERS, args.grid_noises or NOISES
    with progress_bars() as progress:
        table = sensitivity_grid(
            data, args.grid, settings, fuzzifiers=fuzzifiers, noises=noises, progress=progress
        )
    best = write_grid(table, args.out, data.notes)
    if len(best):
        print(f"The best of {len(table):,} runs:")
        print_table(best)
    else:
        print(f"All {len(table):,} runs have an empty cluster or over 5 % noise. Raise δ.")


def _responders(args: argparse.Namespace) -> None:
    settings = settings_from(ResponderSettings, args)
    from feederloop.analysis.meters import (
        EFFECT_COLUMNS,
        find_responders,
        main_effects,
        scenario_flag,
        verdict,
        write_responders,
    )

    found = find_responders(_load(args), settings)
    write_responders(found, args.out)
    log_notes(found.notes)
    for table in (main_effects(found)[EFFECT_COLUMNS], found.shares):
        print_table(table)
        print()
    for tariff in found.shares["tariff"]:
        print(verdict(found, tariff))
    print(f"For a scenario: {scenario_flag(found)}")


def _add_grid(parser: argparse.ArgumentParser) -> None:
    def numbers(text: str) -> list[float]:
        return [float(part) for part in text.split(",")]

    group = parser.add_argument_group("sensitivity")
    group.add_argument(
        "--grid", choices=get_args(Sweep), help="run a grid instead of one clustering"
    )
    group.add_argument(
        "--grid-fuzzifiers", type=numbers, metavar="A,B", help="default: 1.05 to 1.25"
    )
    group.add_argument("--grid-noises", type=numbers, metavar="A,B", help="default: 0.5 to 1.5")


def _add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "meters",
        type=Path,
        help="meter file or folder, folder of generate or clean, or result folder",
    )
    group = parser.add_argument_group("tariffs and calendar")
    group.add_argument(
        "--households", type=Path, metavar="FILE", help="meter ids with their tariff and labels"
    )
    group.add_argument(
        "--tariff-column", metavar="HEADER", help="the tariff's column in that table"
    )
    group.add_argument(
        "--prices", action="append", metavar="[TARIFF=]FILE", help="prices; repeat it per tariff"
    )
    group.add_argument(
        "--control", metavar="TARIFF", help="the control group (default: the flat tariff)"
    )
    group.add_argument("--case", metavar="NAME", help="the case of a result folder")
    group.add_argument("--local-time", metavar="ZONE", help="zone of the day, if not the stamps'")
    group.add_argument("--holidays", metavar="REGION", help="DE, DE-SH, GB-ENG, … or none")
    add_reading_options(parser)


def _load(args: argparse.Namespace) -> "MeterData":
    from feederloop.analysis.meters import load_meter_data

    files = dict(map(_tariff_and_file, args.prices or ()))
    if len(files) < len(args.prices or ()) or ("" in files and len(files) > 1):
        raise InputError("Several price files each need their tariff. Write --prices TARIFF=FILE.")
    for path in filter(None, (args.meters, args.households, *files.values())):
        if args.out.resolve() in (path.resolve(), path.resolve().parent):
            raise InputError(
                f"{args.out} holds the input, which is never altered. Choose another --out."
            )
    prices = {tariff: price_source(args, path) for tariff, path in files.items()}
    return load_meter_data(
        meter_source(args, args.meters),
        households=args.households,
        prices=prices.get("", prices or None),
        tariff_column=args.tariff_column,
        control=args.control,
        case=args.case,
        local_time=args.local_time,
        holidays=args.holidays,
    )


def _tariff_and_file(text: str) -> tuple[str, Path]:
    tariff, named, file = text.partition("=")
    return (tariff, Path(file)) if named and not Path(text).exists() else ("", Path(text))
