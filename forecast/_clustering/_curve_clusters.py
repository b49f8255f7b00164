"""Step 2 of the published method: clusters of the day's curves, in two dimensions."""

import importlib.util
import warnings
from typing import Any

import numpy as np

from feederloop.core import FloatArray, IntArray, ratio

MIN_CLUSTER_SIZE = 5
UMAP_NEIGHBOURS = 15
NOISE = -1


def has_umap() -> bool:
    return importlib.util.find_spec("umap") is not None


def density_clusters(
    power_kw: FloatArray, flags: FloatArray, *, umap: bool
) -> tuple[IntArray, dict[str, Any]]:
    """Each home's cluster, with the noise as one of its own; and the diagnostics."""
    import hdbscan

    peak_kw = np.abs(power_kw).max(axis=1, keepdims=True)
    points = np.column_stack([ratio(power_kw, peak_kw, otherwise=0.0), flags])
    labels = np.full(len(points), NOISE)
    diagnostics: dict[str, Any] = {"homes": len(points)}
    if len(np.unique(points, axis=0)) > MIN_CLUSTER_SIZE:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            plane = _umap(points) if umap else _pca(points)
            clusterer = hdbscan.HDBSCAN(min_cluster_size=MIN_CLUSTER_SIZE, core_dist_n_jobs=1)
            labels = clusterer.fit_predict(plane).astype(np.int64)
        diagnostics |= {"embedding": plane.round(3).tolist(), **_validity(plane, labels)}
    diagnostics |= {
        "labels": labels.tolist(),
        "clusters": int(labels.max()) + 1,
        "noise": int((labels == NOISE).sum()),
    }
    return labels, diagnostics


def _umap(points: FloatArray) -> FloatArray:
    from umap import UMAP

    neighbours = min(UMAP_NEIGHBOURS, len(points) - 1)
    # The spectral start draws from ARPACK's own random state, so it does not repeat.
    start = _pca(points)
    reducer = UMAP(n_components=2, n_neighbors=neighbours, init=start, random_state=0, n_jobs=1)
    return np.asarray(reducer.fit_transform(points), dtype=np.float64)


def _pca(points: FloatArray) -> FloatArray:
    from sklearn.decomposition import PCA

    return np.asarray(PCA(2, svd_solver="full").fit_transform(points))


def _validity(plane: FloatArray, labels: IntArray) -> dict[str, float]:
    """The three indices in the embedding, without the noise. They need two clusters."""
    from sklearn import metrics

    if labels.max() < 1:
        return {}
    members = plane[labels != NOISE], labels[labels != NOISE]
    return {
        "silhouette": float(metrics.silhouette_score(*members)),
        "davies_bouldin": float(metrics.davies_bouldin_score(*members)),
        "calinski_harabasz": float(metrics.calinski_harabasz_score(*members)),
    }
