from ._threshold import (
    PARTICIPATION as PARTICIPATION,
    Bound as Bound,
    find_thresholds as find_thresholds,
    full_key as full_key,
)
