"""Heat pumps: compressor and rod fill a tank, which serves the taps and the rooms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from feederloop.core import Settings, Share, kernel
from feederloop.hems._chance import Lot
from feederloop.hems._numpy import np
from feederloop.hems.devices._device import BASIC, CONTROLLABLE_ABOVE_KW, Device, Ownership, Rule
from feederloop.hems.devices._meter import CATCH_UP, DUST, PLANNED, records, take
from feederloop.hems.devices._ranges import Range, within

if TYPE_CHECKING:
    from feederloop.core import Day, FloatArray, IntArray
    from feederloop.hems._batch import Batch
    from feederloop.hems._conditions import Conditions
    from feederloop.hems._customer import Customer
    from feederloop.hems._draft import Draft
    from feederloop.hems._plans import Plans
    from feederloop.hems.devices._device import Arrays, Guess, Surroundings


_MILD_C = 15.0
_MIN_LIFT_K = 25.0
# Free heat as a rise over the outdoor temperature, so that it grows with the building.
_INTERNAL_GAINS_K = 2.0
_SOLAR_GAINS_K_PER_W_M2 = 0.015
# Hours after waking, width in hours, and share of the day's hot water.
_TAPPINGS = ((0.75, 0.6, 0.35), (6.0, 2.5, 0.25), (13.0, 1.5, 0.4))
_WAKE_H = (5.5, 8.0)
# At a flat price, holding heat costs this share of its price per hour. Otherwise all such homes
# would fill their tanks in the same step whenever the air cools.
_ON_DEMAND_PER_H = 0.06
_COLDEST_K = 100.0
# Penalties per kWh of heat and hour. The reserve costs more than a day's price spread can earn,
# so only a limit draws on it, and the tank's goes last because hot water needs it.
_ROOM_RESERVE_CT, _TANK_RESERVE_CT, _WARM_ROOM_CT = 3.0, 4.0, 0.05
# Hot water that the tank cannot give counts as discomfort too.
_KH_PER_KWH_WITHOUT_WATER = 1.0
_TYPICAL_HOUSES_KEPT = 64


class HeatPumpSettings(Settings):
    """Air-source heat pumps with their tank, heating rod and building."""

    heat_loss_kw_k: Annotated[Range, within(0.01, 10)] = (0.15, 0.3)
    """Range of the building's heat loss, in kW per K."""
    time_constant_h: Annotated[Range, within(5, 1000)] = (60.0, 100.0)
    """Range of the building's heat capacity over its heat loss, in hours."""
    min_room_c: float = Field(20.0, ge=5, le=30)
    """Lower end of the comfort band, in °C. Time below it counts as discomfort."""
    max_room_c: float = Field(22.5, ge=5, le=30)
    """Upper end of the comfort band, in °C."""
    reserve: Share = 0.4
    """Share of the comfort band, and of the tank, that is kept for when power is limited."""
    design_outdoor_c: float = Field(-12.0, ge=-40, le=4)
    """Outdoor temperature for which the heat pump is sized, in °C."""
    supply_c: Annotated[Range, within(25, 80)] = (45.0, 55.0)
    """Supply temperature in mild weather and at the design temperature, in °C."""
    carnot_share: Annotated[Share, Field(ge=0.2)] = 0.45
    """COP as a share of the Carnot limit."""
    rod_kw: float = Field(6.0, ge=0, le=100)
    """Rating of the heating rod, in kW."""
    tank_kwh: float = Field(12.0, gt=0, le=1000)
    """Usable heat in a full tank, in kWh."""
    tank_loss_per_h: Annotated[Share, Field(le=0.5)] = 0.02
    """Share of the tank's usable heat that is lost per hour."""
    hot_water_kwh: Annotated[Range, within(0, 200)] = (4.0, 9.0)
    """Range of the heat drawn as hot water, in kWh per day."""
    min_modulation: Share = 0.0
    """Least power of a running compressor, as a share of its rating. Above 0 plans take longer."""
    discomfort_eur_kh: float = Field(10.0, gt=0, le=1000)
    """Penalty on a room below the comfort band, in EUR per K·h."""

    @property
    def reserve_kwh(self) -> float:
        return self.reserve * self.tank_kwh

    @property
    def setpoint_c(self) -> float:
        """The room temperature that leaves the reserve untouched."""
        return self.min_room_c + self.reserve * (self.max_room_c - self.min_room_c)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_room_c > self.max_room_c:
            raise ValueError(
                f"min_room_c ({self.min_room_c:g}) is above max_room_c ({self.max_room_c:g}). "
                "Change one of them."
            )
        return self


