"""§14a Module 3 with Module 1, as secondary sources give ruling BK8-22/010-A."""

import calendar
from functools import lru_cache

import numpy as np

from feederloop.core import dates_of_year
from feederloop.inputs.datasets import standard_profile
from feederloop.response._settings import MODULE3_MOST_FACTOR, USUAL_HIGH_FACTOR, PricingSettings

_REBATE_EUR, _REBATE_KWH = 80.0, 0.2 * 3750
_NEUTRAL_WITHIN = 0.005


def daily_rebate_eur(base_fee_ct_kwh: float, year: int) -> float:
    """Module 1's yearly rebate, spread over the days."""
    return (_REBATE_EUR + _REBATE_KWH * base_fee_ct_kwh / 100) / (365 + calendar.isleap(year))


@lru_cache(maxsize=32)
def with_high_factor(settings: PricingSettings, year: int) -> tuple[PricingSettings, list[str]]:
    """The settings with a high level, and a note if Module 3 would change an H0 home's bill."""
    factor, notes = settings.high_factor, []
    if settings.planner == "module3":
        high, low = _shares_of_h0(settings, year)
        neutral = 1 + low * (1 - settings.low_factor) / high
        factor = factor or min(neutral, MODULE3_MOST_FACTOR)
        if abs(change := high * (factor - neutral)) > _NEUTRAL_WITHIN:
            remedy = "Shorten low_hours, lengthen high_hours or raise low_factor"
            if neutral <= MODULE3_MOST_FACTOR:
                remedy = f"Leave pricing.high_factor out to get {neutral:.2f}, which is neutral"
            notes.append(
                f"Module 3 is not neutral with a high level of {factor:g}: an H0 household pays "
                f"{100 * abs(change):.1f} % {'more' if change > 0 else 'less'} in grid fees over "
                f"{year}, where the ruling asks for the same. {remedy}."
            )
    return settings.model_copy(update={"high_factor": factor or USUAL_HIGH_FACTOR}), notes


def _shares_of_h0(settings: PricingSettings, year: int) -> list[float]:
    """How much of an H0 household's year falls into the high and into the low windows."""
    dates = dates_of_year(year)
    power_w = standard_profile("h0").days_w(dates, 15, "Europe/Berlin")
    windowed = np.isin([(date.month + 2) // 3 for date in dates], settings.quarters)
    by_minute = np.repeat(power_w[windowed].sum(axis=0), 15) / (15 * power_w.sum())
    return [float(by_minute[minutes].sum()) for minutes in settings.minutes]
