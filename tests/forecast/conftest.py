import datetime as dt
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from feederloop.core._records import Customers, DayRecord
from feederloop.core._time import Day
from feederloop.forecast._clustering import _curve_clusters
from feederloop.forecast._model_homes import Area
from feederloop.forecast._service import ForecastService
from feederloop.forecast._settings import ForecastSettings


@pytest.fixture(autouse=True)
def without_umap(monkeypatch):
    """UMAP compiles for 20 s in every process."""
    monkeypatch.setattr(_curve_clusters, "has_umap", lambda: False)


def _record(day, customers, rng, flat):
    """Dynamic-tariff EVs charge in the cheapest hours, for a time that all partly share."""
    homes, hour = len(customers.evs), day.hour
    spot = 80 + (not flat) * 40 * np.cos(2 * np.pi * (hour - rng.uniform(11, 18)) / 24)
    sun = np.maximum(0, np.sin(np.pi * (hour - 7) / 10)) * (hour > 7) * rng.uniform(100, 500)
    cheaper_h = np.argsort(np.argsort(spot, kind="stable")) * day.step_h
    need_h = rng.uniform(1, 2) + rng.uniform(0, 2, (homes, 1))
    since_h = hour - rng.normal(17 + np.arange(homes)[:, None] % 3, 0.7)
    waits = customers.dynamic_tariff[:, None]
    charging = np.where(waits, cheaper_h < need_h, (since_h >= 0) & (since_h < need_h))
    power = customers.annual_kwh[:, None] / 8760 * rng.gamma(4, 0.25, (homes, day.steps))
    power += 11 * charging * customers.evs[:, None] - np.outer(customers.pv_kwp, sun) / 1200
    price = np.where(waits, 20 + spot / 10, 32.0)
    return DayRecord(day, np.full(day.steps, rng.normal(5, 3)), sun, spot, price, power)


@pytest.fixture(scope="session")
def street():
    """A toy street, quick to forecast: the whole, its two halves and one home are the groups."""

    def build(homes=24, days=16, share=0.5, minutes=60, start=dt.date(2024, 2, 1), flat=False):
        rng, index = np.random.default_rng(homes), np.arange(homes)
        none = np.zeros(homes)
        pv, evs = 6.0 * (index % 4 < 2), np.ones(homes, dtype=np.int64)
        customers = Customers(pv, none, none, evs, index % 2 == 0, rng.uniform(2500, 5000, homes))
        first = Day(start, step_minutes=minutes)
        records = [_record(first.shifted(n), customers, rng, flat) for n in range(days)]
        participant = index < round(share * homes)
        groups = [index >= 0, index % 8 < 4, index % 8 >= 4, index == homes - 1]
        weights = sparse.csr_array(np.array(groups) * 1.0)

        def service(first=days - 1, **settings):
            date = records[first].day.date
            return ForecastService(
                ForecastSettings(**settings),
                customers,
                Area((53.0, 9.0)),
                participant,
                weights,
                1,
                date,
            )

        return SimpleNamespace(
            customers=customers,
            records=records,
            participant=participant,
            weights=weights,
            service=service,
            last=lambda **settings: service(**settings).forecast(records[:-1], records[-1]),
        )

    return build