@dataclass(frozen=True)
class House:
    size: float
    """Electrical rating of the compressor in kW, without the rod."""
    heat_loss_kw_k: float
    time_constant_h: float
    hot_water_kwh: float
    wake_h: float

    @property
    def kwh_k(self) -> float:
        return self.heat_loss_kw_k * self.time_constant_h


class HeatPump(Device[HeatPumpSettings]):
    name, configured_by, size_name = "heat_pump", HeatPumpSettings, "heat_pump_kw"
    ownership = Ownership(
        0.635, "a heat pump", 1, ("heatpump", "hp", "wärmepumpe", "waermepumpe"), "the building"
    )
    results = ("heat_pump_kw", "room_c")
    levels = ("tank_kwh", "room_c")
    details = ("rod_kw",)

    def draw(self, lot: Lot, size: float | None) -> House:
        """The compressor suits the building; with a size, the building suits the compressor."""
        settings = self.settings
        loss_kw_k, water_kwh = (
            lot.size(settings.heat_loss_kw_k, 2),
            lot.size(settings.hot_water_kwh, 3),
        )
        if size:
            water_kw, with_house_kw = (_rating_kw(settings, kw_k, water_kwh) for kw_k in (0, 1))
            loss_kw_k = max((size - water_kw) / (with_house_kw - water_kw), 0.01)
        size = size or _rating_kw(settings, loss_kw_k, water_kwh)
        return House(
            size, loss_kw_k, lot.size(settings.time_constant_h, 6), water_kwh, lot.size(_WAKE_H, 7)
        )

    def controllable_kw(self, unit: House) -> list[float]:
        return [unit.size + self.settings.rod_kw]

    def first_levels(self, customer: Customer) -> dict[str, float]:
        return {"tank_kwh": self.settings.reserve_kwh, "room_c": self.settings.setpoint_c}

    def expect(self, around: Surroundings) -> Arrays:
        """Space heat holds the setpoint. Occupants air and shade away any surplus of free heat."""
        none = House(0.0, 0.0, 0.0, 0.0, _WAKE_H[0])
        houses = [customer.devices.get(self.name, none) for customer in self.customers]
        free_k = _INTERNAL_GAINS_K + _SOLAR_GAINS_K_PER_W_M2 * around.irradiance_w_m2
        demand_k = np.maximum(self.settings.setpoint_c - around.temperature_c - free_k, 0.0)
        return {
            "cop": _cop(self.settings, around.temperature_c),
            "space_heat_kw": np.outer([house.heat_loss_kw_k for house in houses], demand_k),
            "hot_water_kw": around.horizon.join(_hot_water_kw(houses, around.horizon.day)),
        }

    def given(self, batch: Batch, wary: bool) -> Arrays:
        settings, today, each = self.settings, batch.conditions, partial(batch.each, self.name)
        kwh_k, loss_per_h = each("kwh_k"), 1 / each("time_constant_h")
        cost_ct_kwh = np.abs(today["price_ct_kwh"] / today["cop"]).mean(axis=1)
        start_k = np.minimum(batch.levels["room_c"], settings.max_room_c) - settings.setpoint_c
        return {name: today[name] for name in ("cop", "space_heat_kw", "hot_water_kw")} | {
            "most_kw": each("size") + settings.rod_kw,
            "compressor_kw": each("size"),
            "radiator_kw": self._radiator_kw(batch),
            "tank_start_kwh": np.clip(batch.levels["tank_kwh"], 0.0, settings.tank_kwh),
            "holding_ct_kwh_h": today.has_flat_price * _ON_DEMAND_PER_H * cost_ct_kwh,
            "room_loss_per_h": loss_per_h,
            "room_kept_kwh": (1 - batch.shape.step_h * loss_per_h) * kwh_k * start_k,
            "warm_kwh": kwh_k * (settings.max_room_c - settings.setpoint_c),
            "cool_kwh": kwh_k * (settings.setpoint_c - settings.min_room_c),
            "cold_kwh": kwh_k * (_COLDEST_K + np.abs(start_k)),
            "cold_ct_kwh_h": 100 * settings.discomfort_eur_kh / kwh_k,
        }

    def formulate(self, draft: Draft, given: Any, part: Any) -> None:
        """Tank and building count in kWh above their setpoints, as pieces with own penalties."""
        hours, settings, reserve_kwh = draft.shape.hours, self.settings, self.settings.reserve_kwh
        compressor = draft.variable("compressor", given.compressor_kw)
        rod = draft.variable("rod", settings.rod_kw)
        heating = draft.variable("heating", given.radiator_kw)
        no_water = draft.variable("no_water", given.hot_water_kw)
        tank_spare = draft.variable("tank_spare", settings.tank_kwh - reserve_kwh)
        tank_low = draft.variable("tank_low", reserve_kwh)
        warm = draft.variable("warm", given.warm_kwh)
        cool = draft.variable("cool", given.cool_kwh)
        cold = draft.variable("cold", given.cold_kwh)
        tank = [reserve_kwh + tank_spare[t] - tank_low[t] for t in rod]
        room = [warm[t] - cool[t] - cold[t] for t in rod]

        def tank_balance(t: int) -> Any:
            gained_kw = given.cop[t] * compressor[t] + rod[t]
            drawn_kw = heating[t] + given.hot_water_kw[t] - no_water[t]
            before = tank[t - 1] if t else given.tank_start_kwh
            keeps = 1 - settings.tank_loss_per_h * hours[t]
            return tank[t] == keeps * before + hours[t] * (gained_kw - drawn_kw)

        def room_balance(t: int) -> Any:
            keeps = 1 - given.room_loss_per_h * hours[t]
            kept = keeps * room[t - 1] if t else given.room_kept_kwh
            return room[t] == kept + hours[t] * (heating[t] - given.space_heat_kw[t])

        draft.each_step("tank_balance", tank_balance)
        draft.each_step("room_balance", room_balance)
        if settings.min_modulation:
            least_kw = settings.min_modulation * given.compressor_kw
            draft.at_least("running", compressor, least_kw, given.compressor_kw)
        draft.powers += [compressor, rod]
        draft.pay(compressor, 0.0, delay=0.5)
        draft.pay(rod, 0.0, delay=0.5)
        draft.pay(no_water, 100 * settings.discomfort_eur_kh)
        draft.pay(tank_low, _TANK_RESERVE_CT)
        draft.pay(tank_spare, given.holding_ct_kwh_h)
        draft.pay(warm, _WARM_ROOM_CT + given.holding_ct_kwh_h)
        draft.pay(cool, _ROOM_RESERVE_CT)
        draft.pay(cold, _ROOM_RESERVE_CT + given.cold_ct_kwh_h)

    def guess(self, batch: Batch, given: Arrays, guess: Guess) -> None:
        """At a flat price it heats on demand. Otherwise it heats when a typical house does."""
        for row, flat in enumerate(given["holding_ct_kwh_h"] > 0):
            if flat or guess.optimum is None:
                guess.columns["compressor"][row] = guess.columns["heating"][row] = BASIC
                heat_kw = given["space_heat_kw"][row] + given["hot_water_kw"][row]
                guess.net_kw[row] += heat_kw / given["cop"][row]
                continue
            loss_kw_k = batch.customers[row].devices[self.name].heat_loss_kw_k
            demand_k = np.round(given["space_heat_kw"][row] / loss_kw_k, 3)
            price_ct_kwh = batch.conditions["price_ct_kwh"][row]
            key = np.concatenate([price_ct_kwh, given["cop"][row], demand_k]).tobytes()
            if key not in self._typical:
                if len(self._typical) >= _TYPICAL_HOUSES_KEPT:
                    self._typical.clear()
                self._typical[key] = guess.optimum(self._typical_batch(batch, row, demand_k))
            status, values = self._typical[key]
            for name, column in status.items():
                guess.columns[name][row] = column
            guess.net_kw[row] += (
                values["compressor"] / self._usual.size * given["compressor_kw"][row]
            )

    def outcome(self, batch: Batch, solved: Arrays) -> Arrays:
        return self._outcome(
            batch,
            solved,
            self.settings.reserve_kwh + solved["tank_spare"] - solved["tank_low"],
            solved["warm"] - solved["cool"] - solved["cold"],
        )

    def rule(
        self, batch: Batch, expected: Conditions, plans: Plans, meter: Any, rows: IntArray
    ) -> Rule:
        settings, today, each = self.settings, batch.conditions, partial(batch.each, self.name)
        kwh_k, step_h = each("kwh_k"), batch.shape.step_h
        homes = records(
            kwh_k.shape,
            "heat_behind_kwh",
            step_h=step_h,
            compressor_kw=each("size"),
            rod_kw=settings.rod_kw,
            least_kw=settings.min_modulation * each("size"),
            dimmable=each("size") + settings.rod_kw > CONTROLLABLE_ABOVE_KW,
            radiator_kw=self._radiator_kw(batch),
            reserve_kwh=settings.reserve_kwh,
            coolest_kwh=(settings.min_room_c - settings.setpoint_c) * kwh_k,
            tank_keeps=1 - settings.tank_loss_per_h * step_h,
            room_keeps=1 - step_h / each("time_constant_h"),
            tank_kwh=batch.levels["tank_kwh"],
            room_kwh=(batch.levels["room_c"] - settings.setpoint_c) * kwh_k,
        )
        steps = records(
            plans.load_kw.shape,
            "compressor rod no_water tank_kwh room_kwh",
            **{name: today[name] for name in ("cop", "space_heat_kw", "hot_water_kw")},
            planned_compressor_kw=plans["heat_pump_kw"] - plans["rod_kw"],
            planned_rod_kw=plans["rod_kw"],
            planned_tank_kwh=plans["tank_kwh"],
            planned_room_kwh=(plans["room_c"] - settings.setpoint_c) * kwh_k[:, None],
        )
        return Rule(
            partial(_follow, meter, rows, homes, steps),
            lambda: self._outcome(batch, steps, steps["tank_kwh"], steps["room_kwh"]),
        )

    def _outcome(self, batch: Batch, kw: Any, tank_kwh: FloatArray, room_kwh: FloatArray) -> Arrays:
        room_c = self.settings.setpoint_c + room_kwh / batch.each(self.name, "kwh_k")[:, None]
        cold_k = np.maximum(self.settings.min_room_c - room_c, 0.0)
        harm_k = cold_k + _KH_PER_KWH_WITHOUT_WATER * kw["no_water"]
        return {
            "heat_pump_kw": kw["compressor"] + kw["rod"],
            "rod_kw": kw["rod"],
            "tank_kwh": tank_kwh,
            "room_c": room_c,
            "comfort_violation_kh": (harm_k.sum(axis=1) * batch.shape.step_h).round(6),
        }

    def _radiator_kw(self, batch: Batch) -> FloatArray:
        """The most heat that the rooms can take: twice the design load."""
        design_k = self.settings.setpoint_c - self.settings.design_outdoor_c
        return 2 * batch.each(self.name, "heat_loss_kw_k") * design_k

    @cached_property
    def _typical(self) -> dict[bytes, tuple[dict[str, IntArray], Arrays]]:
        return {}

    @cached_property
    def _usual(self) -> House:
        return self.draw(Lot(None, 0), None)

    def _typical_batch(self, batch: Batch, row: int, demand_k: FloatArray) -> Batch:
        """A customer that takes nothing from this one but prices, COP and the demand in K."""
        one, house = batch.take(np.array([row])), self._usual
        customer, ones = (
            replace(one.customers[0], devices={self.name: house}),
            np.ones((1, len(demand_k))),
        )
        today = one.conditions.having(
            feed_in_ct_kwh=0 * ones,
            load_kw=ones,
            pv_kw=0 * ones,
            space_heat_kw=house.heat_loss_kw_k * demand_k * ones,
            hot_water_kw=house.hot_water_kwh / 24 * ones,
        )
        levels = {name: np.array([level]) for name, level in self.first_levels(customer).items()}
        return replace(
            one, customers=[customer], conditions=today, levels=levels, parts={self.name: True}
        )


