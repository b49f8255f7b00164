"""What a tariff group's load does without any price effect, and how to take it out."""

from dataclasses import dataclass

import numpy as np

from feederloop.core import BoolArray, FloatArray, IntArray, kernel


@dataclass(frozen=True)
class Baseline:
    """A mean per cell plus a multiple of each covariate per block, fitted by least squares.

    Taking it out of both the readings and a model's response equals fitting it along with the
    model (the Frisch–Waugh–Lovell theorem). Cells must not span blocks.
    """

    cell: IntArray
    """Per step; −1 marks a gap."""
    cell_size: FloatArray
    block: IntArray
    basis: FloatArray
    """Steps × covariates, orthonormal within each block."""

    @classmethod
    def build(
        cls, known: BoolArray, cell: IntArray | None, block: IntArray, covariates: list[FloatArray]
    ) -> "Baseline":
        """Without cells, no mean is taken out."""
        numbered, size = np.where(known, 0, -1), np.array([np.inf])
        if cell is not None:
            _, numbered[known] = np.unique(cell[known], return_inverse=True)
            size = np.bincount(numbered[known]).astype(np.float64)
        means_only = cls(numbered, size, block, np.zeros((known.size, 0)))
        if not covariates:
            return means_only
        centred = np.column_stack([means_only.remove(values) for values in covariates])
        basis = np.zeros(centred.shape)
        for number in np.unique(block[known]):
            steps = known & (block == number)
            directions, strength, _ = np.linalg.svd(centred[steps], full_matrices=False)
            basis[steps, : strength.size] = directions * (strength > 1e-9 * max(1.0, strength[0]))
        return cls(numbered, size, block, basis)

    def remove(self, values: FloatArray) -> FloatArray:
        """The part of a series that the baseline cannot explain; zero in gaps."""
        return _remove(values, self.cell, self.cell_size, self.block, self.basis)


@kernel
def _remove(
    values: FloatArray, cell: IntArray, size: FloatArray, block: IntArray, basis: FloatArray
) -> FloatArray:
    total, length = np.zeros(size.size), np.zeros((block.max() + 1, basis.shape[1]))
    for k in range(values.size):
        if cell[k] >= 0:
            total[cell[k]] += values[k]
            for j in range(basis.shape[1]):
                length[block[k], j] += basis[k, j] * values[k]
    mean, rest = total / size, np.zeros(values.size)
    for k in range(values.size):
        if cell[k] >= 0:
            explained = mean[cell[k]]
            for j in range(basis.shape[1]):
                explained += length[block[k], j] * basis[k, j]
            rest[k] = values[k] - explained
    return rest
