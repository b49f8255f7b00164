"""`feederloop report`."""

import argparse
from pathlib import Path

from feederloop._terminal import log_notes


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder")


def run(args: argparse.Namespace) -> None:
    from feederloop.analysis import write_report
    from feederloop.scenarios.results import Results

    results = Results(args.folder)
    log_notes(results._faults)
    print(f"Report: {write_report(results)}")
