"""The corrections in daily use: what follows the last reading."""

import numpy as np
import pandas as pd

from feederloop.analysis._readings import MeterInput
from feederloop.analysis.profiles._compare import laid_over
from feederloop.analysis.profiles._corrections import day_ahead_scaling, intraday
from feederloop.analysis.profiles._days import MEAN_W, read_days
from feederloop.analysis.profiles._regional import regional_profile
from feederloop.analysis.profiles._settings import ProfileSettings
from feederloop.inputs.datasets import Profile


def forecast_load(
    meters: MeterInput, *, profile: Profile | None = None, settings: ProfileSettings | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The meters' total in kW until the end of the day after the last reading, and notes.

    The table has a column per correction. Without a profile, the meters' regional one is used.
    """
    settings = settings or ProfileSettings()
    days = read_days(meters, settings, days_after=1)
    days = days.training_on(days.train, settings.least_coverage)
    built = regional_profile(days)
    profile_w = laid_over(days, profile or built.profile)
    corrections, notes = intraday(days, profile_w, settings)
    columns = {"profile": profile_w, "day-ahead scaling": day_ahead_scaling(days.load_w, profile_w)}
    last = int(np.flatnonzero(np.isfinite(days.load_w))[-1])
    for method, by_horizon in corrections.items():
        columns[method] = np.full(profile_w.size, np.nan)
        columns[method][last + 1 : last + 1 + settings.horizons] = by_horizon[:, last]
    layout = days.layout
    place = layout.row * profile_w.shape[1] + layout.slot
    kw_per_w = days.mean_w.sum() / MEAN_W / 1000
    table = pd.DataFrame({f"{name} kW": w.ravel()[place] * kw_per_w for name, w in columns.items()})
    table.insert(0, "time", layout.times)
    return table[place > last], [*days.notes, *(() if profile else built.notes), *notes]
