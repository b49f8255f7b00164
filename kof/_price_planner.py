"""The price planner's day: the spot price and past meter readings in, each home's price out."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from feederloop.core import BoolArray, DayRecord, FloatArray, Outlook, Readings
from feederloop.hems import TariffSettings, priced
from feederloop.response import PricePlan, PricingService


@dataclass
class PricePlanner:
    """Keeps the readings and the planner's memory from one day to the next."""

    service: PricingService
    tariff: TariffSettings
    dynamic: BoolArray
    window_days: int
    memory: dict[str, FloatArray]
    uninfluenced_kw: Callable[[Sequence[DayRecord], DayRecord], FloatArray | None] | None = None
    """A forecast of the load at a flat price, in place of the planner's own."""

    def __post_init__(self) -> None:
        self._past = deque[DayRecord](maxlen=self.window_days)

    def learn(self, readings: Readings) -> None:
        self._past.append(readings.metered)

    def plan(self, today: Outlook, tomorrow: Outlook) -> tuple[PricePlan, DayRecord, DayRecord]:
        """The plan, the day at its prices, and the next day at the prices that homes expect."""
        tariff, dynamic, past = self.tariff, self.dynamic, list(self._past)
        standard = priced(today, tariff, dynamic)
        forecast_kw = self.uninfluenced_kw(past, standard) if self.uninfluenced_kw else None
        plan = self.service.plan(past, standard, self.memory, uninfluenced_kw=forecast_kw)
        self.memory = plan.state
        next_fee_ct_kwh = self.service.expected_fee_ct_kwh(plan, priced(tomorrow, tariff, dynamic))
        prices = priced(today, tariff, dynamic, plan.grid_fee_ct_kwh)
        return plan, prices, priced(tomorrow, tariff, dynamic, next_fee_ct_kwh)
