"""`feederloop appliances`: find runs in one-minute load, and what shifting them saves."""

import argparse

from feederloop._commands._flags import add_output, add_settings, check_output, settings_from
from feederloop._commands._reading import (
    add_flags,
    add_reading_options,
    meter_source,
    price_source,
    weather_source,
)
from feederloop._terminal import log_notes, print_table
from feederloop.analysis.appliances import DetectionSettings, ShiftSettings
from feederloop.core import InputError

_ACTIONS = {
    "detect": "find dishwasher, washing-machine and dryer runs in one-minute load",
    "shift": "compute what starting them later saves under a tariff or with PV",
}
_DETECTION_FLAGS = ["method", "holidays", "local_timezone", "least_runs"]


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    for name, summary in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        action.add_argument("meters", nargs="+", metavar="METERS", help="files, or a folder")
        add_output(action)
        if name == "shift":
            _configure_shift(action)
        else:
            add_settings(action, DetectionSettings, _DETECTION_FLAGS)
        add_reading_options(action, prices=name == "shift")


def _configure_shift(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runs", metavar="FILE", help="runs.json; without it, runs are detected")
    parser.add_argument(
        "--tariff",
        dest="tariffs",
        action="append",
        metavar="TEXT",
        help='a time-of-use tariff in ct/kWh, such as "32,workday 20-6=24"; may be repeated',
    )
    parser.add_argument("--prices", metavar="FILE", help="spot prices of a dynamic tariff")
    parser.add_argument("--weather", metavar="FILE", help="weather for the PV")
    names = [name for name in ShiftSettings.model_fields if name != "tariffs"]
    add_settings(parser, ShiftSettings, names)
    add_settings(parser, DetectionSettings, _DETECTION_FLAGS, title="detection, without --runs")
    add_flags(parser, "reading the weather file", ["radiation_file", "timezone"], "weather_")


def run(args: argparse.Namespace) -> None:
    check_output(args)
    (_detect if args.action == "detect" else _shift)(args)
    print(f"Report: {args.out / 'report.html'}")


def _detect(args: argparse.Namespace) -> None:
    settings = settings_from(DetectionSettings, args)
    from feederloop.analysis.appliances import detect_runs

    detection = detect_runs([meter_source(args, path) for path in args.meters], settings=settings)
    detection.write(args.out, overwrite=args.overwrite)
    log_notes(detection.notes)
    print_table(detection.summary.round(2))
    print(f"Runs: {args.out / 'runs.json'}")


def _shift(args: argparse.Namespace) -> None:
    settings, detecting = settings_from(ShiftSettings, args), settings_from(DetectionSettings, args)
    if args.runs and detecting.model_fields_set:
        flag = min(detecting.model_fields_set).replace("_", "-")
        raise InputError(f"--{flag} belongs to detection, which --runs replaces. Leave one out.")
    from feederloop.analysis.appliances import shift_runs

    prices = args.prices if args.prices in (None, "builtin") else price_source(args, args.prices)
    shifting = shift_runs(
        [meter_source(args, path) for path in args.meters],
        runs=args.runs or detecting,
        settings=settings,
        prices=prices,
        weather=None if args.weather in (None, "builtin") else weather_source(args, args.weather),
    )
    shifting.write(args.out, overwrite=args.overwrite)
    log_notes(shifting.notes)
    print_table(shifting.summary.round(2))
