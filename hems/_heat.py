"""Heat demand and the heat pump's efficiency."""

from collections.abc import Sequence

import numpy as np

from feederloop.core import Day, FloatArray
from feederloop.hems._home import Home
from feederloop.hems._settings import HeatPumpSettings

_MILD_C = 15.0
_MIN_LIFT_K = 25.0
# Free heat as a rise over the outdoor temperature, so that it grows with the building.
_INTERNAL_GAINS_K = 2.0
_SOLAR_GAINS_K_PER_W_M2 = 0.015
# Hours after waking, width in hours, and share of the day's hot water.
_TAPPINGS = ((0.75, 0.6, 0.35), (6.0, 2.5, 0.25), (13.0, 1.5, 0.4))


def cop(settings: HeatPumpSettings, outdoor_c: FloatArray) -> FloatArray:
    """A share of the Carnot limit, with the supply temperature on a straight heating curve."""
    mild_c, design_c = settings.supply_c
    supply_c = np.interp(outdoor_c, (settings.design_outdoor_c, _MILD_C), (design_c, mild_c))
    lift_k = np.maximum(supply_c - outdoor_c, _MIN_LIFT_K)
    return np.maximum(settings.carnot_share * (supply_c + 273.15) / lift_k, 1.0)


def heat_pump_rating_kw(
    settings: HeatPumpSettings, heat_loss_kw_k: float, hot_water_kwh: float
) -> float:
    """The electrical power that covers the building and hot water at the design temperature."""
    heat_kw = heat_loss_kw_k * (settings.setpoint_c - settings.design_outdoor_c)
    design_cop = cop(settings, np.array([settings.design_outdoor_c]))[0]
    return float((heat_kw + hot_water_kwh / 24) / design_cop)


def space_heat_kw(
    homes: Sequence[Home],
    settings: HeatPumpSettings,
    outdoor_c: FloatArray,
    irradiance_w_m2: FloatArray,
) -> FloatArray:
    """The heat that holds the setpoint. Occupants air and shade away any surplus of free heat."""
    free_k = _INTERNAL_GAINS_K + _SOLAR_GAINS_K_PER_W_M2 * irradiance_w_m2
    loss_kw_k = np.array([home.heat_loss_kw_k if home.heat_pump_kw else 0.0 for home in homes])
    return np.outer(loss_kw_k, np.maximum(settings.setpoint_c - outdoor_c - free_k, 0.0))


def hot_water_kw(homes: Sequence[Home], day: Day) -> FloatArray:
    """Heat drawn as hot water: a peak after waking, some at midday, and a peak in the evening."""
    awake_h = day.hour + day.step_h / 2 - np.array([home.wake_h for home in homes])[:, None]
    shape = np.zeros_like(awake_h)
    for after_h, width_h, share in _TAPPINGS:
        shape += share / width_h * np.maximum(1 - np.abs(awake_h - after_h) / (2 * width_h), 0.0)
    daily_kwh = np.array([home.hot_water_kwh if home.heat_pump_kw else 0.0 for home in homes])
    return np.asarray(shape * (daily_kwh / (shape.sum(axis=1) * day.step_h))[:, None])
