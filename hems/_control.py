"""Real-time control: step by step, devices keep to the plan as far as the day allows.

Where power is short, the heat pump comes first, then the cars, then the battery, and what was
planned comes before what is being caught up. A room that gets too cold comes before all.
Nothing looks ahead except to the plan.

The arguments are numpy records, which `_follow.py` fills and describes: `home` and `car` hold
sizes and current levels, `now` holds one step, and `stay` a car's.
"""

from typing import Any

from feederloop.core import kernel

_DUST = 1e-6


@kernel
def control(homes: Any, cars: Any, steps: Any, car_steps: Any) -> None:
    """Fill in what each device really does."""
    for row in range(len(homes)):
        home = homes[row]
        for t in range(steps.shape[1]):
            now = steps[row, t]
            stored_kw = home.battery_kwh * home.battery_efficiency / home.step_h
            discharge_kw = min(max(-now.planned_battery_kw, 0.0), stored_kw)
            now.free_kw = now.limit_kw + discharge_kw - now.appliance_kw
            now.undimmed_kw = now.dim_kw + max(-now.inflexible_kw - now.appliance_kw, 0.0)

            dimmable = home.heat_pump_dimmable
            now.compressor_kw = _take(now, now.planned_compressor_kw, dimmable, home.least_kw)
            now.rod_kw = _take(now, now.planned_rod_kw, dimmable, 0.0)
            if home.compressor_kw:
                _keep_warm(home, now)
            for number in range(home.cars):
                _start_charging(home, cars[row, number], now, car_steps[row, number, t])
            held_kw = _take(now, now.planned_battery_kw, home.battery_dimmable, 0.0)

            if home.compressor_kw:
                _catch_up_heat(home, now)
                _store_heat(home, now)
            for number in range(home.cars):
                _finish_charging(home, cars[row, number], now, car_steps[row, number, t])
            now.undimmed_kw += held_kw
            _run_battery(home, now, stored_kw)


@kernel
def _take(now: Any, want_kw: float, dimmable: float, least_kw: float) -> float:
    """Grant what is free of this wish, or nothing if that is below the device's least power."""
    granted_kw = min(want_kw, now.free_kw)
    if dimmable:
        granted_kw = min(granted_kw, now.undimmed_kw)
    if granted_kw <= 0 or granted_kw < least_kw - _DUST:
        return 0.0
    now.free_kw -= granted_kw
    now.undimmed_kw -= dimmable * granted_kw
    return float(granted_kw)


@kernel
def _levels_kwh(home: Any, now: Any) -> tuple[float, float]:
    """Tank and room after this step, before any heat passes from the one to the other."""
    gained_kw = now.cop * now.compressor_kw + now.rod_kw - now.hot_water_kw
    tank_kwh = home.tank_keeps * home.tank_kwh + home.step_h * gained_kw
    return tank_kwh, home.room_keeps * home.room_kwh - home.step_h * now.space_heat_kw


@kernel
def _raise_compressor(home: Any, now: Any, heat_kwh: float) -> float:
    """Make this much more heat if it can be made, and return what is still missing."""
    extra_kw = min(heat_kwh / (home.step_h * now.cop), home.compressor_kw - now.compressor_kw)
    extra_kw = _take(now, extra_kw, home.heat_pump_dimmable, home.least_kw - now.compressor_kw)
    now.compressor_kw += extra_kw
    return float(heat_kwh - extra_kw * home.step_h * now.cop)


@kernel
def _keep_warm(home: Any, now: Any) -> None:
    """The thermostat: compressor and then rod keep the room in its band and the taps served."""
    tank_kwh, room_kwh = _levels_kwh(home, now)
    cold_kwh = min(now.planned_room_kwh, home.coolest_kwh) - room_kwh
    missing_kwh = -tank_kwh
    if cold_kwh > 0:
        cold_kwh = min(cold_kwh, home.step_h * home.radiator_kw)
        missing_kwh = cold_kwh + min(now.planned_tank_kwh, home.reserve_kwh) - tank_kwh
    # What the plan itself gave up stays given up.
    missing_kwh = min(missing_kwh, home.heat_behind_kwh)
    if missing_kwh > _DUST:
        rod_kw = min(
            _raise_compressor(home, now, missing_kwh) / home.step_h, home.rod_kw - now.rod_kw
        )
        now.rod_kw += _take(now, rod_kw, home.heat_pump_dimmable, _DUST)


@kernel
def _catch_up_heat(home: Any, now: Any) -> None:
    made_up_kw = (
        now.cop * (now.compressor_kw - now.planned_compressor_kw) + now.rod_kw - now.planned_rod_kw
    )
    _raise_compressor(home, now, home.heat_behind_kwh - home.step_h * max(made_up_kw, 0.0))


