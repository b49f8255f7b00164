from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest


def _bump(hour, centre, width=1.5):
    return np.exp(-(((hour - centre) / width) ** 2))


def _meters(homes=8, shops=4, days=365, seed=0, noise=0.05, winter=0.3):
    """Hourly kW of homes and shops, higher in winter and with another shape at weekends."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2023-01-01", periods=days * 24, freq="h", tz="Europe/Berlin")
    hour, weekend = times.hour.to_numpy(), times.weekday >= 5
    season = 1 + winter * np.cos(2 * np.pi * times.dayofyear.to_numpy() / 365)
    home = 0.3 + _bump(hour, 19) + np.where(weekend, 1.5 * _bump(hour, 12), _bump(hour, 7))
    shop = 0.2 + np.where(weekend, _bump(hour, 3), 1.2 * _bump(hour, 13, 3))
    shapes = {f"home{n}": home for n in range(homes)} | {f"shop{n}": shop for n in range(shops)}
    columns = {
        name: rng.uniform(0.3, 1.5) * shape * season * rng.normal(1, noise, len(times))
        for name, shape in shapes.items()
    }
    return pd.DataFrame(columns, times.rename("time"))


@pytest.fixture(scope="session")
def planted():
    """`meters(...)` gives readings whose type days, groups and season are known."""
    return SimpleNamespace(meters=_meters)
