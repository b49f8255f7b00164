"""What travels between the simulators. Arrays are homes × steps; NaN marks what is withheld."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from feederloop.core import BoolArray, Day, DayRecord, FloatArray

if TYPE_CHECKING:
    from feederloop.forecast import Forecast
    from feederloop.hems import Plans
    from feederloop.kof import Limits
    from feederloop.population import HomeState


@dataclass(frozen=True)
class Outlook:
    """A day's weather and spot price."""

    day: Day
    temperature_c: FloatArray
    irradiance_w_m2: FloatArray
    spot_eur_mwh: FloatArray


@dataclass(frozen=True)
class Schedules:
    """The day's first plans, as far as the receiver may know them."""

    inflexible_kw: FloatArray
    flexible_kw: FloatArray
    pv_kw: FloatArray
    q_kvar: FloatArray


@dataclass(frozen=True)
class Replans:
    """The participants' answer to their limits."""

    flexible_kw: FloatArray
    p_kw: FloatArray
    short: BoolArray
    """Whether the limit left the home with an EV shortfall or with discomfort."""


@dataclass(frozen=True)
class Prediction:
    """The forecast of the homes that do not report."""

    forecast: Forecast
    q_kvar: FloatArray


@dataclass(frozen=True)
class Operation:
    """The day as the homes lived it."""

    requested: Plans
    delivered: Plans
    uncontrolled_kw: FloatArray
    """What the homes would have drawn on this day, with its deviations, had nobody limited them."""
    q_kvar: FloatArray
    response_kw: FloatArray
    """The part of the ordinary load that is the occupants' response to the price."""
    limits: Limits | None
    dim_kw: FloatArray
    state: HomeState


@dataclass(frozen=True)
class Readings:
    """One past day, as the grid operator knows it."""

    metered: DayRecord
    q_kvar: FloatArray
    reported_kw: FloatArray
    """The participants' never-limited schedules."""
