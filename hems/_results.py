"""From the devices' power and levels to `Plans`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from feederloop.core import FloatArray
from feederloop.hems._conditions import Conditions
from feederloop.hems._given import Batch
from feederloop.hems._plans import BATTERY, FIRST_CAR, ROOM, TANK, Plans

Solved = Mapping[str, FloatArray]
"""The programme's variables by name, each homes × its length."""

# Hot water that the tank cannot give counts as discomfort too.
_KH_PER_KWH_WITHOUT_WATER = 1.0


def to_plans(batch: Batch, solved: Solved, objective_eur: FloatArray) -> Plans:
    today, shape = batch.conditions.today, batch.shape
    solved = {name: values[:, : shape.steps] for name, values in solved.items()}
    zeros, absent = np.zeros_like(today.load_kw), np.full_like(today.load_kw, np.nan)
    end_state = np.array(batch.state)
    series = dict.fromkeys(("battery_kw", "ev_kw", "heat_pump_kw", "rod_kw"), zeros)
    series |= dict.fromkeys(("battery_kwh", "ev_kwh", "tank_kwh", "room_c"), absent)
    series |= dict.fromkeys(("ev_shortfall_kwh", "comfort_violation_kh"), zeros[:, 0])
    series |= {"curtailed_kw": solved["curtailed"], "appliance_kw": solved.get("appliance", zeros)}
    if shape.battery:
        series["battery_kw"] = solved["charge"] - solved["discharge"]
        series["battery_kwh"] = solved["battery"]
        end_state[:, BATTERY] = solved["battery"][:, -1]
    if shape.heat_pump:
        series |= _heat(batch, solved)
        end_state[:, TANK], end_state[:, ROOM] = series["tank_kwh"][:, -1], series["room_c"][:, -1]
    car_kw = np.zeros((len(zeros), end_state.shape[1] - FIRST_CAR, shape.steps))
    if shape.cars:
        car_kw[:, : shape.cars] = np.stack([solved[f"car_{n}"] for n in range(shape.cars)], axis=1)
        level_kwh, shortfall_kwh = car_levels(batch, car_kw)
        series["ev_kw"], series["ev_kwh"] = car_kw.sum(axis=1), level_kwh.sum(axis=1)
        series["ev_shortfall_kwh"] = shortfall_kwh.sum(axis=1)
        end_state[:, FIRST_CAR : FIRST_CAR + shape.cars] = level_kwh[:, :, -1]
    plans = Plans(
        load_kw=today.load_kw,
        pv_kw=today.pv_kw,
        cost_eur=objective_eur,
        unshifted_kw=zeros,
        objective_eur=objective_eur,
        end_state=end_state,
        car_kw=car_kw,
        **series,
    )
    return replace(plans, cost_eur=bill_eur(today, plans.p_kw))


def bill_eur(today: Conditions, p_kw: FloatArray) -> FloatArray:
    ct_per_h = p_kw * np.where(p_kw > 0, today.price_ct_kwh, today.feed_in_ct_kwh)
    return np.asarray(ct_per_h.sum(axis=1) * today.day.step_h / 100)


def discomfort_kh(cold_k: FloatArray, no_water_kw: FloatArray, step_h: float) -> FloatArray:
    total_k: FloatArray = (cold_k + _KH_PER_KWH_WITHOUT_WATER * no_water_kw).sum(axis=1)
    return (total_k * step_h).round(6)


def _heat(batch: Batch, solved: Solved) -> dict[str, FloatArray]:
    settings, kwh_k = batch.devices.heat_pump, batch.building_kwh_k[:, None]
    room_c = settings.setpoint_c + (solved["warm"] - solved["cool"] - solved["cold"]) / kwh_k
    cold_k = solved["cold"] / kwh_k
    return {
        "heat_pump_kw": solved["compressor"] + solved["rod"],
        "rod_kw": solved["rod"],
        "tank_kwh": settings.reserve * settings.tank_kwh
        + solved["tank_spare"]
        - solved["tank_low"],
        "room_c": room_c,
        "comfort_violation_kh": discomfort_kh(cold_k, solved["no_water"], batch.shape.step_h),
    }


def car_levels(batch: Batch, car_kw: FloatArray) -> tuple[FloatArray, FloatArray]:
    ev, today = batch.devices.ev, batch.conditions.horizon.today
    gained_kwh = car_kw[:, : batch.shape.cars] * (ev.efficiency * batch.shape.step_h)
    return batch.sessions.levels(today, batch.cars_kwh, gained_kwh, ev.target_kwh)
