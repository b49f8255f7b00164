"""`feederloop export`."""

import argparse
from pathlib import Path

from feederloop._terminal import log_notes
from feederloop.core import InputError, claim_output

_TABLES, _FIGURES = ("csv", "xlsx"), ("svg", "png")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder")
    parser.add_argument(
        "--format",
        action="append",
        choices=[*_TABLES, *_FIGURES],
        help="of tables or figures; may be repeated (default: csv and svg)",
    )
    parser.add_argument("--case", action="append", help="only this case; may be repeated")
    parser.add_argument(
        "--all-steps", action="store_true", help="also every step of each home, line and bus"
    )
    parser.add_argument("--out", type=Path, help="folder to write (default: DIR/export)")
    parser.add_argument("--overwrite", action="store_true", help="replace the export that is there")


def run(args: argparse.Namespace) -> None:
    from feederloop.analysis import Study, export_figures, export_tables
    from feederloop.scenarios.results import Results, replacing_export

    study, out = Study(Results(args.folder)), args.out or args.folder / "export"
    cases = args.case or study.results.cases
    for case in cases:
        study.results.settings(case)  # refuses an unknown one before anything is written
    if out.is_file():
        raise InputError(f"{out} is a file. Give --out a folder of its own.")
    claim_output(out, overwrite=args.overwrite)
    log_notes(study.results._faults)
    with replacing_export(args.folder, study.results.cases, out):
        for kind in dict.fromkeys(args.format or ("csv", "svg")):
            if kind in _TABLES:
                export_tables(study, cases, out, kind, steps=args.all_steps)
            else:
                export_figures(study, cases, out, kind)
    print(f"Wrote {out}")
