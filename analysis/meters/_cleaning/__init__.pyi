from ._clean import (
    REASONS as REASONS,
    Cleaning as Cleaning,
    clean_meters as clean_meters,
    ensure_clean as ensure_clean,
)
