"""Draw a home's device sizes and habits from the seed."""

from statistics import fmean

import numpy as np

from feederloop.core import InputError
from feederloop.hems._heat import heat_pump_rating_kw
from feederloop.hems._home import Car, Home, Purpose
from feederloop.hems._settings import DeviceSettings, EvSettings

_WAKE_H = (5.5, 8.0)


def draw_home(
    seed: int,
    index: int,
    settings: DeviceSettings,
    *,
    pv: bool,
    battery: bool,
    heat_pump: bool,
    evs: int,
    dynamic_tariff: bool,
    pv_kwp: float | None = None,
    battery_kwh: float | None = None,
) -> Home:
    """The home with this index. Each size is the same whichever other devices it has."""
    if not 0 <= evs <= settings.ev.max_per_home:
        raise InputError(
            f"Home {index} has {evs} cars, but 0 to {settings.ev.max_per_home} are allowed. "
            "Correct the number, or raise devices.ev.max_per_home."
        )
    for name, size in (("pv_kwp", pv_kwp), ("battery_kwh", battery_kwh)):
        if size is not None and not 0 <= size < np.inf:
            raise InputError(f"Home {index} has {name} = {size}. Give a size of 0 or more.")
    draw = np.random.default_rng([seed, Purpose.HOME, index]).uniform
    heating = settings.heat_pump
    kwp, kwh = draw(*settings.pv.kwp), draw(*settings.battery.kwh)
    heat_loss_kw_k, hot_water_kwh = draw(*heating.heat_loss_kw_k), draw(*heating.hot_water_kwh)
    rating_kw = heat_pump_rating_kw(heating, heat_loss_kw_k, hot_water_kwh)
    return Home(
        index=int(index),
        dynamic_tariff=bool(dynamic_tariff),
        pv_kwp=float(kwp if pv_kwp is None else pv_kwp) if pv else 0.0,
        tilt_deg=draw(*settings.pv.tilt_deg),
        azimuth_deg=draw(*settings.pv.azimuth_deg),
        battery_kwh=float(kwh if battery_kwh is None else battery_kwh) if battery else 0.0,
        heat_pump_kw=rating_kw if heat_pump else 0.0,
        heat_loss_kw_k=heat_loss_kw_k,
        time_constant_h=draw(*heating.time_constant_h),
        hot_water_kwh=hot_water_kwh,
        wake_h=draw(*_WAKE_H),
        cars=tuple(_draw_car(seed, index, car, settings.ev) for car in range(evs)),
    )


def _draw_car(seed: int, index: int, car: int, ev: EvSettings) -> Car:
    draw = np.random.default_rng([seed, Purpose.CAR, index, car]).uniform
    return Car(draw(*ev.departure_h), draw(*ev.arrival_h), draw(*ev.distance_km))


def usual_home(
    index: int, settings: DeviceSettings, pv_kwp: float, battery_kwh: float, heat_pump_kw: float
) -> Home:
    """A home in the middle of all ranges, without a car, whose building suits its heat pump."""
    heating = settings.heat_pump
    hot_water_kwh = fmean(heating.hot_water_kwh)
    water_kw, with_house_kw = (heat_pump_rating_kw(heating, kw_k, hot_water_kwh) for kw_k in (0, 1))
    return Home(
        index=index,
        dynamic_tariff=True,
        pv_kwp=pv_kwp,
        tilt_deg=fmean(settings.pv.tilt_deg),
        azimuth_deg=fmean(settings.pv.azimuth_deg),
        battery_kwh=battery_kwh,
        heat_pump_kw=heat_pump_kw,
        heat_loss_kw_k=max((heat_pump_kw - water_kw) / (with_house_kw - water_kw), 0.01),
        time_constant_h=fmean(heating.time_constant_h),
        hot_water_kwh=hot_water_kwh,
        wake_h=fmean(_WAKE_H),
        cars=(),
    )
