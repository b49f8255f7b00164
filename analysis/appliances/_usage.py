"""Usage vectors: at which hours an appliance is started, by type day."""

from itertools import product

import pandas as pd

from feederloop.core import BDEW_TYPE_DAYS, Calendar, bdew_type_day
from feederloop.inputs.datasets import APPLIANCES


def usage_vectors(runs: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Starts per clock hour, and their share of the type day's. `start` is local time."""
    keys = zip(runs["appliance"], runs["start"], strict=True)
    counts = pd.Series(
        [(a, bdew_type_day(t.date(), calendar), t.hour) for a, t in keys], dtype=object
    )
    found = counts.value_counts().to_dict()
    table = pd.DataFrame(
        [(*key, found.get(key, 0)) for key in product(APPLIANCES, BDEW_TYPE_DAYS, range(24))],
        columns=["appliance", "type_day", "hour", "starts"],
    )
    total = table.groupby(["appliance", "type_day"])["starts"].transform("sum")
    return table.assign(share=table["starts"] / total)[total > 0].reset_index(drop=True)
