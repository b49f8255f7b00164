"""The grid, and the §14a control that acts on its measured state."""

from typing import Any

import numpy as np

from feederloop.core import FloatArray
from feederloop.grids import Flow, PowerFlow
from feederloop.kof import Curative
from feederloop.simulators._actor import Actor
from feederloop.simulators._messages import Operation


class Network(Actor):
    outputs = ("flow", "vm_pu", "line_loading_pct", "trafo_loading_pct")

    def __init__(self, power_flow: PowerFlow) -> None:
        super().__init__()
        self.power_flow = power_flow

    def react(self, time: int, operation: Operation) -> dict[str, Any]:
        flow = self.power_flow.solve(operation.delivered.p_kw, operation.q_kvar)
        return {"flow": flow} | {name: getattr(flow, name) for name in self.outputs[1:]}


class Control(Actor):
    """Settles the day's dimming from the morning on, so no step depends on a later one."""

    outputs = ("dim_kw", "next_dim_kw")

    def __init__(self, curative: Curative, first_dim_kw: FloatArray) -> None:
        super().__init__()
        self.curative, self.first_dim_kw = curative, first_dim_kw

    def react(self, time: int, flow: Flow, operation: Operation) -> dict[str, Any]:
        if not np.array_equal(operation.dim_kw[:, 0], self.first_dim_kw, equal_nan=True):
            return {"dim_kw": np.column_stack([self.first_dim_kw, operation.dim_kw[:, 1:]])}
        if (dim_kw := self.curative.next_dimming(flow, operation.dim_kw)) is not None:
            return {"dim_kw": dim_kw}
        self.first_dim_kw = self.curative.tomorrow(flow, operation.dim_kw)
        return {"next_dim_kw": self.first_dim_kw}
