"""Keeping the cache of histories and forecasts from growing without end."""

import contextlib
import shutil
from collections.abc import Collection
from pathlib import Path

MAX_BYTES = 5 * 10**9


def prune_cache(cache: Path, *, keep: Collection[str], max_bytes: int = MAX_BYTES) -> None:
    """Drop the worlds that were written to longest ago, until the rest fits."""
    with contextlib.suppress(OSError):  # no cache yet, or another run is pruning too
        total_bytes = 0
        for world in sorted(cache.iterdir(), key=lambda path: -path.stat().st_mtime):
            total_bytes += sum(file.stat().st_size for file in world.iterdir())
            if total_bytes > max_bytes and world.name not in keep:
                shutil.rmtree(world, ignore_errors=True)
