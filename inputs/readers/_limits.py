"""Limits on input, far above real use, so that a wrong file is refused quickly."""

from feederloop.core import InputError

MAX_FILE_BYTES = 20 * 10**9
"""A table that is read piece by piece: CSV or Parquet, as stored or unpacked."""
MAX_DOCUMENT_BYTES = 500 * 10**6
"""A file that is read whole, as stored or unpacked: a workbook, JSON, prices, weather."""
MAX_PACKING_RATIO = 200
"""Unpacked size over packed size, for what unpacks to more than `SMALL_BYTES`."""
SMALL_BYTES = 50 * 10**6
MAX_LINE_BYTES = 4 * 10**6
MAX_FILES = 100_000
MAX_COLUMNS = 100_000
MAX_SHEET_CELLS = 50 * 10**6
MAX_METER_VALUES = 10**9
"""Meters × steps, gaps included."""


def check_size(name: str, size_bytes: int, limit_bytes: int, *, unpacked: bool = False) -> None:
    if size_bytes > limit_bytes:
        verb = "unpacks to" if unpacked else "is"
        raise InputError(
            f"{name} {verb} more than the limit of {limit_bytes / 1e6:,.0f} MB. "
            "Check that it is the right file, or split it."
        )
