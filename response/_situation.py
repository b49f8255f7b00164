"""What a price planner knows when it plans a day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from feederloop.core import BoolArray, Customers, Day, DayRecord, FloatArray
from feederloop.response._settings import PricingSettings


class GridView(Protocol):
    """The grid as a planner sees it: groups of homes behind a transformer or on a feeder."""

    @property
    def members(self) -> BoolArray:
        """Groups × homes."""

    @property
    def capacity_kw(self) -> FloatArray:
        """Each group's nominal capacity."""

    def loading(self, power_kw: FloatArray) -> FloatArray:
        """Groups × steps from an AC power flow: 1 at the limit, negative when feeding in."""


@dataclass(frozen=True)
class Situation:
    """A planner's argument. Arrays are homes × steps unless they say otherwise."""

    settings: PricingSettings
    day: Day
    spot_eur_mwh: FloatArray
    """One value per step."""
    standard_price_ct_kwh: FloatArray
    """Per step: the variable tariff at the standard grid fee, before VAT."""
    base_fee_ct_kwh: float
    """The standard grid fee, before VAT."""
    uninfluenced_kw: FloatArray
    """The forecast of what the homes would draw at a flat price."""
    customers: Customers
    past: Sequence[DayRecord]
    """Meter readings and the prices paid, oldest first."""
    network: GridView
    memory: dict[str, FloatArray]
    """What the planner puts here, it finds again tomorrow."""
