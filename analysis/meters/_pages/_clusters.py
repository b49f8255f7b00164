"""What `meters cluster` writes."""

from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pyarrow as pa

from feederloop.analysis._page import Block, Heading, figure, plot_text, tables_of, write_folder
from feederloop.analysis.meters._cluster import Clustering
from feederloop.analysis.meters._pages._plots import day_lines, lines
from feederloop.analysis.meters._store import write_parquet

_UNITS = {"raw": "Load (kW)", "z-score": "Load (z-score)", "mean-scaled": "Load / its mean"}


def headline(found: Clustering) -> str:
    chosen = found.settings
    return (
        f"{len(found.curves):,} curves ({chosen.by} {chosen.extent}s, {chosen.normalisation}) in "
        f"{found.validity['clusters'] - 1} clusters, "
        f"with {found.validity['noise_pct']:.1f} % as noise "
        f"(C = {chosen.clusters}, q = {chosen.fuzzifier:g}, δ = {chosen.noise:g})."
    )


def write_clustering(found: Clustering, folder: Path) -> None:
    write_parquet([pa.Table.from_pandas(found.curves)], folder / "curves.parquet")
    blocks: list[Block] = [
        headline(found),
        Heading("Typical curves"),
        _typical(found),
        Heading("What the clusters reflect"),
        "Q is the share of the clusters' entropy that a label explains: 0 for none, 1 for all. "
        "Read a cluster as a tariff effect only if one tariff dominates it and Q is substantial.",
        found.information.round(3),
    ]
    for label, q in found.information.set_index("label")["q"].sort_values(ascending=False).items():
        blocks += [Heading(f"Clusters by {label} (Q = {q:.3f})"), _heatmap(found.crosstab, label)]
    if len(found.scan) > 1:
        index = found.scan[found.settings.index.replace("-", "_")].replace(np.inf, np.nan)
        plot = lines(
            found.scan["clusters"], {found.settings.index: index}, "C, noise included", "Index"
        )
        blocks += [
            Heading("The number of clusters"),
            "Lower is better. The first local minimum above three is chosen.",
            plot.update_traces(mode="lines+markers").update_yaxes(type="log"),
            found.scan,
        ]
    tables = tables_of(found, "typical", "scan", "crosstab", "information")
    write_folder(folder, "Clusters of meter readings", blocks, tables, found.notes)


def _typical(found: Clustering) -> Block:
    sizes = found.curves["cluster"].value_counts(sort=False)
    if len(found.typical) == 1:
        return pd.DataFrame(
            {
                "cluster": sizes.index,
                "samples": sizes,
                "mean": found.typical.iloc[0][sizes.index].to_numpy(),
            }
        )
    series = {f"{name} ({size:,})": found.typical[name] for name, size in sizes.items() if size}
    return day_lines(found.typical["hour"], series, _UNITS[found.settings.normalisation])


def _heatmap(crosstab: pd.DataFrame, label: str) -> go.Figure:
    rows = crosstab[crosstab["label"] == label]
    shares = rows.pivot_table("share_of_cluster_pct", "cluster", "value", sort=False)
    plot = figure(plot_text(label), "Cluster").add_heatmap(
        x=[plot_text(value) for value in shares.columns],
        y=shares.index,
        z=shares.to_numpy(),
        zmin=0,
        colorscale="Blues",
        texttemplate="%{z:.0f}",
        colorbar={"title": {"text": "% of cluster"}},
    )
    plot.update_xaxes(type="category").update_yaxes(
        type="category", autorange="reversed", showgrid=False
    )
    return plot.update_layout(height=140 + 30 * len(shares))


def write_grid(table: pd.DataFrame, folder: Path, notes: tuple[str, ...]) -> pd.DataFrame:
    """Write a sensitivity grid, and give its best row."""
    chosen, best = table[table["chosen"]], table[table["best"]].drop(columns="best")
    blocks: list[Block] = [
        f"{len(table):,} runs. The best has the highest mean Q among those with at most 5 % noise "
        "and no empty cluster.",
        best if len(best) else "No run meets these conditions.",
    ]
    for factor in table.columns[: table.columns.get_loc("clusters") + 1].drop(
        "seed", errors="ignore"
    ):
        means = table.groupby(factor, sort=False)[list(table.filter(regex="^q_"))].mean()
        plot = lines(means.index, dict(means.items()), factor, "Q, mean over the runs")
        blocks += [Heading(f"Q by {factor}"), plot.update_traces(mode="lines+markers")]
    blocks += [
        Heading("The chosen number of clusters at each point"),
        chosen.drop(columns="chosen"),
    ]
    write_folder(folder, "Sensitivity of the clusters", blocks, {"sensitivity": table}, notes)
    return best
