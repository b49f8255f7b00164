"""The names of homes."""

import pandas as pd


def typed_names(names: pd.Series) -> pd.Series:
    """Integers where all names are plain ones, so that CSV and Parquet tables join; else text."""
    text = names.astype(str)
    return text.astype("int64") if text.str.fullmatch(r"0|[1-9][0-9]{0,17}").all() else text
