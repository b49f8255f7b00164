"""Results go to standard output; notes, errors and progress are logged to standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


log = logging.getLogger("feederloop")


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Show the log while a command runs, and leave the caller's logging as it was."""
    handler, level, propagate = logging.StreamHandler(), log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


def log_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        log.warning("note: %s", note)


def print_table(table: "pd.DataFrame") -> None:
    """Print a table without its index. Figures are never cut to fit the terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    view = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, column in table.items():
        figures = column.dtype.kind in "iuf" or any(str(cell)[:1] in ("≥", "≤") for cell in column)
        view.add_column(Text(str(name)), justify="right" if figures else "left")
    for row in table.itertuples(index=False):
        view.add_row(*(Text(_cell(value)) for value in row))
    console = Console(width=10_000)
    with console.capture() as shown:
        console.print(view)
    text = shown.get()
    if not console.encoding.startswith("utf"):  # Windows' code pages lack these signs
        text = text.replace("≥ ", ">=").replace("≤ ", "<=")
    print(text, end="")


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return "–" if value is None else str(value)
    if value != value:
        return "–"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Gives a function of stage, done and total. A log file gets a line per tenth, not bars."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    if not sys.stderr.isatty():
        yield partial(_log_tenths, {})
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bars: dict[str, TaskID] = {}
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as progress:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in bars:
                bars[stage] = progress.add_task(stage)
            progress.update(bars[stage], completed=done, total=total)

        yield show


def _log_tenths(printed: dict[str, int], stage: str, done: int, total: int) -> None:
    if (tenths := 10 * done // total) > printed.get(stage, 0):
        printed[stage] = tenths
        log.info(f"{stage}: {done:,} of {total:,}")
