"""`feederloop threshold`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from feederloop._commands._scenario import add_scenario, checked_scenario
from feederloop._terminal import log_notes, print_table, progress_bars
from feederloop.core import InputError, claim_output, write_csv

if TYPE_CHECKING:
    import pandas as pd

_HEADERS = {
    "overload_kwh": "overload\nkWh",
    "next_overload_kwh": "one home\nbeyond, kWh",
    "voltage_violation_steps": "voltage\nsteps",
    "shifted_kwh": "shifted\nkWh",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--vary",
        required=True,
        metavar="KEY",
        help="coordination.participation, or one of households.ev, .second_ev, .heat_pump, "
        ".night_storage, .pv_battery and .dynamic_tariff",
    )
    parser.add_argument(
        "--max-overload-kwh",
        type=float,
        default=1.0,
        metavar="KWH",
        help="the bound, over the whole period (default: 1)",
    )
    parser.add_argument(
        "--max-voltage-steps",
        type=int,
        metavar="N",
        help="also bound the steps with a voltage outside its band",
    )
    parser.add_argument("--workers", type=int, metavar="N", help="processes for each run")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write every run's figures as CSV")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE")


def run(args: argparse.Namespace) -> None:
    from feederloop.planning import PARTICIPATION, Bound, find_thresholds, full_key
    from feederloop.scenarios.results import mark_bounds

    key, bound = full_key(args.vary), Bound(args.max_overload_kwh, args.max_voltage_steps)
    if not (bound.overload_kwh >= 0 and (bound.voltage_steps or 0) >= 0):
        raise InputError("--max-overload-kwh and --max-voltage-steps must be at least 0.")
    if args.out:
        claim_output(args.out, overwrite=args.overwrite)
        if args.out.is_dir():
            raise InputError(f"{args.out} is a folder. Name a CSV file.")
    draft, library = checked_scenario(args)
    with progress_bars() as show:
        found = find_thresholds(draft, library, key, bound, workers=args.workers, on_progress=show)
    log_notes(found.notes)
    if args.out:
        write_csv(found.trials, args.out)
    aim = "Fewest participating homes" if key == PARTICIPATION else f"Most homes for {key}"
    print(f"{aim} with at most {bound.overload_kwh:g} kWh of overload:\n")
    table = found.table[[*found.keys, "homes", "share", *_HEADERS]]
    beyond = mark_bounds(table[["next_overload_kwh"]], found.table["next_unconverged_steps"], 2)
    _print(table.assign(**beyond))
    if found.table["homes"].isna().any():
        end = "all homes take part" if key == PARTICIPATION else "no home has it"
        print(f"\nA dash means that the bound is exceeded even if {end}.")
    if "seed" in found.keys:
        from feederloop.analysis import over_seeds

        print("\nMean over the seeds that have a threshold, with its 95 % interval:\n")
        _print(over_seeds(found.table[[*found.keys, "homes"]].dropna(subset="homes"), found.keys))


def _print(table: "pd.DataFrame") -> None:
    numbers = table.select_dtypes("Int64").columns
    shown = table.astype(dict.fromkeys(numbers, float)).round(dict.fromkeys(_HEADERS, 2))
    print_table(shown.rename(columns=lambda name: _HEADERS.get(name, name.rpartition(".")[2])))
