"""One home and one day, from a table to a table."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from feederloop.core import Day, FloatArray, Horizon, InputError, did_you_mean
from feederloop.hems import _heat
from feederloop.hems._conditions import Conditions
from feederloop.hems._day_table import read_day
from feederloop.hems._given import Batch, Shape
from feederloop.hems._home import Car, Home
from feederloop.hems._planner import Planner
from feederloop.hems._plans import BATTERY, FIRST_CAR, ROOM, TANK, Plans
from feederloop.hems._results import car_levels
from feederloop.hems._sessions import Sessions
from feederloop.hems._settings import DeviceSettings

_WAKE_H = 6.75


@dataclass(frozen=True)
class Trip:
    """A car's trip of the day: local times such as "07:30", and the kWh that it uses.

    The car makes it every day. If it returns before it leaves, it is away over midnight.
    `Trip()` is a car that stays at home.
    """

    leaves: str | None = None
    returns: str | None = None
    kwh: float = 0.0


def plan_home(
    day: pd.DataFrame,
    *,
    battery_kwh: float = 0.0,
    heat_pump: bool = False,
    cars: Sequence[Trip] = (),
    start: Mapping[str, float] | pd.Series | None = None,
    devices: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The cheapest schedule of one home for one day.

    `day` has a row for each hour or quarter-hour of a local day, an index with a time zone, and
    the columns `price_ct_kwh` and `load_kw`. Optional are `pv_kw`, `feed_in_ct_kwh`, `limit_kw`,
    `feed_in_limit_kw`, and for a heat pump `temperature_c` (needed) and `irradiance_w_m2`.

    The plan looks a day further, and expects that day to repeat this one.

    `start` gives levels at midnight under the result's column names, so yesterday's last row
    will do. `devices` takes a scenario's `devices` settings; of a range, the middle counts.

    The result has powers in kW and levels at the end of each step. Its `attrs` hold `cost_eur`,
    `ev_shortfall_kwh`, `comfort_violation_kh` and `notes`.
    """
    settings = _read_devices(devices)
    local_day, columns, notes = read_day(day, heat_pump)
    home = _home(settings, battery_kwh, heat_pump, len(cars))
    conditions = _conditions(home, settings, local_day, columns, cars)
    state = _state(home, settings, {} if start is None else dict(start), notes)
    shape = Shape.of(home, conditions, 0)
    batch = Batch(shape, [home], settings, conditions, state, np.full(1, np.inf))
    plans = Planner(settings.thorough).plan(batch, columns["limit_kw"], columns["feed_in_limit_kw"])
    frame = pd.DataFrame(_series(batch, plans), index=day.index)
    for name in ("cost_eur", "ev_shortfall_kwh", "comfort_violation_kh"):
        frame.attrs[name] = float(getattr(plans, name)[0])
    frame.attrs["notes"] = tuple(notes)
    return frame


def _read_devices(devices: Mapping[str, Any] | None) -> DeviceSettings:
    try:
        return DeviceSettings.model_validate({"thorough": True, **(devices or {})})
    except ValidationError as error:
        problems = (
            f"{'.'.join(map(str, ('devices', *problem['loc'])))}: "
            f"{problem['msg'].removeprefix('Value error, ').rstrip('.')}."
            for problem in error.errors()
        )
        raise InputError(" ".join(problems)) from None


def _home(settings: DeviceSettings, battery_kwh: float, heat_pump: bool, cars: int) -> Home:
    if not 0 <= battery_kwh < np.inf:
        raise InputError(f"battery_kwh is {battery_kwh}. Give a capacity of 0 or more.")
    heating = settings.heat_pump
    loss_kw_k, water_kwh = sum(heating.heat_loss_kw_k) / 2, sum(heating.hot_water_kwh) / 2
    return Home(
        index=0,
        dynamic_tariff=True,
        pv_kwp=0.0,
        tilt_deg=0.0,
        azimuth_deg=0.0,
        battery_kwh=float(battery_kwh),
        heat_pump_kw=_heat.heat_pump_rating_kw(heating, loss_kw_k, water_kwh) if heat_pump else 0.0,
        heat_loss_kw_k=loss_kw_k,
        time_constant_h=sum(heating.time_constant_h) / 2,
        hot_water_kwh=water_kwh,
        wake_h=_WAKE_H,
        cars=(Car(0.0, 0.0, 0.0),) * cars,
    )


