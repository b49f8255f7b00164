from ._channels import (
    Channel as Channel,
    Placed as Placed,
    condensed as condensed,
    joined as joined,
    no_values as no_values,
    read_channels as read_channels,
    scan_keyed as scan_keyed,
    value_columns as value_columns,
)
from ._clock import StampClock as StampClock
from ._files import File as File, find_files as find_files
from ._numbers import unit_in_cells as unit_in_cells
from ._open import head_text as head_text
from ._placing import Placer as Placer, Points as Points, interval_bounds as interval_bounds
from ._plain import Table as Table, read_table as read_table
from ._scan import HOME_ZONE as HOME_ZONE, Scanner as Scanner, Track as Track
from ._sheet import Chunk as Chunk, NoSeriesError as NoSeriesError, Sheet as Sheet
from ._stamps import DAY as DAY, HOUR as HOUR, show as show
from ._text import decode_text as decode_text
from ._time_columns import (
    NOMINAL_YEAR as NOMINAL_YEAR,
    TimeColumns as TimeColumns,
    find_time_columns as find_time_columns,
    holds_days as holds_days,
)
from ._typed import as_strings as as_strings
from ._zones import Zone as Zone
