"""The pages of `appliances detect` and `appliances shift`."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from feederloop.analysis._page import Block, Heading, figure, plot_text
from feederloop.inputs.datasets import Runs

_MOST_PLOTTED = 6


def detection_blocks(runs: Runs, summary: pd.DataFrame, usage: pd.DataFrame) -> Iterator[Block]:
    yield (
        f"{sum(len(h.runs) for h in runs.households):,} runs were found in the total load. "
        "Precision and recall appear where the file has sub-meters. "
        "Dryers are tested on synthetic runs only."
    )
    yield _readable(summary)
    for appliance, rows in usage.groupby("appliance", sort=False):
        yield Heading(f"When the {appliance.replace('_', ' ')} starts")
        yield _usage_figure(rows.assign(line=rows["type_day"].str.split().str[1]))
    for household in [h for h in runs.households if h.runs][:_MOST_PLOTTED]:
        plot = figure("Minutes from the start", "Power (W)")
        for number, template in enumerate(household.templates):
            count = sum(run.template == number for run in household.runs)
            name = f"{template.appliance.replace('_', ' ')}, {count} runs"
            plot.add_scatter(y=[*template.power_w, 0], name=name, line_shape="hv", mode="lines")
        yield from (Heading(f"Programmes of {household.name}"), plot)


def _usage_figure(usage: pd.DataFrame) -> go.Figure:
    plot = figure("Hour of the start", "Share of starts (%)")
    for name, rows in usage.groupby("line", sort=False):
        starts = rows.groupby("hour")["starts"].sum()
        label = f"{plot_text(name)} ({starts.sum()} runs)"
        plot.add_scatter(x=starts.index, y=100 * starts / starts.sum(), name=label, mode="lines")
    return plot.update_xaxes(dtick=3).update_traces(line_shape="hvh")


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.replace("_eur", " (€)").replace("_", " "))


def shift_blocks(
    summary: pd.DataFrame, savings: pd.DataFrame, usage: pd.DataFrame
) -> Iterator[Block]:
    yield (
        "Figures are per household and year. Every shift that saves anything is made, "
        "so they are upper bounds."
    )
    plot = figure("", "Mean saving (€ a year)")
    for hours, rows in summary.groupby("hours"):
        plot.add_bar(x=rows["case"].map(plot_text), y=rows["saving_eur"], name=f"up to {hours:g} h")
    yield from (plot, _readable(summary))
    longest = summary["hours"].max()
    yield Heading(f"Mean saving per owner of the appliance, with up to {longest:g} hours (€)")
    savings = savings[savings["hours"] == longest]
    by_appliance = savings.pivot_table("saving_eur", "case", "appliance", sort=False)
    yield _readable(by_appliance.rename_axis(columns=None).reset_index())
    yield Heading(f"Starts after shifting by up to {longest:g} hours")
    usage = usage[usage["hours"] == longest]
    yield _usage_figure(usage.assign(line=usage["case"]))
