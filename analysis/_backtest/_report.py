"""The backtest's page."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from feederloop.analysis._backtest._backtest import Backtest
from feederloop.analysis._backtest._scores import HIGHEST_STEPS, NEAR_LIMIT, GroupCurves
from feederloop.analysis._page import COLOURS, Block, Heading, figure, plot_text, write_folder

SHOWN_DAYS = 14
_INDICES = ["homes", "clusters", "noise", "silhouette", "davies_bouldin", "calinski_harabasz"]


def write_backtest(result: Backtest, folder: Path) -> None:
    tables = {"summary": result.summary, "scores": result.units, "daily": result.daily}
    write_folder(
        folder, f"Backtest of {result.sample.title}", _blocks(result), tables, result.notes
    )


def _blocks(result: Backtest) -> Iterator[Block]:
    sample = result.sample
    first, last = sample.tested[0].day.date, sample.tested[-1].day.date
    yield (
        f"{sample.participant.sum()} of {len(sample.participant)} homes report a schedule. The "
        f"others are forecast for each day from {first} to {last}, from what was known on its eve."
    )
    yield Heading("Scores")
    yield result.summary
    near = f"reach {NEAR_LIMIT:.0%} of its capacity with schedules, forecast and margin"
    if sample.capacity_kw is None:
        near = f"are among its highest {HIGHEST_STEPS:.0%} by the forecast, as no grid is given"
    yield (
        "A group's figures are for the sum of its forecast homes. The peak error is the mean "
        "absolute error of the day's highest power. Coverage is the share of steps at or below "
        f"forecast plus margin. A group's steps are near the limit if they {near}. The pinball "
        "loss is taken at the coverage asked for, or at the median without a margin."
    )
    level = "feeder" if "feeder" in sample.levels else sample.levels[0]
    yield Heading(f"Error by day, per {level}")
    yield _daily(result.daily[result.daily["level"] == level])
    yield Heading("Error by household")
    yield _households(result.units[result.units["level"] == "household"])
    yield from _curves(result, level)
    for method, replay in result.replays.items():
        if "curves" in replay.diagnostics[-1]:
            yield Heading(f"Clusters behind {method}")
            yield from _clusters(result, replay.diagnostics)
            break


def _daily(daily: pd.DataFrame) -> go.Figure:
    plot = figure("Day", "MAE (kW)").update_yaxes(rangemode="tozero")
    for method, rows in daily.groupby("method", sort=False):
        plot.add_scatter(x=rows["date"], y=rows["mae_kw"], name=plot_text(method))
    return plot


def _households(units: pd.DataFrame) -> go.Figure:
    plot = figure("Method", "MAE (kW)").update_layout(showlegend=False)
    for method, rows in units.groupby("method", sort=False):
        plot.add_box(y=rows["mae_kw"], name=plot_text(method), text=rows["name"].map(plot_text))
    return plot


def _curves(result: Backtest, level: str) -> Iterator[Block]:
    """The level's group with the highest peak. Methods after the first start hidden."""
    days = [record.day for record in result.sample.tested[:SHOWN_DAYS]]
    times = days[0].times.append([day.times for day in days[1:]]).tz_convert(days[0].timezone)
    lead: GroupCurves = next(iter(result.curves.values()))
    peak_kw = np.fmax.reduce(lead.truth_kw, axis=1)
    row = int(np.where(np.array(lead.levels) == level, peak_kw, -np.inf).argmax())
    plot = figure("Local time", "Power of the forecast homes (kW)")

    def add(power_kw: Any, name: str, **style: Any) -> None:
        shown_kw = power_kw[row, : len(times)].round(2)
        plot.add_scatter(x=times.tz_localize(None), y=shown_kw, name=name, mode="lines", **style)

    add(lead.truth_kw, "true", line={"color": "black", "width": 1})
    for number, (method, curves) in enumerate(result.curves.items()):
        name, line = plot_text(method), {"color": COLOURS[number % len(COLOURS)], "width": 1.5}
        visible = "legendonly" if number else True
        add(curves.forecast_kw, name, line=line, visible=visible)
        if result.replays[method].coverage:
            add(curves.upper_kw, f"{name} + margin", line=line | {"dash": "dot"}, visible=visible)
    yield Heading(f"Forecast and truth: {lead.names[row]}")
    yield plot


def _clusters(result: Backtest, diagnostics: list[dict[str, Any]]) -> Iterator[Block]:
    rows = [
        {
            "date": record.day.date,
            "price group": name,
            "price split correct": day.get("price_clustering", {}).get("correct"),
            **{key: found.get(key) for key in _INDICES},
            "cosine_similarity": day["cosine_similarity"],
        }
        for record, day in zip(result.sample.tested, diagnostics, strict=True)
        for name, found in day.get("curves", {}).items()
    ]
    yield pd.DataFrame(rows).dropna(axis=1, how="all")
    day = diagnostics[-1]
    if "pca" in (split := day.get("price_clustering", {})):
        yield "The last day's split by price response, on its first two principal components:"
        yield _scatter(split["pca"], split["follows_price"], {True: "follows", False: "does not"})
    for name, found in day["curves"].items():
        if "embedding" in found:
            yield f"The last day's curves ({name}), reduced by {day['reduction'].upper()}:"
            yield _scatter(found["embedding"], found["labels"], {-1: "noise"})


def _scatter(points: list[list[float]], labels: list[Any], names: Mapping[Any, str]) -> go.Figure:
    plot = figure("First dimension", "Second dimension")
    for label in sorted(set(labels)):
        x, y = np.array(points)[np.array(labels) == label].T
        plot.add_scatter(x=x, y=y, mode="markers", name=names.get(label, f"cluster {label}"))
    return plot
