"""The schedules of several homes for one day, and the state that they carry over midnight."""

from dataclasses import dataclass, fields

import numpy as np

from feederloop.core import BoolArray, FloatArray, IntArray

# Columns of the state: kWh in the battery and in the tank, room °C, then kWh in each car.
BATTERY, TANK, ROOM, FIRST_CAR = range(4)
_PER_HOME = ("cost_eur", "objective_eur", "ev_shortfall_kwh", "comfort_violation_kh")


@dataclass(frozen=True)
class Plans:
    """Every field has homes on axis 0. Levels hold at the end of a step, NaN without the device."""

    load_kw: FloatArray
    unshifted_kw: FloatArray
    """The part of `load_kw` that is appliance runs for which the limits left no place."""
    pv_kw: FloatArray
    """Available PV power, before curtailment."""
    curtailed_kw: FloatArray
    battery_kw: FloatArray
    ev_kw: FloatArray
    car_kw: FloatArray
    """Homes × cars × steps, which sums to `ev_kw`."""
    heat_pump_kw: FloatArray
    """Compressor and rod together."""
    rod_kw: FloatArray
    appliance_kw: FloatArray
    battery_kwh: FloatArray
    ev_kwh: FloatArray
    """All cars together. A trip's energy leaves at departure."""
    tank_kwh: FloatArray
    room_c: FloatArray
    cost_eur: FloatArray
    """Per home: purchases less feed-in payments, without wear or penalties."""
    objective_eur: FloatArray
    """Per home: what the plan minimises, with wear, penalties and the worth of stored energy."""
    ev_shortfall_kwh: FloatArray
    comfort_violation_kh: FloatArray
    end_state: FloatArray

    @property
    def inflexible_kw(self) -> FloatArray:
        return self.load_kw - self.pv_kw

    @property
    def flexible_kw(self) -> FloatArray:
        devices_kw = self.battery_kw + self.ev_kw + self.heat_pump_kw + self.appliance_kw
        return devices_kw + self.curtailed_kw

    @property
    def p_kw(self) -> FloatArray:
        return self.inflexible_kw + self.flexible_kw

    def take(self, rows: IntArray | BoolArray) -> "Plans":
        """The plans of these rows."""
        return Plans(*(getattr(self, field.name)[rows] for field in fields(self)))

    def put(self, rows: IntArray | BoolArray, other: "Plans") -> "Plans":
        """A copy in which `other` replaces these rows."""
        merged = Plans(*(np.array(getattr(self, field.name)) for field in fields(self)))
        merged.fill(rows, other)
        return merged

    def fill(self, rows: IntArray | BoolArray, other: "Plans") -> None:
        """Like `put`, but in place."""
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    @classmethod
    def blank(cls, homes: int, steps: int, state_columns: int) -> "Plans":
        """Plans that have yet to be filled."""
        sizes: dict[str, tuple[int, ...]] = dict.fromkeys(_PER_HOME, (homes,))
        sizes["end_state"] = (homes, state_columns)
        sizes["car_kw"] = (homes, state_columns - FIRST_CAR, steps)
        return cls(*(np.zeros(sizes.get(field.name, (homes, steps))) for field in fields(cls)))
