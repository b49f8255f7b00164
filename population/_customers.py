"""From a table of homes to customers with their devices."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from feederloop.core import Day, FloatArray, IntArray
from feederloop.hems import Connection, Customer
from feederloop.hems.devices import DEVICES, ApplianceRun, DeviceSettings, devices_for, draw_devices
from feederloop.inputs.datasets import Runs


@dataclass(frozen=True)
class Population:
    """A home's draws depend on the seed and on its row alone."""

    homes: pd.DataFrame
    seed: int
    devices: DeviceSettings
    runs: Runs | None
    appliance_delay_h: float

    def customers(self, rows: IntArray) -> list[Customer]:
        customers = []
        for row, home in zip(map(int, rows), self.homes.iloc[rows].to_dict("records"), strict=True):
            owned = {
                kind.name: size
                if (size := home.get(kind.size_name, 0)) > 0
                else bool(home.get(kind.name))
                for kind in DEVICES
            }
            units = draw_devices(self.devices, self.seed, row, owned)
            if self.runs is not None:
                units["appliance"] = partial(self._runs, self.runs, row)
            place, annual_kwh = Connection(home["bus"]), home["annual_kwh"]
            customers.append(
                Customer(row, home["dynamic"], units, annual_kwh=annual_kwh, connection=place)
            )
        return customers

    def sizes(self) -> dict[str, FloatArray | IntArray]:
        """Each kind of device's size in every home, by its column of households.csv."""
        units = [customer.devices for customer in self.customers(np.arange(len(self.homes)))]
        return {
            device.size_name: np.array([device.size(own.get(name)) for own in units])
            for name, device in devices_for(self.devices).items()
            if device.size_name
        }

    def _runs(self, runs: Runs, row: int, day: Day) -> list[ApplianceRun]:
        delay = round(self.appliance_delay_h / day.step_h)
        return [
            ApplianceRun(start, min(start + delay, day.steps - len(power_kw)), tuple(power_kw))
            for start, power_kw in runs.on(day, self.seed, row)
        ]
