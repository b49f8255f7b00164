"""What the homes really draw when the day differs from the plan or devices are dimmed."""

from dataclasses import replace
from typing import Any

import numpy as np

from feederloop.core import FloatArray
from feederloop.hems._conditions import Conditions
from feederloop.hems._control import control
from feederloop.hems._given import Batch, has_flat_price, radiator_kw, room_keeps
from feederloop.hems._home import CONTROLLABLE_ABOVE_KW
from feederloop.hems._plans import BATTERY, FIRST_CAR, ROOM, TANK, Plans
from feederloop.hems._results import bill_eur, discomfort_kh

_SAME_KW = 1e-6
_POWERS = ("curtailed_kw", "battery_kw", "ev_kw", "heat_pump_kw", "rod_kw")
_LEVELS = ("battery_kwh", "ev_kwh", "tank_kwh", "room_c")
_TOTALS = ("ev_shortfall_kwh", "comfort_violation_kh", "end_state")


def follow(
    batch: Batch,
    expected: Conditions,
    plans: Plans,
    limit_kw: FloatArray,
    feed_in_limit_kw: FloatArray,
    dim_kw: FloatArray,
) -> Plans:
    """The batch may mix shapes. Up to its first change, a home keeps the plan to the bit."""
    today = batch.conditions
    real = replace(plans, load_kw=today.load_kw + plans.unshifted_kw, pv_kw=today.pv_kw)
    most_fed_kw = np.fmin(feed_in_limit_kw, batch.feed_in_cap_kw[:, None])
    steps = _steps(batch, plans, real, limit_kw, np.minimum(-most_fed_kw, real.load_kw), dim_kw)
    homes, (cars, car_steps) = _homes(batch), _cars(batch, expected, plans)
    control(homes, cars, steps, car_steps)
    car_kw = np.array(plans.car_kw)
    car_kw[:, : cars.shape[1]] = car_steps["kw"]
    done = _read(batch, homes, cars, steps)

    differs = [np.abs(done[name] - getattr(plans, name)) > _SAME_KW for name in _POWERS]
    changed = np.logical_or.accumulate(np.any(differs, axis=0), axis=1)
    kept = {"car_kw": np.where(changed[:, None], car_kw, plans.car_kw)}
    for name in _POWERS + _LEVELS:
        planned = getattr(plans, name)
        kept[name] = np.where(changed & ~np.isnan(planned), done[name], planned)
    for name in _TOTALS:
        kept[name] = np.where(changed[:, -1], done[name].T, getattr(plans, name).T).T
    real = replace(real, **kept)
    return replace(real, cost_eur=bill_eur(today, real.p_kw))


def _records(shape: tuple[int, ...], zeros: str, **values: Any) -> Any:
    """An array of records with these values, and with the fields in `zeros` at zero."""
    kinds = [(name, np.int64 if name == "cars" else np.float64) for name in values]
    records = np.zeros(shape, dtype=kinds + [(name, np.float64) for name in zeros.split()])
    for name, value in values.items():
        records[name] = value
    return records


def _homes(batch: Batch) -> Any:
    """Sizes and levels. The building is counted in kWh above its setpoint."""
    heating, ev, battery = batch.devices.heat_pump, batch.devices.ev, batch.devices.battery
    compressor_kw, battery_kwh = batch.each("heat_pump_kw"), batch.each("battery_kwh")
    step_h = batch.shape.step_h
    return _records(
        (len(batch.homes),),
        "heat_behind_kwh battery_behind_kwh battery_owed_kw shortfall_kwh",
        step_h=step_h,
        compressor_kw=compressor_kw,
        rod_kw=heating.rod_kw,
        coolest_kwh=(heating.min_room_c - heating.setpoint_c) * batch.building_kwh_k,
        least_kw=heating.min_modulation * compressor_kw,
        heat_pump_dimmable=compressor_kw + heating.rod_kw > CONTROLLABLE_ABOVE_KW,
        radiator_kw=radiator_kw(batch),
        reserve_kwh=heating.reserve * heating.tank_kwh,
        tank_keeps=1 - heating.tank_loss_per_h * step_h,
        room_keeps=room_keeps(batch),
        tank_kwh=batch.state[:, TANK],
        room_kwh=(batch.state[:, ROOM] - heating.setpoint_c) * batch.building_kwh_k,
        cars=batch.each("evs"),
        least_car_kw=ev.min_kw,
        car_dimmable=ev.charger_kw > CONTROLLABLE_ABOVE_KW,
        car_kwh_per_kw=ev.efficiency * step_h,
        target_kwh=ev.target_kwh,
        full_car_kwh=ev.kwh,
        battery_kw=battery.c_rate * battery_kwh,
        battery_dimmable=battery.c_rate * battery_kwh > CONTROLLABLE_ABOVE_KW,
        battery_efficiency=battery.efficiency,
        full_battery_kwh=battery_kwh,
        battery_kwh=batch.state[:, BATTERY],
    )


