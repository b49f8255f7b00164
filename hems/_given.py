"""The numbers that the programme takes as given, for homes of one shape at once.

Every array has homes on axis 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from feederloop.core import BoolArray, FloatArray, IntArray
from feederloop.hems._conditions import Conditions
from feederloop.hems._home import Home
from feederloop.hems._plans import BATTERY, FIRST_CAR, ROOM, TANK
from feederloop.hems._sessions import Sessions
from feederloop.hems._settings import DeviceSettings

Given = dict[str, FloatArray]
Layout = tuple[tuple[str, tuple[int, ...]], ...]
"""The name and size of each given array of one home."""

# Among equal prices the earliest step wins: each hour of delay costs this much.
DELAY_CT_KWH_H = 0.001
_FLAT_WITHIN_CT_KWH = 0.05
_MARGIN_CT_KWH = 0.1  # more than a whole horizon's delay
# A wary home counts on half the charger's power from this hour on, as limits may take the rest.
_SURE_FROM_H = 3.5
# At a flat price, holding heat costs this share of its price per hour. Otherwise all such homes
# would fill their tanks in the same step whenever the air cools.
_ON_DEMAND_PER_H = 0.06
_COLDEST_K = 100.0
_RUN_STEPS_ROUNDING, _LEAST_SESSIONS = 8, 2  # fewer shapes


class Shape(NamedTuple):
    """What decides a programme's rows and columns."""

    steps: int
    """Today's. The horizon's further steps are hours."""
    step_h: float
    hours_ahead: int
    battery: bool
    heat_pump: bool
    cars: int
    sessions: int
    runs: int
    run_steps: int

    @classmethod
    def of(cls, home: Home, conditions: Conditions, row: int) -> "Shape":
        horizon, runs = conditions.horizon, conditions.runs[row]
        longest = max((len(run.power_kw) for run in runs), default=0)
        run_steps = -(-longest // _RUN_STEPS_ROUNDING) * _RUN_STEPS_ROUNDING
        sessions = conditions.sessions.take(row).planned(horizon).sum(axis=1).max(initial=0)
        return cls(
            *(horizon.steps_today, horizon.day.step_h, horizon.hours_ahead),
            *(home.battery_kwh > 0, home.heat_pump_kw > 0),
            *(home.evs, max(int(sessions), _LEAST_SESSIONS), len(runs), run_steps),
        )

    @property
    def hours(self) -> list[float]:
        """The length of each of the horizon's steps."""
        return [self.step_h] * self.steps + [1.0] * self.hours_ahead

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

    @property
    def sessions(self) -> Sessions:
        return self.conditions.sessions.take(np.s_[:, : self.shape.cars])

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
            during = load_kw[0, : self.shape.steps][run.start_step :][: len(run.power_kw)]
            during += run.power_kw[: len(during)]
        rest = tuple(compress(today.runs[0], ~chosen))
        today = replace(today, runs=(rest,), load_kw=load_kw)
        return replace(self, shape=Shape.of(self.homes[0], today, 0), conditions=today)


def gather(batch: Batch, *, wary: bool = False) -> Given:
    """All that the programme needs, without limits. A `wary` home fears limits tomorrow."""
    shape, today = batch.shape, batch.conditions
    given: Given = {}
    most_kw = np.full(len(batch.homes), shape.cars * batch.devices.ev.charger_kw)
    if shape.battery:
        given |= _battery(batch)
        most_kw += given["battery_kw"]
    if shape.heat_pump:
        given |= _building(batch)
        most_kw += given["compressor_kw"] + batch.devices.heat_pump.rod_kw
    if shape.cars:
        given |= _cars(batch, wary)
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
    """The same under today's limits, which both come down to bounds on the connection's power.

    Unless `limit_kw` is negative, idle devices and curtailment meet the bounds: a plan exists.
    """
    load_kw = given["inflexible_kw"] + given["pv_kw"]
    unknown = np.full((len(load_kw), load_kw.shape[1] - limit_kw.shape[1]), np.nan)
    limit_kw, feed_in_limit_kw = (np.hstack([kw, unknown]) for kw in (limit_kw, feed_in_limit_kw))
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
    return np.asarray(np.ptp(today.price_ct_kwh, axis=1) < _FLAT_WITHIN_CT_KWH)


def room_keeps(batch: Batch) -> FloatArray:
    """The share of a building's spare heat that is left after one step."""
    return 1 - batch.shape.step_h / batch.each("time_constant_h")


def radiator_kw(batch: Batch) -> FloatArray:
    """The most heat that the rooms can take: twice the design load."""
    settings = batch.devices.heat_pump
    return 2 * batch.each("heat_loss_kw_k") * (settings.setpoint_c - settings.design_outdoor_c)


def car_delay(car: int) -> float:
    """The weight of a car's delay. Each has its own, so that no two cars tie."""
    return 1 + 0.3 / (1 + car)


def _battery(batch: Batch) -> Given:
    settings, capacity_kwh = batch.devices.battery, batch.each("battery_kwh")
    # What is left at the end saves at least a purchase at the lowest price.
    worth = (batch.conditions.price_ct_kwh.min(axis=1) - settings.wear_ct_kwh) * settings.efficiency
    return {
        "battery_kwh": capacity_kwh,
        "battery_kw": settings.c_rate * capacity_kwh,
        "battery_start_kwh": np.clip(batch.state[:, BATTERY], 0.0, capacity_kwh),
        "battery_worth_ct_kwh": np.maximum(worth - _MARGIN_CT_KWH, 0.0),
    }


def _building(batch: Batch) -> Given:
    settings, today, kwh_k = batch.devices.heat_pump, batch.conditions, batch.building_kwh_k
    cost_ct_kwh = np.abs(today.price_ct_kwh / today.cop).mean(axis=1)
    start_k = np.minimum(batch.state[:, ROOM], settings.max_room_c) - settings.setpoint_c
    return {
        "cop": today.cop,
        "space_heat_kw": today.space_heat_kw,
        "hot_water_kw": today.hot_water_kw,
        "compressor_kw": batch.each("heat_pump_kw"),
        "radiator_kw": radiator_kw(batch),
        "tank_start_kwh": np.clip(batch.state[:, TANK], 0.0, settings.tank_kwh),
        "holding_ct_kwh_h": has_flat_price(today) * _ON_DEMAND_PER_H * cost_ct_kwh,
        "room_loss_per_h": 1 / batch.each("time_constant_h"),
        "room_kept_kwh": room_keeps(batch) * kwh_k * start_k,
        "warm_kwh": kwh_k * (settings.max_room_c - settings.setpoint_c),
        "cool_kwh": kwh_k * (settings.setpoint_c - settings.min_room_c),
        "cold_kwh": kwh_k * (_COLDEST_K + np.abs(start_k)),
        "cold_ct_kwh_h": 100 * settings.discomfort_eur_kh / kwh_k,
    }


def _cars(batch: Batch, wary: bool) -> Given:
    ev, horizon = batch.devices.ev, batch.conditions.horizon
    sessions = batch.sessions.take(np.s_[:, :, : batch.shape.sessions])
    most_kw = sessions.most_kw(horizon) * sessions.planned(horizon)[..., None]
    # Of two shortfalls, tomorrow's is the lesser: there is still time to avoid it.
    urgency = np.where(sessions.plug_out_h < horizon.midnight_h, 1.0, 0.5)
    needs_kwh = sessions.needs_kwh(horizon, batch.cars_kwh, ev.target_kwh)
    left_kwh = needs_kwh + 1.0
    if wary:
        sure_h = np.clip(sessions.plug_out_h - horizon.midnight_h - _SURE_FROM_H, 0.0, 24.0)
        sure_kwh = sure_h * sessions.power_kw * ev.efficiency / 2
        left_kwh = np.where(sessions.plug_in_h < horizon.midnight_h, sure_kwh, needs_kwh)
    return {
        "can_wait_kwh": left_kwh.sum(axis=2),
        "most_car_kw": most_kw.sum(axis=2),
        "plugged": (most_kw > 0).astype(np.float64),
        "need_kwh": needs_kwh,
        "shortfall_ct_kwh": 100 * ev.shortfall_eur_kwh * urgency,
        "overshoot_ct_kwh": batch.conditions.price_ct_kwh.max(axis=1, initial=0) / ev.efficiency,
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
