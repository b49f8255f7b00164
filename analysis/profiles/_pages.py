"""The pages and tables of `profiles build` and `profiles compare`."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from feederloop.analysis._page import Block, Heading, figure, plot_text
from feederloop.core import dates_of_year
from feederloop.inputs.datasets import STANDARD_NAMES, Profile, standard_profile

_LOAD = "Load at 1,000 kWh a year (W)"
_WEEKS = {"January": dt.date(2025, 1, 13), "July": dt.date(2025, 7, 14)}
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_TABLES = {
    "groups": "Clusters, with the coefficients of their dynamisation",
    "cluster_choice": "Choice of the number of clusters",
    "votes": "Votes of the validity indices",
}
_HEADERS = {
    "method": "Method",
    "steps_ahead": "Steps ahead",
    "mae_w": "MAE (W)",
    "rmse_w": "RMSE (W)",
    "max_w": "Max (W)",
    "nrmse": "NRMSE",
    "mape_pct": "MAPE (%)",
    "r": "r",
    "procurement_eur": "Procurement (€)",
    "imbalance_eur": "Imbalance (€)",
}


def curve_table(profile: Profile, groups: Mapping[str, Profile]) -> pd.DataFrame:
    """The type-day curves of a profile, or of each of its clusters, before dynamisation."""
    names = list(groups) if len(profile.segments) > 1 else ["all"]
    return pd.DataFrame(
        {"group": name, "type_day": day, "hour": slot * profile.step_minutes / 60, "power_w": w}
        for name, segment in zip(names, profile.segments, strict=True)
        for day, curve_w in segment.curves_w.items()
        for slot, w in enumerate(curve_w)
    )


def early_build(folder: Path) -> Iterator[Path]:
    """The groups and tables of a build up to 0.3.0, which must not pass for this one's."""
    if (folder / "profile.json").exists() and (folder / "curves.csv").exists():
        tables = [f"{name}.csv" for name in (*_TABLES, "type_days", "patterns", "customers")]
        for pattern in (*tables, "groups/cluster_[0-9]*.json", "groups/group_[0-9]*.json"):
            yield from folder.glob(pattern)


def built_blocks(
    built: Profile, groups: Mapping[str, Profile], tables: Mapping[str, pd.DataFrame]
) -> Iterator[Block]:
    shown = [built, *(standard_profile(name, built.calendar) for name in STANDARD_NAMES)]
    for month, monday in _WEEKS.items():
        yield Heading(f"A week in {month}, beside the standard profiles")
        yield _week_figure(shown, monday)
    yield Heading("Through the year")
    plot = figure("2025", "Weekly mean at 1,000 kWh a year (W)")
    for profile in shown:
        dates = dates_of_year(2025)[:364]
        weekly_w = profile.days_w(dates, 60, "UTC").reshape(52, -1).mean(axis=1)
        plot.add_scatter(x=dates[3::7], y=weekly_w, name=plot_text(profile.name))
    yield plot
    if len(groups) > 1:
        sizes = tables["customers"]["group"].value_counts()
        named = [replace(p, name=f"{n} ({sizes[n]} meters)") for n, p in groups.items()]
        yield Heading(f"The largest of {len(groups)} customer groups, in January")
        yield _week_figure(named[:6], _WEEKS["January"])
    if "type_days" in tables:
        yield from _fuzzy_blocks(tables["type_days"], tables["patterns"])
    for name, title in _TABLES.items():
        if name in tables:
            table = tables[name]
            if "BWS" in table:
                table = table[table.iloc[:, 2:].sum(axis=1) > 0]
            yield from (Heading(title), table)


def _week_figure(profiles: list[Profile], monday: dt.date) -> go.Figure:
    plot = figure("", _LOAD)
    dates = [monday + dt.timedelta(days=n) for n in range(7)]
    for profile in profiles:
        load_w = profile.days_w(dates, profile.step_minutes, "UTC").ravel()
        x = np.arange(len(load_w)) * 7 / len(load_w)
        plot.add_scatter(x=x, y=load_w, name=plot_text(profile.name), line_width=1.5)
    return plot.update_xaxes(tickvals=np.arange(7) + 0.5, ticktext=_WEEKDAYS, ticks="")


def _fuzzy_blocks(type_days: pd.DataFrame, patterns: pd.DataFrame) -> Iterator[Block]:
    yield Heading("Type days")
    plot = figure("", "")
    for name, rows in type_days.groupby("type_day"):
        weekdays = [date.weekday() for date in rows["date"]]
        plot.add_scatter(x=rows["date"], y=weekdays, name=name, mode="markers", marker_size=10)
    yield plot.update_yaxes(tickvals=list(range(7)), ticktext=_WEEKDAYS, autorange="reversed")
    for name, rows in patterns.groupby("type_day", sort=False):
        plot = figure("Hour", _LOAD)
        for number, curve in rows.groupby("pattern"):
            plot.add_scatter(x=curve["hour"], y=curve["power_w"], name=f"pattern {number}")
        yield from (Heading(f"Patterns of {name}"), plot)


def score_view(scores: pd.DataFrame) -> pd.DataFrame:
    """The main figures under readable headers."""
    view = scores[[name for name in _HEADERS if name in scores]].copy()
    view["steps_ahead"] = view["steps_ahead"].astype("string").fillna("")
    return view.rename(columns=_HEADERS)


def comparison_blocks(scores: pd.DataFrame, forecasts: pd.DataFrame) -> Iterator[Block]:
    live = scores["family"] == "intraday"
    ahead = scores[~live & (scores["method"] != "measured")]
    mae_w = ahead.set_index("method")["mae_w"]
    yield (
        f"A day ahead, the least mean absolute error on the held-out days is {mae_w.min():.1f} W "
        f"({mae_w.idxmin()}), against {mae_w['H0']:.1f} W for H0 and {mae_w['H25']:.1f} W for H25. "
        "Load is that of the mean household, scaled to 1,000 kWh a year; costs are per 1,000 kWh."
    )
    yield Heading("A day ahead")
    plot = figure("Mean absolute error (W)", "")
    for family, rows in ahead.groupby("family", sort=False):
        plot.add_bar(x=rows["mae_w"], y=rows["method"], name=family, orientation="h")
    yield plot.update_yaxes(autorange="reversed", showgrid=False).update_layout(height=460)
    yield score_view(scores[~live]).drop(columns="Steps ahead")
    yield Heading("The first held-out week")
    week = forecasts[forecasts["time"] < forecasts["time"].iloc[0] + pd.Timedelta(days=7)]
    plot = figure("Time (UTC)", _LOAD)
    for name in dict.fromkeys(["measured", "H0", "regional", mae_w.idxmin()]):
        plot.add_scatter(x=week["time"], y=week[name], name=name, line_width=1.5)
    yield plot
    yield Heading("Within the day")
    plot = figure("Steps ahead", "Mean absolute error (W)")
    for method, rows in scores[live].groupby("method", sort=False):
        plot.add_scatter(x=rows["steps_ahead"].astype(int), y=rows["mae_w"], name=method)
    plot.add_hline(mae_w["regional"], line_dash="dot", annotation_text="regional profile")
    yield plot.update_xaxes(dtick=1).update_yaxes(rangemode="tozero")
    yield score_view(scores[live])
