"""Retail prices and feed-in payments."""

import numpy as np

from feederloop.core import BoolArray, Day, DayRecord, FloatArray, Outlook
from feederloop.hems._settings import TariffSettings


def retail_price_ct_kwh(
    tariff: TariffSettings,
    dynamic: BoolArray,
    spot_eur_mwh: FloatArray,
    grid_fee_ct_kwh: FloatArray,
    day: Day,
) -> FloatArray:
    """What each home pays in each step, with VAT.

    A fixed tariff passes on any difference from the standard grid fee. A step in which a
    time-of-use price changes has the mean.
    """
    energy_ct_kwh = spot_eur_mwh / 10
    if tariff.time_of_use_ct_kwh:
        starts, prices = np.array(sorted(tariff.time_of_use_ct_kwh.items())).T
        # Before the first start, index -1 carries the last price over midnight.
        window = np.searchsorted(np.rint(60 * starts), np.arange(1440), side="right") - 1
        energy_ct_kwh = day.mean_by_step(prices[window])
    gross = 1 + tariff.vat
    variable = (energy_ct_kwh + tariff.surcharges_ct_kwh + grid_fee_ct_kwh) * gross
    fixed = tariff.fixed_ct_kwh + (grid_fee_ct_kwh - tariff.grid_fee_ct_kwh) * gross
    return np.where(dynamic[:, None], variable, fixed)


def feed_in_price_ct_kwh(tariff: TariffSettings, spot_eur_mwh: FloatArray) -> FloatArray:
    """What feed-in earns in each step."""
    paid = tariff.pay_at_negative_prices | (spot_eur_mwh >= 0)
    return np.where(paid, tariff.feed_in_ct_kwh, 0.0)


def priced(
    outlook: Outlook,
    tariff: TariffSettings,
    dynamic: BoolArray,
    grid_fee_ct_kwh: FloatArray | None = None,
) -> DayRecord:
    """The day ahead with each home's price, at the standard grid fee unless one is planned."""
    shape = (len(dynamic), outlook.day.steps)
    if grid_fee_ct_kwh is None:
        grid_fee_ct_kwh = np.full(shape, float(tariff.grid_fee_ct_kwh))
    price_ct_kwh = retail_price_ct_kwh(
        tariff, dynamic, outlook.spot_eur_mwh, grid_fee_ct_kwh, outlook.day
    )
    return DayRecord(**vars(outlook), price_ct_kwh=price_ct_kwh, power_kw=np.full(shape, np.nan))
