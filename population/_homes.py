"""The homes' day towards the operator: they plan, report, plan again under limits, and operate."""

from dataclasses import dataclass

import numpy as np

from feederloop.core import BoolArray, DayRecord, FloatArray, UnreportedLoad
from feederloop.hems import Plans
from feederloop.kof import Limits, Replans, Schedules
from feederloop.population._residents import HomeDay, HomeState, Residents

_NOTICEABLE = 1e-3  # kWh or K·h


@dataclass(frozen=True)
class Operation:
    """The day as the homes lived it."""

    requested: Plans
    delivered: Plans
    uncontrolled_kw: FloatArray
    """What the homes would have drawn on this day, with its deviations, had nobody limited them."""
    q_kvar: FloatArray
    response_kw: FloatArray
    """The part of the ordinary load that is the occupants' response to the price."""
    limits: Limits | None
    dim_kw: FloatArray
    state: HomeState


class Homes:
    """All homes, from one day to the next. What they report is NaN for the non-participants."""

    _day: HomeDay
    _plans: Plans
    _limits: Limits | None

    def __init__(
        self,
        residents: Residents,
        participant: BoolArray,
        state: HomeState,
        past_price_ct_kwh: FloatArray | None,
    ) -> None:
        self._residents, self._participant = residents, participant
        self._state, self._past_price_ct_kwh = state, past_price_ct_kwh

    def plan(
        self, today: DayRecord, tomorrow: DayRecord, extra_load_kw: FloatArray | float = 0.0
    ) -> None:
        """Begin the next day, with plans that know no limit."""
        day = self._residents.begin(
            today, tomorrow, self._past_price_ct_kwh, self._state, extra_load_kw
        )
        self._day, self._plans, self._limits = day, day.requested, None
        self._past_price_ct_kwh = today.price_ct_kwh

    def reported_kw(self) -> FloatArray:
        """For the forecast: what the participants would plan, had they never been limited."""
        return self._told(self._day.free.planned.p_kw)

    def schedules(self) -> Schedules:
        first = self._day.requested
        told = (first.inflexible_kw, first.flexible_kw, first.pv_kw, self._day.q_kvar(first))
        return Schedules(*map(self._told, told))

    def true_load(self) -> UnreportedLoad:
        """What an operator with perfect information has in place of a forecast."""
        real = self._day.uncontrolled
        return UnreportedLoad(real.p_kw, self._day.q_kvar(real))

    def replan(self, limits: Limits) -> Replans:
        """Plan within these limits, which replace any earlier ones of the day."""
        day, first = self._day, self._day.requested
        if limits.shared is None:
            plans = day.within(limits.limit_kw, limits.feed_in_limit_kw)
        else:
            rows, fleet = np.flatnonzero(self._participant), self._residents.fleet
            together = fleet.plan_together(day.conditions, day.state.devices, rows, *limits.shared)
            plans = first.put(rows, together)
        self._plans, self._limits = plans, limits
        short = (plans.ev_shortfall_kwh > first.ev_shortfall_kwh + _NOTICEABLE) | (
            plans.comfort_violation_kh > first.comfort_violation_kh + _NOTICEABLE
        )
        return Replans(self._told(plans.flexible_kw), self._told(plans.p_kw), short)

    def operate(self, dim_kw: FloatArray | None = None) -> Operation:
        """Live the day. It may be lived again under other dimming; the last time counts."""
        day, limits = self._day, self._limits
        free = np.full_like(day.load_kw, np.nan)
        dim_kw = free if dim_kw is None else dim_kw
        limits_kw = (limits.limit_kw, limits.feed_in_limit_kw) if limits else (free, free)
        delivered = day.deliver(self._plans, *limits_kw, dim_kw)
        self._state = day.state_after(delivered)
        return Operation(
            day.requested,
            delivered,
            day.uncontrolled.p_kw,
            day.q_kvar(delivered),
            day.response_kw,
            limits,
            dim_kw,
            self._state,
        )

    def _told(self, values: FloatArray) -> FloatArray:
        return np.where(self._participant[:, None], values, np.nan)
