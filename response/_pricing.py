"""One day's fee: forecast the uninfluenced load, then plan the grid fee."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from feederloop.core import (
    Customers,
    DayRecord,
    FloatArray,
    InputError,
    expect_tomorrow,
    load_plugin,
)
from feederloop.response import _tariffs
from feederloop.response._congestion import congestion
from feederloop.response._module3 import daily_rebate_eur, with_high_factor
from feederloop.response._settings import PricingSettings
from feederloop.response._situation import GridView, Situation
from feederloop.response._uninfluenced import forecast_uninfluenced

Planner = Callable[[Situation], FloatArray]

_PLANNERS: dict[str, Planner] = {
    "spot": _tariffs.spot,
    "flat": _tariffs.flat,
    "time_of_use": _tariffs.time_of_use,
    "critical_peak": _tariffs.critical_peak,
    "module3": _tariffs.module3,
    "quantile": _tariffs.quantile,
    "congestion": congestion,
}
# What homes can work out for tomorrow. They expect any other fee to repeat today's.
_KNOWN_AHEAD = {name: _PLANNERS[name] for name in ("spot", "flat", "time_of_use", "module3")} | {
    "critical_peak": _tariffs.flat
}


@dataclass(frozen=True)
class PricePlan:
    grid_fee_ct_kwh: FloatArray
    """Homes × steps; the standard fee for homes that the planner does not reach."""
    rebate_eur: FloatArray
    """Per home: the day's part of Module 1."""
    uninfluenced_kw: FloatArray | None
    """Homes × steps, where the planner forecasts."""
    state: dict[str, FloatArray]
    notes: tuple[str, ...] = ()


class PricingService:
    """Plans one day's grid fee from what a grid operator knows."""

    def __init__(
        self,
        settings: PricingSettings,
        customers: Customers,
        base_fee_ct_kwh: float,
        network: GridView,
        *,
        vat: float = 0.19,
    ) -> None:
        self._vat = vat
        self._settings = settings
        self._customers = customers
        self._base_fee_ct_kwh = float(base_fee_ct_kwh)
        self._network, self._module3 = network, settings.planner == "module3"
        self._reached = customers.dynamic_tariff | (self._module3 and settings.fixed_tariffs)
        self._planner: Planner = _PLANNERS.get(settings.planner) or load_plugin(settings.planner)

    def plan(
        self,
        past: Sequence[DayRecord],
        today: DayRecord,
        state: dict[str, FloatArray],
        *,
        uninfluenced_kw: FloatArray | None = None,
    ) -> PricePlan:
        """Today's fees, as a pure function. `uninfluenced_kw` replaces the planner's forecast."""
        settings, year = self._settings, today.day.date.year
        past = list(past)[max(0, len(past) - settings.window_days) :]
        notes = tuple(with_high_factor(settings, year)[1])
        rebate_eur = np.where(
            self._reached & self._module3, daily_rebate_eur(self._base_fee_ct_kwh, year), 0.0
        )
        if settings.uses_forecast and uninfluenced_kw is None:
            if not past:
                note = "Without meter readings yet, the first day has the standard grid fee."
                fee = np.full(today.price_ct_kwh.shape, self._base_fee_ct_kwh)
                return PricePlan(fee, rebate_eur, None, state, (note,))
            uninfluenced_kw, notes = forecast_uninfluenced(
                past, today, self._customers, correct=settings.forecast != "uncorrected"
            )
        now = self._situation(past, today, state, uninfluenced_kw)
        fee = self._checked(self._planner(now), today)
        memory = {name: np.asarray(kept, dtype=np.float64) for name, kept in now.memory.items()}
        return PricePlan(fee, rebate_eur, uninfluenced_kw, memory, notes)

    def expected_fee_ct_kwh(self, plan: PricePlan, tomorrow: DayRecord) -> FloatArray:
        """The fee that homes count on for the day after this plan's."""
        if planner := _KNOWN_AHEAD.get(self._settings.planner):
            return self._checked(planner(self._situation([], tomorrow, plan.state, None)), tomorrow)
        return expect_tomorrow(tomorrow.day.shifted(-1), plan.grid_fee_ct_kwh, None)

    def _situation(
        self,
        past: Sequence[DayRecord],
        today: DayRecord,
        state: dict[str, FloatArray],
        uninfluenced_kw: FloatArray | None,
    ) -> Situation:
        unknown_kw = np.full(today.price_ct_kwh.shape, np.nan)
        return Situation(
            with_high_factor(self._settings, today.day.date.year)[0],
            today.day,
            today.spot_eur_mwh.copy(),
            today.price_ct_kwh[self._customers.dynamic_tariff.argmax()] / (1 + self._vat),
            self._base_fee_ct_kwh,
            unknown_kw if uninfluenced_kw is None else uninfluenced_kw.copy(),
            self._customers,
            past,
            self._network,
            {name: values.copy() for name, values in state.items()},
        )

    def _checked(self, answer: FloatArray, today: DayRecord) -> FloatArray:
        shape = today.price_ct_kwh.shape
        try:
            fee = np.asarray(answer, dtype=np.float64)
        except (TypeError, ValueError):
            fee = np.array(np.nan)
        if fee.shape not in (shape, shape[1:]) or not np.isfinite(fee).all():
            raise InputError(
                f"pricing.planner: {self._settings.planner} gave no usable fee for "
                f"{today.day.date}. Return finite ct/kWh in the shape {shape[1:]} or {shape}."
            )
        return np.where(self._reached[:, None], fee, self._base_fee_ct_kwh)
