"""Seven validity indices of a fuzzy partition, and their vote on the number of clusters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from feederloop.analysis._fuzzy import Partition, fuzzy_c_means, random_centres
from feederloop.core import FloatArray

# 1 where the highest value is best, −1 where the lowest is.
BEST = {"PC": 1, "NPC": 1, "Xie-Beni": -1, "BWS": 1, "FH": -1, "PD": 1, "APD": 1}
_RIDGE = 1e-9


def fuzzy_indices(data: FloatArray, partition: Partition, fuzzifier: float) -> dict[str, float]:
    """FH, PD and APD are logarithms, since determinants underflow. NaN abstains."""
    u, count = partition.memberships, len(partition.centres)
    weights = u**fuzzifier
    totals = np.maximum(weights.sum(axis=0), 1e-300)
    ridge = _RIDGE * (data.var(axis=0).mean() or 1.0) * np.eye(data.shape[1])
    trace, log_volume, inside = np.zeros((3, count))
    for index, centre in enumerate(partition.centres):
        offsets = data - centre
        covariance = (weights[:, [index]] * offsets).T @ offsets / totals[index] + ridge
        root = np.linalg.cholesky(covariance)
        whitened = solve_triangular(root, offsets.T, lower=True, check_finite=False)
        trace[index], log_volume[index] = np.trace(covariance), np.log(np.diag(root)).sum()
        inside[index] = u[(whitened**2).sum(axis=0) < 1, index].sum()
    pc = float((u**2).sum() / len(data))
    between = totals @ ((partition.centres - data.mean(axis=0)) ** 2).sum(axis=1)
    fh = float(logsumexp(log_volume))
    dense = inside.sum() > 0
    return {
        "PC": pc,
        "NPC": (count * pc - 1) / (count - 1),
        "Xie-Beni": partition.xie_beni,
        "BWS": float(between / trace.sum()),
        "FH": fh,
        "PD": float(np.log(inside.sum()) - fh) if dense else np.nan,
        "APD": float(logsumexp(-log_volume, b=inside / count)) if dense else np.nan,
    }


def vote(
    data: FloatArray, counts: Sequence[int], fuzzifier: float, repeats: int, seed: Sequence[int]
) -> tuple[Partition, pd.DataFrame]:
    """The lowest-objective partition for the count with most BWS votes, and all the votes."""
    votes = pd.DataFrame(0, index=pd.Index(counts, name="clusters"), columns=list(BEST))
    best: dict[int, Partition] = {}
    for repeat in range(repeats):
        rows = []
        for count in counts:
            centres = random_centres(data, count, np.random.default_rng([*seed, repeat, count]))
            partition = fuzzy_c_means(data, centres, fuzzifier=fuzzifier, tolerance=1e-6)
            rows.append(fuzzy_indices(data, partition, fuzzifier))
            if count not in best or partition.objective < best[count].objective:
                best[count] = partition
        for name, values in pd.DataFrame(rows, index=counts).items():
            if np.isfinite(values).any():
                votes.loc[(BEST[name] * values).idxmax(), name] += 1
    return best[votes["BWS"].idxmax()], votes.reset_index()
