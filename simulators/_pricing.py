"""The price planner: the spot price and yesterday's meter readings in, each home's price out."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from feederloop.core import BoolArray, FloatArray
from feederloop.forecast import FlatPriceService
from feederloop.hems import TariffSettings
from feederloop.response import PricingService
from feederloop.simulators._actor import Actor
from feederloop.simulators._environment import priced
from feederloop.simulators._messages import Outlook, Readings


class PricePlanner(Actor):
    outputs = ("prices", "next_prices", "price_plan")

    def __init__(
        self,
        service: PricingService,
        tariff: TariffSettings,
        dynamic: BoolArray,
        past: Sequence[Readings],
        window_days: int,
        state: dict[str, FloatArray],
        boosting: FlatPriceService | None = None,
    ) -> None:
        super().__init__()
        self._boosting = boosting
        self.service, self.tariff, self.dynamic, self.state = service, tariff, dynamic, state
        self._past = deque((readings.metered for readings in past), maxlen=window_days)

    def react(
        self, time: int, outlook: Outlook, next_outlook: Outlook, readings: Readings | None = None
    ) -> dict[str, Any]:
        if readings is not None:
            self._past.append(readings.metered)
        today = priced(outlook, self.tariff, self.dynamic)
        past = list(self._past)
        forecast_kw = self._boosting.forecast(past, today) if self._boosting else None
        plan = self.service.plan(past, today, self.state, uninfluenced_kw=forecast_kw)
        self.state = plan.state
        prices = priced(outlook, self.tariff, self.dynamic, plan.grid_fee_ct_kwh)
        fee = self.service.expected_fee_ct_kwh(
            plan, priced(next_outlook, self.tariff, self.dynamic)
        )
        next_prices = priced(next_outlook, self.tariff, self.dynamic, fee)
        return {"prices": prices, "next_prices": next_prices, "price_plan": plan}
