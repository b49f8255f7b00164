"""The smart meters, whose readings reach the grid operator on the next day."""

from dataclasses import replace
from typing import Any

from feederloop.core import DayRecord, FloatArray
from feederloop.simulators._actor import Actor
from feederloop.simulators._messages import Operation, Readings


class Meters(Actor):
    outputs = ("readings",)

    def react(
        self, time: int, prices: DayRecord, operation: Operation, free_kw: FloatArray
    ) -> dict[str, Any]:
        metered = replace(prices, power_kw=operation.delivered.p_kw)
        return {"readings": Readings(metered, operation.q_kvar, free_kw)}
