"""Fuzzy c-means (Bezdek 1981), optionally with a noise cluster (Davé 1991).

Each iteration is one pass over the vectors in blocks that fit the processor's cache, so time and
memory grow linearly with their number.
"""

from dataclasses import dataclass

import numpy as np

from feederloop.core import FloatArray, InputError, IntArray, kernel, summing_kernel

_BLOCK = 512
_FLOOR = 1e-10  # of squared distances, as a share of the data's variance
_NEGLIGIBLE = -200.0  # log of a membership ratio; below it, arithmetic on subnormals is slow


@dataclass(frozen=True)
class Partition:
    """A fuzzy partition. The noise cluster, if any, is the last column and has no centre."""

    centres: FloatArray
    """Regular clusters × features."""
    memberships: FloatArray
    """Vectors × clusters; each row sums to 1."""
    objective: float
    """J, the sum of membership^fuzzifier × squared distance."""
    iterations: int
    converged: bool

    @property
    def labels(self) -> IntArray:
        """Each vector's cluster of highest membership; `len(centres)` stands for noise."""
        return np.asarray(self.memberships.argmax(axis=1), dtype=np.int64)

    @property
    def separation(self) -> float:
        """The least squared distance between two centres."""
        pairs = squared_distances(self.centres, self.centres)
        return float(pairs[np.triu_indices(len(pairs), 1)].min(initial=np.inf))

    @property
    def xie_beni(self) -> float:
        """Compactness over separation: lower is better, and infinite where centres coincide."""
        scale = len(self.memberships) * self.separation
        return self.objective / scale if 0 < scale < np.inf else np.inf


def squared_distances(data: FloatArray, centres: FloatArray) -> FloatArray:
    """Vectors × centres."""
    return np.column_stack([((data - centre) ** 2).sum(axis=1) for centre in centres])


