"""What `meters generate` and `meters clean` write."""

from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pyarrow as pa

from feederloop.analysis._page import Block, Heading, figure, write_folder
from feederloop.analysis.meters._cleaning import REASONS, Cleaning
from feederloop.analysis.meters._data import MeterData
from feederloop.analysis.meters._generate import Settlement
from feederloop.analysis.meters._pages._plots import day_lines, lines, with_price
from feederloop.analysis.meters._store import save, write_parquet, write_series
from feederloop.core import known_mean

_METERS_AT_ONCE = 200


def write_settlement(settlement: Settlement, folder: Path) -> pd.DataFrame:
    """Write the folder, and give the households per tariff and class."""
    data = settlement.data
    write_series(settlement.uninfluenced_kw, folder / "uninfluenced_kw.parquet")
    write_series(settlement.true_kw, folder / "true_kw.parquet")
    save(data, folder)
    counts = pd.crosstab(data.labels["tariff"], data.labels["true_class"]).reset_index()
    counts = counts.rename_axis(columns=None)
    blocks: list[Block] = ["These readings are generated, not measured.", counts]
    for tariff in data.variable_tariffs:
        blocks += [Heading(f"{tariff}: the mean day"), _mean_day(settlement, tariff)]
    shown = data.labels.loc[data.labels["true_strength"].idxmax(), "household"]
    stages = {
        "measured": data.power_kw,
        "true": settlement.true_kw,
        "at a flat price": settlement.uninfluenced_kw,
    }
    blocks += [Heading(f"Three days of {shown}"), _excerpt(data, stages, shown, 0)]
    write_folder(folder, "A generated settlement", blocks, {})
    return counts


def write_cleaning(cleaning: Cleaning, folder: Path) -> pd.DataFrame:
    """Write the folder, and give the totals per tariff."""
    meters = cleaning.meters
    ranges = (slice(k, k + _METERS_AT_ONCE) for k in range(0, len(meters), _METERS_AT_ONCE))
    parts = (pa.Table.from_pandas(cleaning.changes(some), preserve_index=False) for some in ranges)
    write_parquet(parts, folder / "changes.parquet")
    save(cleaning.data, folder)
    totals = (
        meters.drop(columns=["household", "missing_pct"]).assign(meters=1).groupby("tariff").sum()
    )
    totals = totals[["meters", *totals.columns[:-1]]].reset_index()
    blocks: list[Block] = [
        "The readings changed for each reason. changes.parquet lists every one.",
        totals,
        Heading("Meters with readings, day by day"),
        _coverage(cleaning),
        *_most_changed(cleaning),
        Heading("Does the data set suit the task?"),
        cleaning.checklist,
    ]
    tables = {"cleaning": meters, "checklist": cleaning.checklist}
    write_folder(folder, "Cleaned meter readings", blocks, tables, cleaning.data.notes)
    return totals


def _mean_day(settlement: Settlement, tariff: str) -> go.Figure:
    clock, rows = settlement.data.clock, settlement.data.groups[tariff]

    def by_hour(series: pd.Series) -> pd.Series:
        return series.groupby(clock.hour).mean()

    stages = {
        "with the response": settlement.true_kw,
        "at a flat price": settlement.uninfluenced_kw,
    }
    means = {name: by_hour(table.iloc[:, rows].mean(axis=1)) for name, table in stages.items()}
    price = by_hour(settlement.data.prices_ct_kwh[tariff])
    return with_price(day_lines(price.index, means, "Load (kW)"), price.index, price)


def _excerpt(data: MeterData, stages: dict[str, pd.DataFrame], meter: str, step: int) -> go.Figure:
    """Three days around this step."""
    first = max(step - 3 * data.clock.slots // 2, 0)
    steps = slice(first, first + 3 * data.clock.slots)
    series = {name: table[meter].iloc[steps] for name, table in stages.items()}
    return lines(data.clock.local[steps], series, "Local time", "Load (kW)")


def _coverage(cleaning: Cleaning) -> go.Figure:
    clock = cleaning.data.clock
    plot = figure("Day", "Meters")
    for name, data in {"as read": cleaning.original, "cleaned": cleaning.data}.items():
        present = np.isfinite(data.values).sum(axis=0).astype(np.float64)
        plot.add_scatter(x=clock.dates, y=known_mean(clock.to_days(present), axis=1), name=name)
    return plot.update_yaxes(rangemode="tozero")


def _most_changed(cleaning: Cleaning) -> list[Block]:
    repairs = cleaning.meters[[name for name in REASONS[1:] if name != "excluded"]].sum(axis=1)
    if not repairs.any():
        return []
    row = int(repairs.idxmax())
    changes = cleaning.changes(slice(row, row + 1)).dropna(subset="after_kw")
    largest = changes.loc[(changes["after_kw"] - changes["before_kw"].fillna(0)).abs().idxmax()]
    stages = {"cleaned": cleaning.data.power_kw, "as read": cleaning.original.power_kw}
    step = cleaning.data.power_kw.index.get_loc(largest["time"])
    return [
        Heading(f"The meter with the most repairs, {largest['household']}"),
        _excerpt(cleaning.data, stages, largest["household"], step),
    ]
