"""Self-contained HTML pages of text, tables and plots, in one style."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from feederloop.core import write_atomically, write_csv

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999")


@dataclass(frozen=True)
class Heading:
    text: str


Block: TypeAlias = Heading | str | pd.DataFrame | go.Figure


def figure(x_title: str, y_title: str) -> go.Figure:
    """An empty plot in the project's style. Axis titles carry the unit."""
    return go.Figure(
        layout={
            "template": "simple_white",
            "colorway": COLOURS,
            "xaxis": {"title": {"text": x_title}},
            "yaxis": {"title": {"text": y_title}, "showgrid": True},
            "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.02},
            "margin": {"l": 60, "r": 20, "t": 40, "b": 50},
            "height": 380,
        }
    )


def with_right_axis(plot: go.Figure, title: str, **options: str) -> go.Figure:
    """Add the axis for traces with `yaxis="y2"`. It has ticks of its own."""
    axis = {"title": {"text": title}, "overlaying": "y", "side": "right", "tickmode": "auto"}
    return plot.update_layout(yaxis2=axis | options, margin={"r": 60})


def plot_text(text: object) -> str:
    """A user's name for use inside a plot, where plotly would read tags."""
    return escape(str(text), quote=False)


def block_html(block: Block) -> str:
    """One heading, paragraph, table or plot. Text and cells are escaped."""
    if isinstance(block, Heading):
        return f"<h2>{escape(block.text)}</h2>"
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, pd.DataFrame):
        table = block.to_html(index=False, border=0, na_rep="–", float_format=_number)
        return f'<div class="table">{table}</div>'
    config = {"displaylogo": False, "responsive": True}
    return str(block.to_html(full_html=False, include_plotlyjs=False, config=config))


def page_html(title: str, body_html: str) -> str:
    """A page that opens offline, with plotly.js inside."""
    style = files("feederloop.analysis").joinpath("page.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{style}</style>'
        f"<script>{get_plotlyjs()}</script></head>\n"
        f"<body><main><h1>{escape(title)}</h1>\n{body_html}\n</main></body></html>\n"
    )


def write_folder(
    folder: Path,
    title: str,
    blocks: Iterable[Block],
    tables: Mapping[str, pd.DataFrame],
    notes: Sequence[str] = (),
) -> None:
    """Write each table as `<name>.csv`, and `report.html`, which ends with the notes."""
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    if notes:
        blocks = [*blocks, Heading("Notes"), *dict.fromkeys(notes)]
    page = page_html(title, "\n".join(map(block_html, blocks)))
    write_atomically(folder / "report.html", page.encode())


def tables_of(result: object, *names: str) -> dict[str, pd.DataFrame]:
    return {name: getattr(result, name) for name in names}


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
