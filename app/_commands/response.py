"""`feederloop response`: fit a price-response model to a tariff trial, or apply one."""

import argparse
from pathlib import Path

from feederloop._commands._flags import add_output, check_output
from feederloop._commands._reading import add_reading_options, meter_source, price_source
from feederloop._terminal import log_notes, print_table
from feederloop.core import InputError, write_csv

_SHOWN_VARIANTS = 5


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    summaries = {
        "fit": "fit every Virtual Storage variant and ARX, and rank them by held-out error",
        "predict": "apply a model, or its inverse, to a price file",
    }
    for (name, summary), add in zip(summaries.items(), (_add_fit, _add_predict), strict=True):
        action = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add(action)
        action.add_argument("--prices", required=True, metavar="FILE", help="the variable prices")
        add_output(action, folder=name == "fit")
        add_reading_options(action)


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "meters", nargs="?", metavar="METERS", help="a meter file or folder with both groups"
    )
    for name, who in (
        ("tariff", "the homes on variable prices"),
        ("control", "those on a flat one"),
    ):
        parser.add_argument(
            f"--{name}",
            required=True,
            metavar="GROUP",
            help=f"{who}: a meter file, or with METERS their columns or ids, such as A,B or tou*",
        )
    parser.add_argument(
        "--groups",
        metavar="TABLE",
        help="a table with meter ids in its first column; a GROUP is then a label in another",
    )
    parser.add_argument(
        "--baseline",
        choices=["auto", "profile", "scale", "equal"],
        default="auto",
        help="how the groups differ without any price effect (default: profile, "
        "or scale if the prices are the same every day)",
    )
    parser.add_argument(
        "--subgroups",
        choices=["season", "day-type"],
        default="season",
        help="what cross-validation leaves out in turn (default: season)",
    )


def _add_predict(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="a fitted model.json or its folder, or london, or strong"
    )
    parser.add_argument(
        "--meters", metavar="FILE", help="uninfluenced loads, to which the response is added"
    )
    parser.add_argument(
        "--inverse",
        action="store_true",
        help="take --meters as readings under these prices, and recover the uninfluenced loads",
    )


def run(args: argparse.Namespace) -> None:
    check_output(args)
    (_fit if args.out_is_folder else _predict)(args)


def _fit(args: argparse.Namespace) -> None:
    from feederloop.analysis import read_groups, read_trial, write_fit
    from feederloop.response import ARX, NO_RESPONSE, identify

    if args.meters:
        groups = read_groups(
            meter_source(args, args.meters), args.tariff, args.control, args.groups
        )
    elif args.groups:
        raise InputError("--groups splits one meter file. Name that file after `response fit`.")
    else:
        from feederloop.inputs.readers import read_meters

        groups = [read_meters(meter_source(args, path)) for path in (args.tariff, args.control)]
    prices = price_source(args, args.prices)
    trial = read_trial(*groups, prices=prices, baseline=args.baseline, subgroups=args.subgroups)
    log_notes(trial.notes)
    found = identify(trial)
    levels = write_fit(args.out, trial, found)

    ranking = found.ranking[["model", "r", "mae_kw", "event_r", "event_mae_kw"]]
    shown = (ranking.index < _SHOWN_VARIANTS) | ranking["model"].isin([ARX, NO_RESPONSE])
    for title, table in (
        (f"Held-out scores over {len(trial.subgroup_names)} subgroups", ranking[shown]),
        ("Response by price, in % of the load", levels),
        (f"Parameters of {found.model.variant}", found.parameters),
    ):
        print(title)
        print_table(table)
        print()
    log_notes(found.warnings)
    print(f"Open {args.out / 'report.html'}. In a scenario, write")
    print(f"  response: {args.out / 'model.json'}")


def _predict(args: argparse.Namespace) -> None:
    from feederloop.analysis import predict_table
    from feederloop.response import PRESETS, read_model

    if args.inverse and not args.meters:
        raise InputError("--inverse needs meter readings. Add --meters FILE.")
    is_preset = args.model in PRESETS and not Path(args.model).exists()
    model = PRESETS[args.model] if is_preset else read_model(args.model)
    meters = meter_source(args, args.meters) if args.meters else None
    table, notes = predict_table(
        model, price_source(args, args.prices), meters, inverse=args.inverse
    )
    log_notes(notes)
    write_csv(table, args.out)
    print(f"Wrote {len(table):,} steps to {args.out}.")
