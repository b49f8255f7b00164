"""How much clusters say about a label, in bits."""

import numpy as np

from feederloop.core import FloatArray, IntArray


def entropy_bits(counts: FloatArray | IntArray) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float((shares * np.log2(1 / shares)).sum())


def information(counts: FloatArray | IntArray) -> dict[str, float]:
    """The measures of a table of counts, clusters × a label's values. `q` is I / H(cluster)."""
    cluster, label = entropy_bits(counts.sum(axis=1)), entropy_bits(counts.sum(axis=0))
    mutual = min(max(cluster + label - entropy_bits(counts), 0.0), cluster, label)
    return {
        "q": mutual / cluster if cluster else 0.0,
        "share_of_label": mutual / label if label else 0.0,
        "mutual_bits": mutual,
        "cluster_bits": cluster,
        "label_bits": label,
        "cluster_given_label_bits": cluster - mutual,
        "label_given_cluster_bits": label - mutual,
    }
