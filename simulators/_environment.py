"""The weather and the spot market, which start each day."""

from collections.abc import Callable
from typing import Any

import numpy as np

from feederloop.core import BoolArray, Day, DayRecord, FloatArray
from feederloop.hems import TariffSettings, retail_price_ct_kwh
from feederloop.simulators._actor import Actor
from feederloop.simulators._messages import Outlook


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


class Environment(Actor):
    outputs = (
        "outlook",
        "next_outlook",
        "time",
        "spot_eur_mwh",
        "temperature_c",
        "irradiance_w_m2",
    )

    def __init__(self, first_day: Day, outlook: Callable[[Day], tuple[Outlook, Outlook]]) -> None:
        super().__init__()
        self.first_day, self.outlook = first_day, outlook

    def react(self, time: int) -> dict[str, Any]:
        outlook, next_outlook = self.outlook(self.first_day.shifted(time))
        return {
            "outlook": outlook,
            "next_outlook": next_outlook,
            "time": outlook.day.times,
            "spot_eur_mwh": outlook.spot_eur_mwh,
            "temperature_c": outlook.temperature_c,
            "irradiance_w_m2": outlook.irradiance_w_m2,
        }

    def next_time(self, time: int) -> int:
        return time + 1
