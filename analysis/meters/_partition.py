"""Starting fuzzy c-means on curves, and judging its result."""

import numpy as np
import pandas as pd

from feederloop.analysis._fuzzy import Partition, fuzzy_c_means, random_centres
from feederloop.analysis.meters._information import information
from feederloop.analysis.meters._settings import ClusterSettings
from feederloop.core import FloatArray, InputError, IntArray

COUNTS = range(3, 16)
MOST_NOISE_PCT = 5.0
FIRST_NOISE = 1.5
_MERGED = 1e4
_NOT_COMPARED = ("household", "start", "weekday")


def sample(
    curves: FloatArray, labels: pd.DataFrame, size: int, seed: int
) -> tuple[FloatArray, pd.DataFrame]:
    """At most `size` of the curves, drawn at random."""
    if len(curves) <= size:
        return curves, labels
    rows = np.sort(np.random.default_rng([seed, 0]).choice(len(curves), size, replace=False))
    return curves[rows], labels.iloc[rows]


def initial_centres(
    curves: FloatArray, labels: pd.DataFrame, settings: ClusterSettings
) -> FloatArray:
    count = (settings.clusters or COUNTS[0]) - 1
    if count > len(curves):
        raise InputError(
            f"There are only {len(curves)} curves for {count} clusters and the noise. "
            "Use fewer --clusters, or --extent day."
        )
    rng = np.random.default_rng([settings.seed, 1, count])
    if settings.initialisation == "spaced":
        return np.linspace(curves.min(axis=0), curves.max(axis=0), count)
    if settings.initialisation == "random":
        return random_centres(curves, count, rng)
    if settings.initialisation == "grid":
        cells = 5 * _quintile(curves.mean(axis=1)) + _quintile(np.ptp(curves, axis=1))
    else:
        cells = labels["start"].dt.dayofweek.to_numpy()
    # One curve from each cell, the cells in random order, before any cell gives a second.
    shuffled = rng.permutation(len(curves))
    cells = rng.permutation(cells.max() + 1)[cells[shuffled]]
    turn = pd.Series(cells).groupby(cells).cumcount().to_numpy()
    return curves[shuffled[np.lexsort((cells, turn))[:count]]]


def _quintile(values: FloatArray) -> IntArray:
    values = values.round(9)  # normalised curves all share one mean, but for rounding
    return np.searchsorted(np.quantile(values, [0.2, 0.4, 0.6, 0.8]), values)


def partition(curves: FloatArray, centres: FloatArray, settings: ClusterSettings) -> Partition:
    return fuzzy_c_means(
        curves,
        centres,
        fuzzifier=settings.fuzzifier,
        noise=settings.noise or FIRST_NOISE,
        noise_from_median=settings.noise_from == "median",
    )


def validity(result: Partition) -> dict[str, float]:
    """The indices, where lower is better, and how the curves are spread."""
    curves, clusters = result.memberships.shape
    sizes = np.bincount(result.labels, minlength=clusters)
    # Where two centres have merged, the index would only measure when the iteration stopped.
    xie_beni = result.xie_beni if result.xie_beni < _MERGED else np.inf
    return {
        "clusters": clusters,
        "separation": xie_beni * curves / clusters,
        "xie_beni": xie_beni,
        "noise_pct": 100 * int(sizes[-1]) / curves,
        "empty_clusters": int((sizes[:-1] == 0).sum()),
        "iterations": result.iterations,
    }


def choose_count(clusters: IntArray, index: FloatArray) -> int:
    """The first local minimum above three clusters, or else the lowest index there."""
    for k in range(1, len(index) - 1):
        if index[k] < index[k - 1] and index[k] <= index[k + 1]:
            return int(clusters[k])
    return int(clusters[1 + np.argmin(index[1:])] if np.isfinite(index[1:]).any() else clusters[0])


def label_counts(
    assigned: IntArray, clusters: int, labels: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Clusters × values, for every label that has more than one."""
    tables = {}
    for name in labels.columns.difference(_NOT_COMPARED, sort=False):
        codes, values = pd.factorize(labels[name], sort=True)
        if len(values) > 1:
            cells = (assigned * len(values) + codes)[codes >= 0]
            counts = np.bincount(cells, minlength=clusters * len(values)).reshape(clusters, -1)
            tables[name] = pd.DataFrame(counts, columns=list(values))
    return tables


def judge(curves: FloatArray, labels: pd.DataFrame, settings: ClusterSettings) -> dict[str, float]:
    """Cluster once, and give the validity and Q for each label."""
    result = partition(curves, initial_centres(curves, labels, settings), settings)
    tables = label_counts(result.labels, len(result.centres) + 1, labels)
    quality = {f"q_{name}": information(table.to_numpy())["q"] for name, table in tables.items()}
    return validity(result) | quality


def scan(curves: FloatArray, labels: pd.DataFrame, settings: ClusterSettings) -> pd.DataFrame:
    """One row for each number of clusters, with the `chosen` one marked."""
    counts = [count for count in COUNTS if count <= max(len(curves), COUNTS[0])]
    variants = (settings.model_copy(update={"clusters": count}) for count in counts)
    table = pd.DataFrame([judge(curves, labels, variant) for variant in variants])
    index = table[settings.index.replace("-", "_")].to_numpy()
    table.insert(1, "chosen", table["clusters"] == choose_count(np.array(counts), index))
    return table
