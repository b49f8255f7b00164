"""`feederloop profiles`: build load profiles, compare them, and apply them."""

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
from feederloop.analysis.profiles import ProfileSettings
from feederloop.core import InputError, write_csv
from feederloop.inputs.readers import time_zone

_READING = ["holidays", "local_timezone", "least_coverage"]
_CLUSTERING = [
    *("clusters", "most_clusters", "bridge_as_saturday"),
    *("repeats", "fuzzifier", "pattern_fuzzifier", "seed"),
]
_CORRECTING = ["horizons", "ar_order", "markov_bin_w"]
_ACTIONS = {
    "build": (
        "build a profile from meter readings",
        ["method", "extension", "dynamisation", *_READING, *_CLUSTERING],
    ),
    "compare": (
        "score all profiles and corrections on held-out days",
        ["test_from", *_READING, *_CLUSTERING, *_CORRECTING],
    ),
    "forecast": (
        "correct a profile with the latest readings, until the end of tomorrow",
        [*_READING, *_CORRECTING],
    ),
}
# The flags of `build` that only some methods use.
_ONLY_FOR = {
    "extension": "regional",
    **dict.fromkeys(("dynamisation", "clusters", "bridge_as_saturday"), "kmeans"),
    **dict.fromkeys(("repeats", "fuzzifier", "pattern_fuzzifier"), "fuzzy"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    for name, (summary, flags) in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        action.add_argument("meters", metavar="METERS", help="a meter file, or a folder of them")
        add_output(action, folder=name != "forecast")
        add_settings(action, ProfileSettings, flags)
        add_reading_options(action, prices=name == "compare")
        if name == "forecast":
            action.add_argument(
                "--profile", help="a profile file, h0 or h25; else the regional one"
            )
            continue
        action.add_argument(
            "--school-holidays",
            type=lambda text: [span.split("/") for span in text.split(",")],
            metavar="FIRST/LAST,…",
            help="such as 2024-07-22/2024-08-31; known for German states",
        )
        action.add_argument("--weather", metavar="FILE", help="for the temperature extension")
        weather_flags = ["temperature_column", "temperature_unit", "timezone"]
        add_flags(action, "reading the weather file", weather_flags, "weather_")
        if name == "compare":
            action.add_argument("--prices", metavar="FILE", help="spot prices, for procurement")
            action.add_argument("--imbalance-prices", metavar="FILE", help="for imbalance cost")
    summary = "lay a profile over a year, scaled to an annual energy"
    action = actions.add_parser("roll-out", help=summary, description=summary, allow_abbrev=False)
    action.add_argument("profile", metavar="PROFILE", help="a profile file, h0 or h25")
    add_output(action, folder=False)
    action.add_argument("--year", type=int, required=True, help="the calendar year")
    action.add_argument("--annual-kwh", type=float, default=1000.0, metavar="KWH", help="(1000)")
    action.add_argument("--step-minutes", type=int, metavar="MIN", help="(the profile's own)")
    action.add_argument("--timezone", default="Europe/Berlin", help="(Europe/Berlin)")
    action.add_argument("--holidays", metavar="REGION", help="such as DE-SH (the profile's own)")


def run(args: argparse.Namespace) -> None:
    check_output(args)
    actions = {"build": _build, "compare": _compare, "forecast": _forecast, "roll-out": _roll_out}
    actions[args.action](args)


def _build(args: argparse.Namespace) -> None:
    settings = settings_from(ProfileSettings, args)
    for name, method in _ONLY_FOR.items():
        if name in settings.model_fields_set and method != settings.method:
            raise InputError(f"--{name.replace('_', '-')} needs --method {method}. Add it.")
    if args.weather and settings.extension != "temperature":
        raise InputError("--weather needs --extension temperature. Add it.")
    from feederloop.analysis.profiles import build_profile

    weather = args.weather and weather_source(args, args.weather)
    built = build_profile(meter_source(args, args.meters), settings=settings, weather=weather)
    built.write(args.out, overwrite=args.overwrite)
    log_notes(built.notes)
    if "groups" in built.tables:
        print_table(built.tables["groups"])
    if "type_days" in built.tables:
        type_days = built.tables["type_days"]["type_day"].nunique()
        print(f"{type_days} type days and {len(built.groups)} customer groups")
    print(f"Profile: {args.out / 'profile.json'}\nReport: {args.out / 'report.html'}")


def _compare(args: argparse.Namespace) -> None:
    settings = settings_from(ProfileSettings, args)
    from feederloop.analysis.profiles import compare_profiles, score_view

    spot, imbalance = (
        file if file in (None, "builtin") else price_source(args, file)
        for file in (args.prices, args.imbalance_prices)
    )
    comparison = compare_profiles(
        meter_source(args, args.meters),
        settings=settings,
        weather=args.weather and weather_source(args, args.weather),
        prices=spot,
        imbalance_prices=imbalance,
    )
    comparison.write(args.out, overwrite=args.overwrite)
    log_notes(comparison.notes)
    print_table(score_view(comparison.scores))
    print(f"Report: {args.out / 'report.html'}")


def _forecast(args: argparse.Namespace) -> None:
    settings = settings_from(ProfileSettings, args)
    from feederloop.analysis.profiles import forecast_load
    from feederloop.inputs.datasets import read_profile

    profile = None if args.profile is None else read_profile(args.profile)
    table, notes = forecast_load(
        meter_source(args, args.meters), profile=profile, settings=settings
    )
    write_csv(table, args.out)
    log_notes(notes)
    print_table(table.head(settings.horizons))
    print(f"Forecast: {args.out}")


def _roll_out(args: argparse.Namespace) -> None:
    from dataclasses import replace

    from feederloop.core import Calendar
    from feederloop.inputs.datasets import read_profile

    profile = read_profile(args.profile)
    if args.holidays:
        profile = replace(profile, calendar=Calendar(args.holidays))
    power_kw = profile.roll_out(
        args.year, args.annual_kwh, timezone=args.timezone, step_minutes=args.step_minutes
    )
    write_csv(power_kw.tz_convert(time_zone(args.timezone)).reset_index(), args.out)
    print(f"{len(power_kw):,} values with a peak of {power_kw.max():.4g} kW: {args.out}")