def _cop(settings: HeatPumpSettings, outdoor_c: FloatArray) -> FloatArray:
    """A share of the Carnot limit, with the supply temperature on a straight heating curve."""
    mild_c, design_c = settings.supply_c
    supply_c = np.interp(outdoor_c, (settings.design_outdoor_c, _MILD_C), (design_c, mild_c))
    lift_k = np.maximum(supply_c - outdoor_c, _MIN_LIFT_K)
    return np.maximum(settings.carnot_share * (supply_c + 273.15) / lift_k, 1.0)


def _rating_kw(settings: HeatPumpSettings, heat_loss_kw_k: float, hot_water_kwh: float) -> float:
    """The electrical power that covers the building and hot water at the design temperature."""
    heat_kw = heat_loss_kw_k * (settings.setpoint_c - settings.design_outdoor_c)
    design_cop = _cop(settings, np.array([settings.design_outdoor_c]))[0]
    return float((heat_kw + hot_water_kwh / 24) / design_cop)


def _hot_water_kw(houses: Sequence[House], day: Day) -> FloatArray:
    """Heat drawn as hot water: a peak after waking, some at midday, and a peak in the evening."""
    awake_h = day.hour + day.step_h / 2 - np.array([house.wake_h for house in houses])[:, None]
    shape = np.zeros_like(awake_h)
    for after_h, width_h, share in _TAPPINGS:
        shape += share / width_h * np.maximum(1 - np.abs(awake_h - after_h) / (2 * width_h), 0.0)
    daily_kwh = np.array([house.hot_water_kwh for house in houses])
    return np.asarray(shape * (daily_kwh / (shape.sum(axis=1) * day.step_h))[:, None])


