"""The tables and the page that describe a fitted price response."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from feederloop.analysis._page import COLOURS, Block, Heading, figure, with_right_axis
from feederloop.response import ARX, NO_RESPONSE, Identification, Trial

_MOST_LEVELS = 6


def response_series(trial: Trial, found: Identification) -> pd.DataFrame:
    """Per step with readings: the price, the observed response and the held-out predictions."""
    table = pd.DataFrame(
        {
            "time": trial.times,
            "price_per_kwh": trial.seen.price_ct_kwh,
            "tariff_kw": trial.tariff_kw,
            "observed_kw": trial.seen.response_kw,
            "vs_kw": found.held_out_kw[found.model.variant],
            "arx_kw": found.held_out_kw[ARX],
        }
    )
    return table[trial.seen.subgroup >= 0].reset_index(drop=True)


def response_by_price(series: pd.DataFrame) -> pd.DataFrame:
    """The mean response at each price level, or in each fifth of the prices, in % of the load."""
    level = series["price_per_kwh"]
    if level.nunique() > _MOST_LEVELS:
        level = np.ceil(level.rank(pct=True) * 5)
    groups = series.drop(columns="time").groupby(level.to_numpy())
    means = groups.mean()
    load_kw = (means["tariff_kw"] - means["observed_kw"]).abs()
    shares = {
        f"{name}_pct": 100 * means[f"{name}_kw"] / load_kw for name in ("observed", "vs", ARX)
    }
    table = pd.DataFrame(
        {"price_per_kwh": means["price_per_kwh"], "steps": groups.size(), **shares}
    )
    return table.reset_index(drop=True)


def fit_blocks(trial: Trial, found: Identification) -> list[Block]:
    series, variant = response_series(trial, found), found.model.variant
    scores = found.ranking.set_index("model")
    best, nothing = scores.loc[variant], scores.loc[NO_RESPONSE]
    return [
        f"The best Virtual Storage variant is {variant}. On held-out price events its mean "
        f"absolute error is {1000 * best['event_mae_kw']:.1f} W per home, against "
        f"{1000 * scores.loc[ARX, 'event_mae_kw']:.1f} W for {found.arx} and "
        f"{1000 * nothing['event_mae_kw']:.1f} W for assuming no response.",
        *(f"Warning: {warning}" for warning in found.warnings),
        Heading("Response by price"),
        "Model values are held out: each subgroup is predicted from a fit to the others.",
        _level_plot(response_by_price(series)),
        Heading("The week with the most varied prices"),
        _week_plot(series),
        Heading("Parameters"),
        "Standard errors come from leaving out one subgroup at a time.",
        found.parameters,
        Heading("Ranking by held-out error"),
        "Events are the steps away from the ordinary price; without such a price, all steps.",
        found.ranking.drop(columns="me_kw"),
        Heading("Trained on one subgroup, tested on each"),
        *_pair_blocks(found.pairs),
        Heading("Assumptions and repairs"),
        *trial.notes,
    ]


def _level_plot(levels: pd.DataFrame) -> go.Figure:
    plot = figure("Price (hundredths of the currency per kWh)", "Response (% of the load)")
    prices = [f"{price:.4g}" for price in levels["price_per_kwh"]]
    for column, name in (("observed", "observed"), ("vs", "Virtual Storage"), (ARX, "ARX")):
        plot.add_bar(x=prices, y=levels[f"{column}_pct"], name=name)
    return plot.update_xaxes(type="category")


def _week_plot(series: pd.DataFrame) -> go.Figure:
    series = series.set_index("time")
    variation = series["price_per_kwh"].diff().abs().fillna(0).rolling("7D").sum()
    end = max(variation.idxmax() + pd.Timedelta(hours=12), series.index[0] + pd.Timedelta(days=7))
    week = series[end - pd.Timedelta(days=7) : end]
    times = week.index.tz_localize(None)
    plot = figure("Local time", "Response (kW per home)")
    for column, name in (("observed", "observed"), ("vs", "Virtual Storage"), (ARX, "ARX")):
        plot.add_scatter(x=times, y=week[f"{column}_kw"], name=name, line={"width": 1.5})
    line = {"color": COLOURS[-1], "shape": "hv", "dash": "dot"}
    plot.add_scatter(x=times, y=week["price_per_kwh"], name="price", line=line, yaxis="y2")
    return with_right_axis(plot, "Price per kWh")


def _pair_blocks(pairs: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for name, rows in pairs.groupby("model", sort=False):
        held_out = rows[rows["train"] != rows["test"]]
        blocks.append(
            f"{name}: correlation r. Over the held-out pairs its mean is "
            f"{held_out['r'].mean():.3f}, and the MAE {1000 * held_out['mae_kw'].mean():.1f} W."
        )
        table = rows.pivot(index="train", columns="test", values="r").round(3)
        blocks.append(table.rename_axis(index="trained on", columns=None).reset_index())
    return blocks
