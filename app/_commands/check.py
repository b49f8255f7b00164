"""`feederloop check`."""

import argparse

from feederloop._commands._scenario import add_scenario, checked_scenario
from feederloop._terminal import log_notes


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)


def _announce(reference: str) -> None:
    log_notes([f"check runs the code that the scenario names: {reference}"])


def run(args: argparse.Namespace) -> None:
    draft, library = checked_scenario(args, _announce)
    first = draft.cases[0].scenario
    homes, period, cases = len(library.homes(first)), first.period, len(draft.cases)
    log_notes([*draft.notes, *library.notes])
    print(
        f"{args.scenario} is valid: {cases} case{'s' * (cases > 1)}, {homes} homes, "
        f"{period.days} day{'s' * (period.days > 1)} from {period.start} after "
        f"{period.history_days} of history"
        f"{', modelled prices' if first.prices == 'builtin' else ''}."
    )