@kernel
def _store_heat(home: Any, now: Any) -> None:
    """The taps are served first, and the rooms leave the tank its reserve."""
    tank_kwh, room_kwh = _levels_kwh(home, now)
    wanted_kwh = min(now.planned_room_kwh - room_kwh, home.step_h * home.radiator_kw)
    spare_kwh = tank_kwh - min(now.planned_tank_kwh, home.reserve_kwh)
    heating_kwh = max(min(wanted_kwh, spare_kwh), max(tank_kwh - now.planned_tank_kwh, 0.0))
    now.no_water_kw = max(-tank_kwh, 0.0) / home.step_h
    now.tank_kwh = home.tank_kwh = max(tank_kwh - heating_kwh, 0.0)
    now.room_kwh = home.room_kwh = room_kwh + heating_kwh
    home.heat_behind_kwh = home.tank_keeps * (now.planned_tank_kwh - now.tank_kwh)
    home.heat_behind_kwh += home.room_keeps * (now.planned_room_kwh - now.room_kwh)


@kernel
def _start_charging(home: Any, car: Any, now: Any, stay: Any) -> None:
    if stay.leaves:
        shortfall_kwh = max(home.target_kwh - car.kwh, 0.0)
        home.shortfall_kwh += shortfall_kwh
        car.kwh += shortfall_kwh - stay.trip_kwh
        car.owed_kw = 0.0
    car.owed_kw += stay.planned_kw
    _charge(home, car, now, stay, min(stay.planned_kw, car.owed_kw), 0.0)


@kernel
def _finish_charging(home: Any, car: Any, now: Any, stay: Any) -> None:
    _charge(home, car, now, stay, car.owed_kw + stay.eager_kw, _DUST)
    now.ev_kw += stay.kw
    now.ev_kwh += car.kwh


@kernel
def _charge(home: Any, car: Any, now: Any, stay: Any, want_kw: float, above_kw: float) -> None:
    if want_kw <= above_kw:
        return
    least_kw = home.least_car_kw - stay.kw
    fits_kw = min((home.full_car_kwh - car.kwh) / home.car_kwh_per_kw, stay.most_kw - stay.kw)
    granted_kw = _take(now, min(max(want_kw, least_kw), fits_kw), home.car_dimmable, least_kw)
    stay.kw += granted_kw
    car.owed_kw -= granted_kw
    car.kwh += granted_kw * home.car_kwh_per_kw


@kernel
def _run_battery(home: Any, now: Any, stored_kw: float) -> None:
    """Where the plan buys nothing, the battery absorbs the errors. PV is curtailed last."""
    devices_kw = now.appliance_kw + now.compressor_kw + now.rod_kw + now.ev_kw
    kwh_per_kw = home.battery_efficiency * home.step_h
    balancing_kw = -(now.inflexible_kw + devices_kw + now.chosen_curtailment_kw)
    behind_kw = max(home.battery_behind_kwh, 0.0) / kwh_per_kw
    kw, filling = now.planned_battery_kw, now.planned_kw > _DUST and now.planned_battery_kw >= 0
    if filling:
        kw += min(home.battery_owed_kw, behind_kw)
    elif now.planned_kw < -_DUST:
        kw = min(kw + behind_kw, balancing_kw)
    elif now.planned_kw <= _DUST:
        kw = balancing_kw
    fits_kw = min((home.full_battery_kwh - home.battery_kwh) / kwh_per_kw, home.battery_kw)
    kw = min(min(kw, fits_kw), now.limit_kw - devices_kw)
    if home.battery_dimmable:
        kw = min(kw, max(now.undimmed_kw, 0.0))
    # It neither sells nor breaks a feed-in limit.
    served_kw = min(max(now.inflexible_kw, 0.0), now.inflexible_kw - now.lowest_kw) + devices_kw
    kw = max(kw, -min(min(stored_kw, home.battery_kw), max(served_kw, 0.0)))
    if filling:
        home.battery_owed_kw = max(home.battery_owed_kw + now.planned_battery_kw - kw, 0.0)
    change_kwh = kw * kwh_per_kw if kw > 0 else kw * home.step_h / home.battery_efficiency
    now.battery_kw = kw
    now.battery_kwh = home.battery_kwh = max(home.battery_kwh + change_kwh, 0.0)
    home.battery_behind_kwh = now.planned_battery_kwh - now.battery_kwh

    chosen_kw = min(now.chosen_curtailment_kw, now.limit_kw - devices_kw - kw)
    forced_kw = now.lowest_kw - now.inflexible_kw - devices_kw - kw
    now.curtailed_kw = min(max(max(chosen_kw, forced_kw), 0.0), now.pv_kw)