@kernel
def _follow(meter: Any, rows: IntArray, homes: Any, steps: Any, phase: int, t: int) -> None:
    for n, row in enumerate(rows):
        now, home, step = meter[row, t], homes[n], steps[n, t]
        if phase == PLANNED:
            step.compressor = take(now, step.planned_compressor_kw, home.dimmable, home.least_kw)
            step.rod = take(now, step.planned_rod_kw, home.dimmable, 0.0)
            _keep_warm(now, home, step)
        elif phase == CATCH_UP:
            made_up_kw = step.cop * (step.compressor - step.planned_compressor_kw)
            made_up_kw += step.rod - step.planned_rod_kw
            _raise_compressor(
                now, home, step, home.heat_behind_kwh - home.step_h * max(made_up_kw, 0.0)
            )
            _store_heat(home, step)


@kernel
def _levels_kwh(home: Any, step: Any) -> tuple[float, float]:
    """Tank and room after this step, before any heat passes from the one to the other."""
    gained_kw = step.cop * step.compressor + step.rod - step.hot_water_kw
    tank_kwh = home.tank_keeps * home.tank_kwh + home.step_h * gained_kw
    return tank_kwh, home.room_keeps * home.room_kwh - home.step_h * step.space_heat_kw


@kernel
def _raise_compressor(now: Any, home: Any, step: Any, heat_kwh: float) -> float:
    """Make this much more heat if it can be made, and return what is still missing."""
    extra_kw = min(heat_kwh / (home.step_h * step.cop), home.compressor_kw - step.compressor)
    extra_kw = take(now, extra_kw, home.dimmable, home.least_kw - step.compressor)
    step.compressor += extra_kw
    return float(heat_kwh - extra_kw * home.step_h * step.cop)