def random_centres(data: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Centres drawn uniformly from the data's bounding box."""
    return rng.uniform(data.min(axis=0), data.max(axis=0), (count, data.shape[1]))


def fuzzy_c_means(
    data: FloatArray,
    centres: FloatArray,
    *,
    fuzzifier: float = 2.0,
    noise: float | None = None,
    noise_from_median: bool = False,
    tolerance: float = 1e-5,
    max_iterations: int = 300,
) -> Partition:
    """Cluster the rows of `data`, from these initial centres, until no membership moves.

    `noise` adds a cluster whose squared distance from every vector is this multiple of the mean
    (or median) squared distance between vectors and centres.
    """
    if not 1 < fuzzifier < np.inf:
        raise InputError(f"The fuzzifier is {fuzzifier:g}. Choose a value above 1, such as 1.1.")
    if noise is not None and not 0 < noise < np.inf:
        raise InputError(f"The noise distance is {noise:g}. Choose a value above 0, such as 1.")
    centres = np.array(centres, dtype=np.float64, order="C")
    state = _State(data, len(centres) + (noise is not None), float(fuzzifier))
    iterations, change, objective = 0, np.inf, np.nan
    while change > tolerance and iterations < max_iterations:
        distance = np.inf
        if noise is not None:
            distance = noise * state.typical_distance(centres, median=noise_from_median)
        change, objective = state.iterate(centres, distance)
        iterations += 1
    memberships = np.concatenate([block.T for block in state.memberships])
    return Partition(centres, memberships, objective, iterations, change <= tolerance)


class _State:
    """The data in blocks, and each block's memberships as clusters × vectors."""

    def __init__(self, data: FloatArray, clusters: int, fuzzifier: float) -> None:
        self.data = np.ascontiguousarray(data, dtype=np.float64)
        self.mean = self.data.mean(axis=0) if len(data) else np.array(np.nan)
        if not np.isfinite(self.mean).all():
            raise InputError("Clustering needs at least one vector and no gaps. Fill or drop them.")
        self.norms = _squared_offsets(self.data, self.mean)
        self.variance = float(self.norms.mean())
        self.fuzzifier = fuzzifier
        self.blocks = [slice(start, start + _BLOCK) for start in range(0, len(data), _BLOCK)]
        self.memberships = [np.zeros((clusters, len(self.norms[rows]))) for rows in self.blocks]

    def typical_distance(self, centres: FloatArray, *, median: bool) -> float:
        if median:
            return float(np.median(squared_distances(self.data, centres)))
        return self.variance + float(_squared_offsets(centres, self.mean).mean())

    def iterate(self, centres: FloatArray, noise_distance: float) -> tuple[float, float]:
        """Update memberships, then `centres` in place. Gives the former's largest move, and J."""
        # Measuring from the mean keeps |x|² − 2x·v + |v|² accurate.
        offsets = centres - self.mean
        constants = (offsets * offsets).sum(axis=1) + 2 * (offsets @ self.mean)
        floor = _FLOOR * (self.variance or 1.0)
        exponent = 1 / (self.fuzzifier - 1)
        sums, totals = np.zeros_like(centres), np.zeros(len(centres))
        change = objective = 0.0
        for rows, memberships in zip(self.blocks, self.memberships, strict=True):
            block = self.data[rows]
            ratios, nearest = _distance_ratios(
                _products(block, offsets), self.norms[rows], constants, noise_distance, floor
            )
            shares = ratios.copy()
            if exponent != 1:
                np.log(shares, out=shares)
                shares *= exponent
                np.exp(np.maximum(shares, _NEGLIGIBLE, out=shares), out=shares)
            total = shares.sum(axis=0)
            # u^q = u × ratio × total^(1 − q), which saves a power per cluster.
            scale = total ** (1 - self.fuzzifier)
            change = max(change, _weigh(shares, 1 / total, scale, memberships, ratios))
            objective += float(nearest @ scale)
            weights = ratios[: len(centres)]
            _add_weighted(sums, weights, block)
            totals += weights.sum(axis=1)
        np.divide(sums, totals[:, None], out=centres, where=totals[:, None] > 0)
        return change, objective


@summing_kernel
def _products(block: FloatArray, offsets: FloatArray) -> FloatArray:
    """offsets @ block.T, four vectors at a time. BLAS is slow on so few centres."""
    last, products = len(block) - 1, np.empty((len(offsets), len(block)))
    for i in range(0, len(block), 4):
        k, m, n = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        for c in range(len(offsets)):
            first = second = third = fourth = 0.0
            for j in range(block.shape[1]):
                first += offsets[c, j] * block[i, j]
                second += offsets[c, j] * block[k, j]
                third += offsets[c, j] * block[m, j]
                fourth += offsets[c, j] * block[n, j]
            products[c, i], products[c, k] = first, second
            products[c, m], products[c, n] = third, fourth
    return products


@summing_kernel
def _add_weighted(sums: FloatArray, weights: FloatArray, block: FloatArray) -> None:
    """sums += weights @ block, likewise."""
    whole = len(block) - len(block) % 4
    for i in range(0, whole, 4):
        w, x, y, z = block[i], block[i + 1], block[i + 2], block[i + 3]
        for c in range(len(sums)):
            a, b, d, e = weights[c, i], weights[c, i + 1], weights[c, i + 2], weights[c, i + 3]
            row = sums[c]
            for j in range(len(row)):
                row[j] += a * w[j] + b * x[j] + d * y[j] + e * z[j]
    for i in range(whole, len(block)):
        for c in range(len(sums)):
            sums[c] += weights[c, i] * block[i]


@summing_kernel
def _squared_offsets(data: FloatArray, mean: FloatArray) -> FloatArray:
    norms = np.zeros(len(data))
    for i in range(len(data)):
        for j in range(len(mean)):
            norms[i] += (data[i, j] - mean[j]) ** 2
    return norms


@kernel
def _distance_ratios(
    products: FloatArray, norms: FloatArray, constants: FloatArray, noise: float, floor: float
) -> tuple[FloatArray, FloatArray]:
    """Each vector's least squared distance divided by that to each cluster, and the former."""
    count, vectors = products.shape
    ratios = np.empty((count + int(noise < np.inf), vectors))
    nearest = np.full(vectors, max(noise, floor))
    ratios[count:] = max(noise, floor)
    for c in range(count):
        for i in range(vectors):
            distance = norms[i] - 2 * products[c, i] + constants[c]
            ratios[c, i] = distance if distance > floor else floor
        for i in range(vectors):
            nearest[i] = ratios[c, i] if ratios[c, i] < nearest[i] else nearest[i]
    for c in range(len(ratios)):
        for i in range(vectors):
            ratios[c, i] = nearest[i] / ratios[c, i]
    return ratios, nearest


@kernel
def _weigh(
    shares: FloatArray,
    inverse_total: FloatArray,
    scale: FloatArray,
    memberships: FloatArray,
    ratios: FloatArray,
) -> float:
    """Store the new memberships, turn `ratios` into centre weights, and give the largest move."""
    moves = np.zeros(len(scale))
    for c in range(len(shares)):
        for i in range(len(scale)):
            membership = shares[c, i] * inverse_total[i]
            move = abs(membership - memberships[c, i])
            moves[i] = move if move > moves[i] else moves[i]
            memberships[c, i] = membership
            ratios[c, i] *= membership * scale[i]
    return float(moves.max())
