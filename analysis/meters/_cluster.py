"""Typical days, and what they have to do with month, day type and tariff."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from feederloop.analysis._fuzzy import Partition
from feederloop.analysis.meters import _partition
from feederloop.analysis.meters._cleaning import ensure_clean
from feederloop.analysis.meters._curves import vectors
from feederloop.analysis.meters._data import MeterData
from feederloop.analysis.meters._information import information
from feederloop.analysis.meters._settings import ClusterSettings
from feederloop.core import FloatArray, ratio

_SCAN_CURVES = 10_000
_MOST_NOISE = 48.0


@dataclass(frozen=True, eq=False)
class Clustering:
    """Clusters are named 1, 2, … by falling size, and `noise`."""

    settings: ClusterSettings
    """With the chosen number of clusters and noise distance filled in."""
    curves: pd.DataFrame
    """Per curve: its labels, `cluster` and `membership`."""
    typical: pd.DataFrame
    """`hour` of the day, then each cluster's mean curve."""
    validity: dict[str, float]
    scan: pd.DataFrame
    """The validity of each number of clusters that was tried."""
    crosstab: pd.DataFrame
    """Per label, value and cluster: count, joint probability, and share of the cluster."""
    information: pd.DataFrame
    """Per label: `q`, the mutual information over the clusters' entropy, and its parts."""
    notes: tuple[str, ...]


def cluster_meters(data: MeterData, settings: ClusterSettings | None = None) -> Clustering:
    """Cluster the readings' curves. Readings that are not clean yet get the default cleaning."""
    settings = settings or ClusterSettings()
    data = ensure_clean(data)
    return cluster_curves(*vectors(data, settings), settings, data.notes)


def cluster_curves(
    curves: FloatArray, labels: pd.DataFrame, settings: ClusterSettings, notes: tuple[str, ...] = ()
) -> Clustering:
    result, settings, scan = _fit(curves, labels, settings)
    assigned, regular = result.labels, len(result.centres)
    sizes = np.bincount(assigned, minlength=regular + 1)
    order = np.append(np.argsort(-sizes[:-1], kind="stable"), regular)
    assigned = np.argsort(order)[assigned]
    names = [*map(str, range(1, regular + 1)), "noise"]
    sums = np.zeros((regular + 1, curves.shape[1]))
    for start in range(0, len(curves), 4096):
        rows = slice(start, start + 4096)
        sums += np.eye(regular + 1)[assigned[rows]].T @ curves[rows]
    typical = pd.DataFrame(ratio(sums.T, sizes[order].astype(np.float64)), columns=names)
    typical.insert(0, "hour", np.arange(len(typical)) * 24 / len(typical))
    tables = _partition.label_counts(assigned, regular + 1, labels)
    measures = [{"label": name} | information(table.to_numpy()) for name, table in tables.items()]
    validity = _partition.validity(result)
    return Clustering(
        settings=settings,
        curves=labels.assign(
            cluster=pd.Categorical.from_codes(assigned, names),
            membership=result.memberships.max(axis=1),
        ),
        typical=typical,
        validity=validity,
        scan=scan,
        crosstab=_crosstab(tables, names),
        information=pd.DataFrame(measures, columns=["label", *information(np.ones((1, 1)))]),
        notes=(*notes, *_notes(result, validity)),
    )


def _fit(
    curves: FloatArray, labels: pd.DataFrame, settings: ClusterSettings
) -> tuple[Partition, ClusterSettings, pd.DataFrame]:
    """Choose what the settings leave open on a sample, and go on from there with all curves."""
    some, their_labels = _partition.sample(curves, labels, _SCAN_CURVES, settings.seed)
    if settings.noise is None:
        settings = _with_noise(some, their_labels, settings)
    scan = pd.DataFrame()
    if settings.clusters is None:
        scan = _partition.scan(some, their_labels, settings)
        chosen = int(scan.loc[scan["chosen"], "clusters"].item())
        settings = settings.model_copy(update={"clusters": chosen})
    centres = _partition.initial_centres(some, their_labels, settings)
    result = _partition.partition(some, centres, settings)
    if len(some) < len(curves):
        result = _partition.partition(curves, result.centres, settings)
    return result, settings, scan


def _with_noise(
    curves: FloatArray, labels: pd.DataFrame, settings: ClusterSettings
) -> ClusterSettings:
    """Real days scatter far more than generated ones, so no one noise distance suits both."""
    noise, count = _partition.FIRST_NOISE, settings.clusters or min(6, max(len(curves), 3))
    while noise < _MOST_NOISE:
        trial = settings.model_copy(update={"noise": noise, "clusters": count})
        if _partition.judge(curves, labels, trial)["noise_pct"] <= _partition.MOST_NOISE_PCT:
            break
        noise *= 2
    return settings.model_copy(update={"noise": noise})


def _crosstab(tables: dict[str, pd.DataFrame], names: list[str]) -> pd.DataFrame:
    rows = []
    for label, table in tables.items():
        counts = table.to_numpy()
        shares = ratio(100 * counts, counts.sum(axis=1, keepdims=True))
        for (c, v), count in np.ndenumerate(counts):
            value = str(table.columns[v])
            rows.append((label, value, names[c], count, count / counts.sum(), shares[c, v]))
    columns = ["label", "value", "cluster", "count", "probability", "share_of_cluster_pct"]
    return pd.DataFrame(rows, columns=columns)


def _notes(result: Partition, validity: dict[str, float]) -> list[str]:
    notes = []
    if not result.converged:
        notes.append(f"Memberships still moved a little after {result.iterations} iterations.")
    if validity["empty_clusters"] or np.isinf(validity["xie_beni"]):
        notes.append("Some clusters are empty or coincide. Lower --fuzzifier or --clusters.")
    return notes