def _conditions(
    home: Home,
    settings: DeviceSettings,
    day: Day,
    columns: Mapping[str, FloatArray],
    cars: Sequence[Trip],
) -> Conditions:
    horizon = Horizon(day)
    columns = {name: horizon.join(values) for name, values in columns.items()}
    weather = columns["temperature_c"][0], columns["irradiance_w_m2"][0]
    trips = np.reshape(
        [_read_trip(trip, day, settings.ev.target_kwh) for trip in cars], (1, -1, 3, 3)
    )
    return Conditions(
        horizon=horizon,
        runs=((),),
        sessions=Sessions.between(
            trips[:, :, 0], trips[:, :, 1], trips[:, :, 2], settings.ev.charger_kw
        ),
        price_ct_kwh=columns["price_ct_kwh"],
        feed_in_ct_kwh=columns["feed_in_ct_kwh"],
        load_kw=columns["load_kw"],
        pv_kw=columns["pv_kw"],
        cop=_heat.cop(settings.heat_pump, columns["temperature_c"]),
        space_heat_kw=_heat.space_heat_kw([home], settings.heat_pump, *weather),
        hot_water_kw=horizon.join(_heat.hot_water_kw([home], day)),
    )


def _read_trip(trip: Trip, day: Day, target_kwh: float) -> FloatArray:
    """Leaving, returning and energy × yesterday, today and tomorrow."""
    if trip == Trip():
        return np.repeat([[np.inf], [np.inf], [0.0]], 3, axis=1)
    try:
        times = [dt.datetime.strptime(str(time), "%H:%M") for time in (trip.leaves, trip.returns)]
    except ValueError:
        raise InputError(f'{trip} needs two times from "00:00" to "23:59".') from None
    leaves_h, returns_h = (time.hour + time.minute / 60 for time in times)
    if returns_h == leaves_h:
        raise InputError(f"{trip} returns when it leaves. For a car that stays, write Trip().")
    if not 0 <= trip.kwh <= target_kwh:
        raise InputError(
            f"{trip} must use between 0 and the {target_kwh:g} kWh that the car leaves with. "
            "Correct it, or raise devices.ev.kwh or devices.ev.target."
        )
    # A car is away in every step that its trip touches.
    days_h, returns_h = np.array([-24, 0, 24]), returns_h + 24 * (returns_h < leaves_h)
    left_h = day.elapsed_h(days_h + leaves_h // day.step_h * day.step_h)
    return np.array([left_h, day.elapsed_h(days_h + returns_h), np.full(3, trip.kwh)])


def _state(
    home: Home, settings: DeviceSettings, start: Mapping[str, float], notes: list[str]
) -> FloatArray:
    ev, heating = settings.ev, settings.heat_pump
    # Name: column of the state, default, and highest value.
    levels = {f"ev{n + 1}_kwh": (FIRST_CAR + n, ev.target_kwh, ev.kwh) for n in range(home.evs)}
    if home.battery_kwh:
        levels["battery_kwh"] = BATTERY, 0.0, home.battery_kwh
    if home.heat_pump_kw:
        levels["tank_kwh"] = TANK, heating.reserve * heating.tank_kwh, heating.tank_kwh
        levels["room_c"] = ROOM, heating.setpoint_c, heating.max_room_c
    for name in start:
        if name not in levels and not str(name).endswith("_kw"):
            hint = did_you_mean(str(name), levels) if levels else "Leave it out."
            raise InputError(f"start has {name}, which is no level of this home. {hint}")
    state = np.zeros((1, FIRST_CAR + home.evs))
    for name, (column, default, most) in levels.items():
        state[0, column] = level = start.get(name, default)
        least = -50.0 if column == ROOM else 0.0
        if not least - 1e-6 <= level <= most + 1e-6:
            raise InputError(f"start has {name} = {level:g}. Give {least:g} to {most:g}.")
        if name not in start:
            notes.append(f"{name} starts at {default:g}, as `start` does not give it.")
    return state


def _series(batch: Batch, plans: Plans) -> dict[str, FloatArray]:
    names = ["p_kw", "flexible_kw", "load_kw", "pv_kw", "curtailed_kw"]
    names += ["battery_kw", "battery_kwh"] * batch.shape.battery
    names += ["heat_pump_kw", "rod_kw", "tank_kwh", "room_c"] * batch.shape.heat_pump
    series = {name: getattr(plans, name)[0] for name in names}
    levels_kwh = car_levels(batch, plans.car_kw)[0]
    for car in range(batch.shape.cars):
        series[f"ev{car + 1}_kw"] = plans.car_kw[0, car]
        series[f"ev{car + 1}_kwh"] = levels_kwh[0, car]
    return series
