"""The numbers that the programme takes as given, for homes of one shape at once.

Every array has homes on axis 0. The plan ends at midnight, so what is stored by then is valued
as if tomorrow began like today, starting from tonight's price.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from feederloop.hems._conditions import Conditions
from feederloop.hems._home import ApplianceRun, Home
from feederloop.hems._plans import BATTERY, FIRST_CAR, ROOM, TANK
from feederloop.hems._settings import DeviceSettings, EvSettings
from feederloop.inputs._arrays import BoolArray, FloatArray, IntArray
from feederloop.inputs._time import Day

Given = dict[str, FloatArray]
Layout = tuple[tuple[str, tuple[int, ...]], ...]
"""The name and size of each given array of one home."""

# Among equal prices the earliest step wins: each hour of delay costs this much.
DELAY_CT_KWH_H = 0.001
_MARGIN_CT_KWH = 0.05  # more than a whole day's delay
_NIGHT_H, _AHEAD_H = 6, 12
# Tonight's plan counts on half the charger's power from this hour on, as limits may take the rest.
_SURE_FROM_H = 3.5
# At a flat price, holding heat costs this share of its price per hour. Otherwise all such homes
# would fill their tanks in the same step whenever the air cools.
_ON_DEMAND_PER_H = 0.06
_COLDEST_K = 100.0
_RUN_STEPS_ROUNDING = 8  # fewer shapes


class Shape(NamedTuple):
    """What decides a programme's rows and columns."""

    steps: int
    step_h: float
    battery: bool
    heat_pump: bool
    cars: int
    runs: int
    run_steps: int

    @classmethod
    def of(cls, home: Home, day: Day, runs: Sequence[ApplianceRun]) -> "Shape":
        longest = max((len(run.power_kw) for run in runs), default=0)
        run_steps = -(-longest // _RUN_STEPS_ROUNDING) * _RUN_STEPS_ROUNDING
        battery, heat_pump = home.battery_kwh > 0, home.heat_pump_kw > 0
        return cls(day.steps, day.step_h, battery, heat_pump, home.evs, len(runs), run_steps)

    @property
    def has_devices(self) -> bool:
        return bool(self.battery or self.heat_pump or self.cars or self.runs)


@dataclass(frozen=True)
class Batch:
    """Homes of one shape, with their rows of the conditions and the state."""

    shape: Shape
    homes: Sequence[Home]
    devices: DeviceSettings
    conditions: Conditions
    state: FloatArray
    feed_in_cap_kw: FloatArray

    def each(self, name: str) -> FloatArray:
        """One attribute of every home."""
        return np.array([getattr(home, name) for home in self.homes], dtype=np.float64)

    @property
    def building_kwh_k(self) -> FloatArray:
        return self.each("heat_loss_kw_k") * self.each("time_constant_h")

    @property
    def cars_kwh(self) -> FloatArray:
        return self.state[:, FIRST_CAR : FIRST_CAR + self.shape.cars]

    def take(self, rows: IntArray) -> "Batch":
        return replace(
            self,
            homes=[self.homes[row] for row in rows],
            conditions=self.conditions.take(rows),
            state=self.state[rows],
            feed_in_cap_kw=self.feed_in_cap_kw[rows],
        )

    def with_runs_as_load(self, chosen: BoolArray) -> "Batch":
        """A batch of one home, whose chosen runs start unshifted and count as ordinary load."""
        today, load_kw = self.conditions, np.array(self.conditions.load_kw)
        for run in compress(today.runs[0], chosen):
            during = load_kw[0, run.start_step : run.start_step + len(run.power_kw)]
            during += run.power_kw[: len(during)]
        rest = tuple(compress(today.runs[0], ~chosen))
        return replace(
            self,
            shape=Shape.of(self.homes[0], today.day, rest),
            conditions=replace(today, runs=(rest,), load_kw=load_kw),
        )


def gather(batch: Batch) -> Given:
    """All that the programme needs, without limits."""
    shape, today = batch.shape, batch.conditions
    given: Given = {}
    most_kw = np.full(len(batch.homes), shape.cars * batch.devices.ev.charger_kw)
    if shape.battery:
        given |= _battery(batch)
        most_kw += given["battery_kw"]
    if shape.heat_pump:
        given |= _building(batch) | _heat_ahead(batch)
        most_kw += given["compressor_kw"] + batch.devices.heat_pump.rod_kw
    if shape.cars:
        given |= _cars(batch)
    if shape.runs:
        given |= _appliances(batch)
        most_kw += given["most_appliance_kw"]
    inflexible_kw = today.load_kw - today.pv_kw
    # A meter profile may hold feed-in of its own, which no cap can curtail.
    cap_kw = np.maximum(batch.feed_in_cap_kw[:, None], -today.load_kw)
    return given | {
        "price_ct_kwh": today.price_ct_kwh,
        "feed_in_ct_kwh": today.feed_in_ct_kwh,
        "pv_kw": today.pv_kw,
        "inflexible_kw": inflexible_kw,
        "least_bought_kw": np.zeros_like(inflexible_kw),
        "most_bought_kw": np.maximum(today.load_kw, 0.0) + most_kw[:, None],
        "least_sold_kw": np.zeros_like(inflexible_kw),
        "most_sold_kw": np.clip(-inflexible_kw, 0.0, cap_kw),
    }


def limited(given: Given, limit_kw: FloatArray, feed_in_limit_kw: FloatArray) -> Given:
    """The same under limits, which both come down to bounds on the connection's power.

    Unless `limit_kw` is negative, idle devices and curtailment meet the bounds: a plan exists.
    """
    load_kw = given["inflexible_kw"] + given["pv_kw"]
    lowest_kw = np.fmax(-given["most_sold_kw"], np.minimum(-feed_in_limit_kw, load_kw))
    highest_kw = given["inflexible_kw"] + limit_kw
    highest_kw = np.maximum(np.fmin(highest_kw, given["most_bought_kw"]), lowest_kw)
    return given | {
        "least_bought_kw": np.maximum(lowest_kw, 0.0),
        "most_bought_kw": np.maximum(highest_kw, 0.0),
        "least_sold_kw": np.maximum(-highest_kw, 0.0),
        "most_sold_kw": np.maximum(-lowest_kw, 0.0),
    }


def has_flat_price(today: Conditions) -> BoolArray:
    return np.asarray(np.ptp(today.price_ct_kwh, axis=1) < _MARGIN_CT_KWH)


def room_keeps(batch: Batch) -> FloatArray:
    """The share of a building's spare heat that is left after one step."""
    return 1 - batch.shape.step_h / batch.each("time_constant_h")


def radiator_kw(batch: Batch) -> FloatArray:
    """The most heat that the rooms can take: twice the design load."""
    settings = batch.devices.heat_pump
    return 2 * batch.each("heat_loss_kw_k") * (settings.setpoint_c - settings.design_outdoor_c)


def _by_hour(values: FloatArray, step_h: float, hours: int) -> FloatArray:
    """Hourly means of the day's first hours."""
    per_hour = round(1 / step_h)
    return np.asarray(values[:, : hours * per_hour].reshape(-1, hours, per_hour).mean(axis=2))


def _cheapest_ahead(cost: FloatArray, step_h: float, hours: int) -> FloatArray:
    """For each of tomorrow's first hours, the lowest cost expected up to then."""
    hourly = _by_hour(cost, step_h, hours)
    expected = cost[:, -1:] + (hourly - hourly[:, :1])
    return np.maximum(np.minimum.accumulate(expected, axis=1), 0.0)


def _night_price_ct_kwh(price_ct_kwh: FloatArray, step_h: float) -> FloatArray:
    return _cheapest_ahead(price_ct_kwh, step_h, _NIGHT_H)[:, -1]


def worth_charging_ct_kwh(price_ct_kwh: FloatArray, step_h: float) -> FloatArray:
    """Per home: the price up to which a car charges today what could wait for the coming night."""
    # The margin makes a car charge today when tomorrow is no cheaper.
    return _night_price_ct_kwh(price_ct_kwh, step_h) + _MARGIN_CT_KWH


def car_delay(car: int) -> float:
    """The weight of a car's delay. Each has its own, so that no two cars tie."""
    return 1 + 0.3 / (1 + car)


def can_wait_kwh(ev: EvSettings, next_departure_h: FloatArray) -> FloatArray:
    """The charge that may be left for the coming night."""
    sure_h = np.maximum(next_departure_h - _SURE_FROM_H, 0.0)
    return sure_h * ev.charger_kw * ev.efficiency / 2


def _battery(batch: Batch) -> Given:
    settings, capacity_kwh = batch.devices.battery, batch.each("battery_kwh")
    # Stored energy serves the load just after midnight, unless a refill at night is cheaper.
    serving = batch.conditions.price_ct_kwh[:, -1] - settings.wear_ct_kwh
    night = _night_price_ct_kwh(batch.conditions.price_ct_kwh, batch.shape.step_h)
    worth = np.minimum(serving * settings.efficiency, night / settings.efficiency)
    return {
        "battery_kwh": capacity_kwh,
        "battery_kw": settings.c_rate * capacity_kwh,
        "battery_start_kwh": np.clip(batch.state[:, BATTERY], 0.0, capacity_kwh),
        "battery_worth_ct_kwh": np.maximum(worth - _MARGIN_CT_KWH, 0.0),
    }


def _building(batch: Batch) -> Given:
    settings, today, kwh_k = batch.devices.heat_pump, batch.conditions, batch.building_kwh_k
    keeps = room_keeps(batch)
    start_k = np.minimum(batch.state[:, ROOM], settings.max_room_c) - settings.setpoint_c
    return {
        "cop": today.cop,
        "space_heat_kw": today.space_heat_kw,
        "hot_water_kw": today.hot_water_kw,
        "compressor_kw": batch.each("heat_pump_kw"),
        "radiator_kw": radiator_kw(batch),
        "tank_start_kwh": np.clip(batch.state[:, TANK], 0.0, settings.tank_kwh),
        "room_keeps": keeps,
        "room_kept_kwh": keeps * kwh_k * start_k,
        "warm_kwh": kwh_k * (settings.max_room_c - settings.setpoint_c),
        "cool_kwh": kwh_k * (settings.setpoint_c - settings.min_room_c),
        "cold_kwh": kwh_k * (_COLDEST_K + np.abs(start_k)),
        "cold_ct_kwh_h": 100 * settings.discomfort_eur_kh / kwh_k,
    }


def _heat_ahead(batch: Batch) -> Given:
    settings, today, step_h = batch.devices.heat_pump, batch.conditions, batch.shape.step_h
    cost_ct_kwh = today.price_ct_kwh / today.cop
    standing_kw = settings.tank_loss_per_h * settings.reserve * settings.tank_kwh
    space_kwh, water_kwh = (
        _by_hour(kw, step_h, _AHEAD_H) for kw in (today.space_heat_kw, today.hot_water_kw)
    )
    loss_per_h = np.maximum(settings.tank_loss_per_h, 1 / batch.each("time_constant_h"))
    kept = np.cumprod(np.repeat(1 - loss_per_h[:, None], _AHEAD_H, axis=1), axis=1)
    holding = has_flat_price(today) * _ON_DEMAND_PER_H * np.abs(cost_ct_kwh).mean(axis=1)
    worth_ct_kwh = _cheapest_ahead(cost_ct_kwh, step_h, _AHEAD_H) * kept
    worth_ct_kwh -= np.outer(holding, np.arange(_AHEAD_H) + 0.5)
    # A warm house is of no use on a day that needs hot water only.
    season = np.minimum(space_kwh.sum(axis=1) / (water_kwh.sum(axis=1) + 1), 1.0)
    return {
        "heat_ahead_kwh": space_kwh + water_kwh + standing_kw,
        "heat_worth_ct_kwh": np.maximum(worth_ct_kwh, 0.0),
        "holding_ct_kwh_h": holding,
        "heating_season": season,
        "refill_ct_kwh": 1.1 * np.maximum(cost_ct_kwh.max(axis=1), 0.0),
    }


def _cars(batch: Batch) -> Given:
    ev, today, cars = batch.devices.ev, batch.conditions, slice(batch.shape.cars)
    departure, arrival = today.departure_step[:, cars], today.arrival_step[:, cars]
    steps = np.arange(batch.shape.steps)
    missing_kwh = ev.target_kwh - np.maximum(batch.cars_kwh, 0.0)
    before_kwh = np.where(departure >= 0, np.maximum(missing_kwh, 0.0), 0.0)
    after_kwh = missing_kwh - before_kwh + today.trip_kwh[:, cars]
    worth_ct_kwh = worth_charging_ct_kwh(today.price_ct_kwh, batch.shape.step_h)
    return {
        "before_trip": (steps < departure[:, :, None]).astype(np.float64),
        "after_trip": (steps >= arrival[:, :, None]).astype(np.float64),
        "need_before_kwh": before_kwh,
        "need_after_kwh": np.clip(after_kwh, 0.0, ev.target_kwh),
        "can_wait_kwh": can_wait_kwh(ev, today.next_departure_h[:, cars]),
        "car_worth_ct_kwh": worth_ct_kwh / ev.efficiency,
        "overshoot_ct_kwh": np.maximum(today.price_ct_kwh.max(axis=1), 0.0) / ev.efficiency,
    }


def _appliances(batch: Batch) -> Given:
    shape = batch.shape
    may_start = np.zeros((len(batch.homes), shape.runs, shape.steps))
    run_kw = np.zeros((len(batch.homes), shape.runs, shape.run_steps))
    for row, runs in enumerate(batch.conditions.runs):
        for number, run in enumerate(runs):
            latest = min(run.latest_start_step, shape.steps - len(run.power_kw))
            may_start[row, number, run.start_step : max(latest, run.start_step) + 1] = 1.0
            run_kw[row, number, : len(run.power_kw)] = run.power_kw
    return {
        "may_start": may_start,
        "run_kw": run_kw,
        "most_appliance_kw": run_kw.max(axis=2).sum(axis=1),
    }
