"""What a grid operator knows: master data, and one record per day."""

from dataclasses import dataclass

from feederloop.core._arrays import BoolArray, FloatArray, IntArray
from feederloop.core._time import Day


@dataclass(frozen=True)
class Customers:
    """Master data, one value per home. A size of zero means no such device."""

    pv_kwp: FloatArray
    battery_kwh: FloatArray
    heat_pump_kw: FloatArray
    """Electric rating."""
    evs: IntArray
    dynamic_tariff: BoolArray
    annual_kwh: FloatArray
    """Ordinary consumption by contract, without devices; NaN where unknown."""


@dataclass(frozen=True)
class DayRecord:
    """One day's weather, prices and connection powers. NaN marks what is not known."""

    day: Day
    temperature_c: FloatArray
    irradiance_w_m2: FloatArray
    spot_eur_mwh: FloatArray
    price_ct_kwh: FloatArray
    """Homes × steps: what each home pays for a kWh, everything included."""
    power_kw: FloatArray
    """Homes × steps, positive when drawn from the grid."""
