"""The weather and the spot market, which start each day."""

from collections.abc import Callable
from typing import Any

from feederloop.core import Day, Outlook
from feederloop.simulators._actor import Actor


class EnvironmentActor(Actor):
    outputs = (
        "outlook",
        "next_outlook",
        "time",
        "spot_eur_mwh",
        "temperature_c",
        "irradiance_w_m2",
    )

    def __init__(self, first_day: Day, outlook: Callable[[Day], tuple[Outlook, Outlook]]) -> None:
        super().__init__()
        self.first_day, self.outlook = first_day, outlook

    def react(self, time: int) -> dict[str, Any]:
        outlook, next_outlook = self.outlook(self.first_day.shifted(time))
        return {
            "outlook": outlook,
            "next_outlook": next_outlook,
            "time": outlook.day.times,
            "spot_eur_mwh": outlook.spot_eur_mwh,
            "temperature_c": outlook.temperature_c,
            "irradiance_w_m2": outlook.irradiance_w_m2,
        }

    def next_time(self, time: int) -> int:
        return time + 1
