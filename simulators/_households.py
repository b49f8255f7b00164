"""All households: they plan, report, re-plan under limits, and live the day."""

from typing import Any

import numpy as np

from feederloop.core import BoolArray, DayRecord, FloatArray
from feederloop.hems import Plans
from feederloop.kof import Limits
from feederloop.population import HomeDay, HomeState, Residents
from feederloop.simulators._actor import Actor
from feederloop.simulators._extra_load import ExtraLoads, total_extra_kw
from feederloop.simulators._messages import Operation, Replans, Schedules

_NOTICEABLE = 1e-3  # kWh or K·h


class Households(Actor):
    outputs = ("schedules", "truth", "free_kw", "replans", "operation", "p_kw")

    _day: HomeDay
    _plans: Plans
    _limits: Limits | None

    def __init__(
        self,
        residents: Residents,
        participant: BoolArray,
        state: HomeState,
        past_price_ct_kwh: FloatArray | None,
        *,
        coordinated: bool,
    ) -> None:
        super().__init__()
        self.residents, self.participant, self.coordinated = residents, participant, coordinated
        self.state, self.past_price_ct_kwh = state, past_price_ct_kwh

    def react(
        self,
        time: int,
        prices: DayRecord | None = None,
        next_prices: DayRecord | None = None,
        extra_load_kw: ExtraLoads = (),
        limits: Limits | None = None,
        release: bool = False,
        dim_kw: FloatArray | None = None,
    ) -> dict[str, Any]:
        if prices is not None and next_prices is not None:
            return self._plan(prices, next_prices, total_extra_kw(extra_load_kw, prices))
        if limits is not None:
            return self._replan(limits)
        return self._operate(dim_kw)

    def _plan(
        self, today: DayRecord, tomorrow: DayRecord, extra_load_kw: FloatArray | float
    ) -> dict[str, Any]:
        day = self.residents.begin(
            today, tomorrow, self.past_price_ct_kwh, self.state, extra_load_kw
        )
        self._day, self._plans, self._limits = day, day.requested, None
        self.past_price_ct_kwh = today.price_ct_kwh
        sent = {"free_kw": self._told(day.free.planned.p_kw)}
        if not self.coordinated:
            return sent | self._operate(None)
        first, real = day.requested, day.uncontrolled
        told = (first.inflexible_kw, first.flexible_kw, first.pv_kw, day.q_kvar(first))
        return sent | {
            "schedules": Schedules(*map(self._told, told)),
            "truth": (real.p_kw, day.q_kvar(real)),
        }

    def _replan(self, limits: Limits) -> dict[str, Any]:
        day, first = self._day, self._day.requested
        if limits.shared is None:
            plans = day.within(limits.limit_kw, limits.feed_in_limit_kw)
        else:
            rows, fleet = np.flatnonzero(self.participant), self.residents.fleet
            together = fleet.plan_together(day.conditions, day.state.devices, rows, *limits.shared)
            plans = first.put(rows, together)
        self._plans, self._limits = plans, limits
        short = (plans.ev_shortfall_kwh > first.ev_shortfall_kwh + _NOTICEABLE) | (
            plans.comfort_violation_kh > first.comfort_violation_kh + _NOTICEABLE
        )
        return {"replans": Replans(self._told(plans.flexible_kw), self._told(plans.p_kw), short)}

    def _operate(self, dim_kw: FloatArray | None) -> dict[str, Any]:
        day, limits = self._day, self._limits
        free = np.full_like(day.load_kw, np.nan)
        dim_kw = free if dim_kw is None else dim_kw
        limits_kw = (limits.limit_kw, limits.feed_in_limit_kw) if limits else (free, free)
        delivered = day.deliver(self._plans, *limits_kw, dim_kw)
        self.state = day.state_after(delivered)
        q_kvar = day.q_kvar(delivered)
        operation = Operation(
            day.requested,
            delivered,
            day.uncontrolled.p_kw,
            q_kvar,
            day.response_kw,
            limits,
            dim_kw,
            self.state,
        )
        return {"operation": operation, "p_kw": delivered.p_kw}

    def _told(self, values: FloatArray) -> FloatArray:
        return np.where(self.participant[:, None], values, np.nan)
