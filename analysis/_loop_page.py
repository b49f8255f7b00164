"""The price loop's part of the report."""

import pandas as pd
import plotly.graph_objects as go

from feederloop.analysis._loop import PriceLoop, by_day_and_clock
from feederloop.analysis._page import COLOURS, Block, figure, plot_text, with_right_axis
from feederloop.scenarios.results import mark_bounds

_TITLES = {
    "instrument": "Instrument",
    "case": "Case",
    "overload_kwh": "Overload (kWh)",
    "peak_kw": "Peak (kW)",
    "rebound_kw": "Rebound (kW)",
    "load_swing_kw": "Load swing (kW)",
    "alternation": "Alternation",
    "fee_swing_ct_kwh": "Fee swing (ct/kWh)",
    "shifted_kwh": "Shifted by the KOF (kWh)",
    "bill_eur": "Bill (€)",
    "fee_revenue_pct": "Fee revenue (%)",
    "forecast_mae_kw": "Forecast error (kW)",
}
_LEGEND = (
    "Rebound is the mean daily peak above that of the flat-price case, and the forecast error is "
    "measured against that case too. A swing is the mean change from the day before at the same "
    "time. Alternation above 1 means that days flip back and forth. The bill is the mean of the "
    "homes on a variable tariff, and their fee revenue is in percent of the standard fee's."
)
_DASHES = ("solid", "dash", "dot")


def loop_blocks(loop: PriceLoop) -> list[Block]:
    """Tables and plots that compare all cases, without a heading."""
    blocks: list[Block] = [_verdict(loop.summary), _shown(loop.summary), _LEGEND]
    blocks += loop_figures(loop).values()
    if len(loop.instruments):
        blocks += ["Prices alone, the KOF alone, and both:", _shown(loop.instruments)]
    return blocks


def loop_figures(loop: PriceLoop) -> dict[str, go.Figure]:
    """The plots that compare all cases, by a name fit for a file."""
    days = {case: table.set_index("date") for case, table in loop.days.groupby("case", sort=False)}
    mean_days = {case: by_day_and_clock(loop.steps(case)["load_kw"]).mean() for case in days}
    overload_kwh = {
        case + " (lower bound)" * bool(table["unconverged_steps"].any()): table["overload_kwh"]
        for case, table in days.items()
    }
    return {
        "loop-peak": _lines({c: t["peak_kw"] for c, t in days.items()}, "Day", "Peak load (kW)"),
        "loop-overload": _lines(overload_kwh, "Day", "Overload (kWh)"),
        "loop-mean-day": _lines(mean_days, "Local time (h)", "Mean load of all homes (kW)"),
    }


def loop_case_blocks(loop: PriceLoop, case: str) -> list[Block]:
    """One case's load against its price. A peak that wanders from day to day shows in the map."""
    steps = loop.steps(case)
    steps = steps.set_axis(steps.index.tz_localize(None))
    names = {"load_kw": "load", "flat_kw": "at a flat price", "uninfluenced_kw": "its forecast"}
    curves = {name: steps[key] for key, name in names.items() if steps[key].notna().any()}
    course = _lines(curves, "Local time", "Load of all homes (kW)")
    price = _trace(steps["price_ct_kwh"], "mean variable price", color=COLOURS[-1], shape="hv")
    with_right_axis(course.add_trace(price.update(yaxis="y2")), "Price (ct/kWh)")
    week_end = min(steps.index[-1], steps.index[0] + pd.Timedelta(days=7))
    course.update_xaxes(range=[steps.index[0], week_end])

    by_day = by_day_and_clock(steps["load_kw"])
    carpet = figure("Day", "Local time (h)").add_heatmap(
        x=by_day.index,
        y=by_day.columns,
        z=by_day.to_numpy("float32").T,
        colorscale="Cividis",
        colorbar={"title": {"text": "Load (kW)"}},
    )
    return [course, carpet]


def _verdict(summary: pd.DataFrame) -> str:
    if not summary[["overload_kwh", "unconverged_steps"]].any(axis=None):
        return "No case overloads the grid."
    unsolved = summary["unconverged_steps"] > 0
    ranked = summary.assign(unsolved=unsolved).sort_values(["unsolved", "overload_kwh"])
    best, worst = ranked.iloc[0], ranked.iloc[-1]
    low, high = (
        f"{'at least ' * bool(c.unsolved)}{c.overload_kwh:,.1f} kWh" for c in (best, worst)
    )
    if len(summary) == 1:
        return f"These prices leave {low} of overload."
    return f"Overload ranges from {low} ({best.case}) to {high} ({worst.case})."


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    unsolved, table = table["unconverged_steps"], table.drop(columns="unconverged_steps")
    return mark_bounds(table.dropna(axis=1, how="all").round(2), unsolved).rename(columns=_TITLES)


def _lines(curves: dict[str, pd.Series], x_title: str, y_title: str) -> go.Figure:
    plot = figure(x_title, y_title)
    for number, (name, values) in enumerate(curves.items()):
        dash = _DASHES[number // len(COLOURS) % len(_DASHES)]
        plot.add_trace(_trace(values, name, dash=dash))
    return plot


def _trace(values: pd.Series, name: str, **line: str) -> go.Scatter:
    mode = "lines" if len(values) > 1 else "markers"
    style = {"width": 1.5, **line}
    y = values.to_numpy("float32")
    return go.Scatter(x=values.index, y=y, name=plot_text(name), mode=mode, line=style)
