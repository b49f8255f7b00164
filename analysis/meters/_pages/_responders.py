"""What `meters responders` writes."""

from pathlib import Path

import pandas as pd
import plotly.graph_objects as go

from feederloop.analysis._page import Block, Heading, figure, plot_text, tables_of, write_folder
from feederloop.analysis.meters._pages._plots import GREY, day_lines, with_price
from feederloop.analysis.meters._responders import Responders
from feederloop.core import write_atomically

_TABLES = ("shares", "price_classes", "control_scores", "mean_days", "typical_days")
EFFECT_COLUMNS = [
    "tariff",
    "variant",
    "price_ct_kwh",
    "effect_pct",
    "low_pct",
    "high_pct",
    "p_value",
]


def write_responders(found: Responders, folder: Path) -> None:
    scenario = f"format: 1\nhouseholds:\n  price_responsive: {found.price_responsive:.3f}\n"
    write_atomically(folder / "scenario.yaml", scenario.encode())
    blocks: list[Block] = [
        *(verdict(found, tariff) for tariff in found.shares["tariff"]),
        found.shares.round(3),
        "price_responsive is the share of responders and semi-responders, less those that chance "
        f"would give. For a scenario: {scenario_flag(found)}",
    ]
    for tariff in found.shares["tariff"]:
        blocks += _tariff_blocks(found, tariff)
    tables = {"responders": found.households, **tables_of(found, *_TABLES)}
    write_folder(folder, "Who responds to prices", blocks, tables, found.notes)


def scenario_flag(found: Responders) -> str:
    return f"--set households.price_responsive={found.price_responsive:.3f}"


def main_effects(found: Responders) -> pd.DataFrame:
    """Each tariff's rows in the variant that depends least on the groups being alike."""
    tests = found.price_classes
    return tests[tests["variant"] == tests.groupby("tariff")["variant"].transform("last")]


def verdict(found: Responders, tariff: str) -> str:
    top = _of(main_effects(found), tariff).iloc[-1]
    span = f"95 % interval {top['low_pct']:+.1f} to {top['high_pct']:+.1f} %"
    span = span if pd.notna(top["low_pct"]) else "too few days for an interval"
    clear = top["high_pct"] < 0 or top["low_pct"] > 0
    return (
        f"{tariff}: at the highest price, {top['price_ct_kwh']:.4g} ct/kWh, load is "
        f"{abs(top['effect_pct']):.1f} % {'lower' if top['effect_pct'] < 0 else 'higher'} "
        f"({top['variant']}; {span}){'' if clear else ', which may be chance'}."
    )


def _of(table: pd.DataFrame, tariff: str) -> pd.DataFrame:
    return table[table["tariff"] == tariff].drop(columns="tariff")


def _tariff_blocks(found: Responders, tariff: str) -> list[Block]:
    day, tests = _of(found.mean_days, tariff), _of(found.price_classes, tariff)
    groups = {tariff: day["load"], "control group": day["control_load"]}
    blocks: list[Block] = [
        Heading(f"{tariff}: load per price class"),
        "Against the control group at the same times. The intervals resample whole households and "
        "weeks. Welch's p takes every sample as independent, and is too optimistic.",
        _effects(tests),
        tests[[*EFFECT_COLUMNS[1:], "significance"]],
        Heading(f"{tariff}: the mean day with a high price"),
        with_price(
            day_lines(day["hour"], groups, "Load / its daily mean"),
            day["hour"],
            day["price_ct_kwh"],
        ),
        Heading(f"{tariff}: the households' scores"),
        "The score is the share by which load falls at the high price. The control households are "
        "scored as if they had the tariff, which shows what chance and habit give.",
        _scores(found, tariff),
    ]
    if len(typical := _of(found.typical_days, tariff)):
        curves = {
            f"{cluster}: {grade} ({days:,} days)": rows["load"]
            for (cluster, grade, days), rows in typical.groupby(["cluster", "class", "days"])
        }
        plot = day_lines(day["hour"], curves, "Load (z-score)")
        blocks += [
            Heading(f"{tariff}: typical workdays"),
            with_price(plot, day["hour"], day["price_ct_kwh"]),
        ]
    return blocks


def _effects(tests: pd.DataFrame) -> go.Figure:
    plot = figure("Price class (ct/kWh)", "Load against the control group (%)")
    for variant, rows in tests[tests["variant"] != "z-score"].groupby("variant", sort=False):
        effect = rows["effect_pct"]
        bars = {"array": rows["high_pct"] - effect, "arrayminus": effect - rows["low_pct"]}
        prices = [f"{price:.4g}" for price in rows["price_ct_kwh"]]
        plot.add_bar(x=prices, y=effect, name=variant, error_y=bars)
    return plot.update_xaxes(type="category").update_yaxes(zeroline=True)


def _scores(found: Responders, tariff: str) -> go.Figure:
    plot = figure("Score", "Households (%)")
    style = {"histnorm": "percent", "opacity": 0.65, "bingroup": 1, "nbinsx": 40}
    plot.add_histogram(x=_of(found.households, tariff)["score"], name=plot_text(tariff), **style)
    controls = _of(found.control_scores, tariff)["score"]
    plot.add_histogram(x=controls, name="control group", marker={"color": GREY}, **style)
    return plot.update_layout(barmode="overlay")
