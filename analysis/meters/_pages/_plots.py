"""Plots that the meter pages share."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from feederloop.analysis._page import figure, plot_text, with_right_axis

GREY = "#777777"


def lines(
    x: pd.Index | pd.Series, series: Mapping[str, pd.Series], x_title: str, y_title: str
) -> go.Figure:
    plot = figure(x_title, y_title)
    for name, values in series.items():
        line = {"color": GREY, "dash": "dot"} if name.startswith("noise") else {}
        plot.add_scatter(x=x, y=values, name=plot_text(name), mode="lines", line=line)
    return plot.update_layout(showlegend=True)


def day_lines(
    hour: pd.Index | pd.Series, series: Mapping[str, pd.Series], y_title: str
) -> go.Figure:
    return lines(hour, series, "Hour of the day", y_title).update_xaxes(range=[0, 24], dtick=3)


def with_price(plot: go.Figure, hour: pd.Series, price_ct_kwh: pd.Series) -> go.Figure:
    """Shade the price behind the curves, on an axis of its own."""
    plot.add_scatter(
        x=hour,
        y=price_ct_kwh,
        name="price",
        yaxis="y2",
        fill="tozeroy",
        fillcolor="rgba(120, 120, 120, 0.15)",
        line={"shape": "hv", "width": 0, "color": GREY},
        mode="lines",
    )
    return with_right_axis(plot, "Price (ct/kWh)", rangemode="tozero")