def _cars(batch: Batch, expected: Conditions, plans: Plans) -> tuple[Any, Any]:
    """Records by car, and by car and step.

    `owed_kw` is the charge that a car lags behind its plan, as power for one step. `eager_kw` is
    what it may draw ahead of its plan: a car that would charge on arrival does so when it is early.
    """
    horizon, sessions = batch.conditions.horizon, batch.conditions.sessions
    count = sessions.plug_in_h.shape[1]
    planned_kw, most_kw = plans.car_kw[:, :count], sessions.most_kw(horizon)
    early = (sessions.plug_in_h < expected.sessions.plug_in_h) & has_flat_price(expected)[
        :, None, None
    ]
    stays = (most_kw > 0) & early[..., None]
    stay_kw = stays * planned_kw[:, :, None]
    leaves = sessions.plug_out_h[..., :-1, None] == horizon.start_h
    level_kwh = batch.state[:, FIRST_CAR : FIRST_CAR + count]
    start_kwh = sessions.start_kwh(level_kwh, batch.devices.ev.target_kwh)
    return _records(start_kwh.shape, "owed_kw", kwh=start_kwh), _records(
        planned_kw.shape,
        "kw",
        planned_kw=planned_kw,
        most_kw=most_kw.sum(axis=2),
        eager_kw=(stays * (stay_kw.sum(axis=3, keepdims=True) - stay_kw.cumsum(axis=3))).sum(
            axis=2
        ),
        leaves=leaves.any(axis=2),
        trip_kwh=(leaves * sessions.energy_kwh[..., 1:, None]).sum(axis=2),
    )


def _steps(
    batch: Batch,
    plans: Plans,
    real: Plans,
    limit_kw: FloatArray,
    lowest_kw: FloatArray,
    dim_kw: FloatArray,
) -> Any:
    """`free_kw` and `undimmed_kw` are what the limit and the dimming still allow in a step."""
    today, above_k = batch.conditions, plans.room_c - batch.devices.heat_pump.setpoint_c
    return _records(
        real.load_kw.shape,
        "free_kw undimmed_kw compressor_kw rod_kw no_water_kw tank_kwh room_kwh "
        "ev_kw ev_kwh battery_kw battery_kwh curtailed_kw",
        inflexible_kw=real.inflexible_kw,
        pv_kw=real.pv_kw,
        appliance_kw=plans.appliance_kw,
        limit_kw=np.maximum(np.fmin(limit_kw, np.inf), lowest_kw - real.inflexible_kw),
        lowest_kw=lowest_kw,
        dim_kw=np.fmin(dim_kw, np.inf),
        cop=today.cop,
        space_heat_kw=today.space_heat_kw,
        hot_water_kw=today.hot_water_kw,
        chosen_curtailment_kw=np.where(today.price_ct_kwh < 0, plans.curtailed_kw, 0.0),
        planned_kw=plans.p_kw,
        planned_compressor_kw=plans.heat_pump_kw - plans.rod_kw,
        planned_rod_kw=plans.rod_kw,
        planned_tank_kwh=plans.tank_kwh,
        planned_room_kwh=above_k * batch.building_kwh_k[:, None],
        planned_battery_kw=plans.battery_kw,
        planned_battery_kwh=np.fmax(plans.battery_kwh, 0.0),
    )


def _read(batch: Batch, homes: Any, cars: Any, steps: Any) -> dict[str, FloatArray]:
    settings, heated = batch.devices.heat_pump, homes["compressor_kw"] > 0
    room_c = settings.setpoint_c + steps["room_kwh"] / batch.building_kwh_k[:, None]
    cold_k = np.maximum(settings.min_room_c - room_c, 0.0)
    end_state = np.array(batch.state)
    end_state[:, BATTERY], end_state[:, TANK] = homes["battery_kwh"], homes["tank_kwh"]
    end_state[heated, ROOM] = room_c[heated, -1]
    end_state[:, FIRST_CAR : FIRST_CAR + cars.shape[1]] = cars["kwh"]
    return {name: steps[name] for name in steps.dtype.names} | {
        "heat_pump_kw": steps["compressor_kw"] + steps["rod_kw"],
        "room_c": room_c,
        "ev_shortfall_kwh": np.round(homes["shortfall_kwh"], 6),
        "comfort_violation_kh": discomfort_kh(cold_k, steps["no_water_kw"], batch.shape.step_h),
        "end_state": end_state,
    }