@kernel
def _keep_warm(now: Any, home: Any, step: Any) -> None:
    """The thermostat: compressor and then rod keep the room in its band and the taps served."""
    tank_kwh, room_kwh = _levels_kwh(home, step)
    cold_kwh = min(step.planned_room_kwh, home.coolest_kwh) - room_kwh
    missing_kwh = -tank_kwh
    if cold_kwh > 0:
        cold_kwh = min(cold_kwh, home.step_h * home.radiator_kw)
        missing_kwh = cold_kwh + min(step.planned_tank_kwh, home.reserve_kwh) - tank_kwh
    # What the plan itself gave up stays given up.
    missing_kwh = min(missing_kwh, home.heat_behind_kwh)
    if missing_kwh > DUST:
        rod_kw = min(
            _raise_compressor(now, home, step, missing_kwh) / home.step_h, home.rod_kw - step.rod
        )
        step.rod += take(now, rod_kw, home.dimmable, DUST)


@kernel
def _store_heat(home: Any, step: Any) -> None:
    """The taps are served first, and the rooms leave the tank its reserve."""
    tank_kwh, room_kwh = _levels_kwh(home, step)
    wanted_kwh = min(step.planned_room_kwh - room_kwh, home.step_h * home.radiator_kw)
    spare_kwh = tank_kwh - min(step.planned_tank_kwh, home.reserve_kwh)
    heating_kwh = max(min(wanted_kwh, spare_kwh), max(tank_kwh - step.planned_tank_kwh, 0.0))
    step.no_water = max(-tank_kwh, 0.0) / home.step_h
    step.tank_kwh = home.tank_kwh = max(tank_kwh - heating_kwh, 0.0)
    step.room_kwh = home.room_kwh = room_kwh + heating_kwh
    home.heat_behind_kwh = home.tank_keeps * (step.planned_tank_kwh - step.tank_kwh)
    home.heat_behind_kwh += home.room_keeps * (step.planned_room_kwh - step.room_kwh)
