"""Blocks of homes."""

import numpy as np

from feederloop.core import IntArray

BLOCK_HOMES = 26


def blocks(homes: int) -> list[IntArray]:
    """Unlimited days are computed, cached and shared out to workers in blocks of homes."""
    return [
        np.arange(first, min(first + BLOCK_HOMES, homes)) for first in range(0, homes, BLOCK_HOMES)
    ]
