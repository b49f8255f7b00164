"""The grid."""

from typing import Any

from feederloop.grids import PowerFlow
from feederloop.population import Operation
from feederloop.simulators._actor import Actor


class GridActor(Actor):
    outputs = ("flow", "vm_pu", "line_loading_pct", "trafo_loading_pct")

    def __init__(self, power_flow: PowerFlow) -> None:
        super().__init__()
        self.power_flow = power_flow

    def react(self, time: int, operation: Operation) -> dict[str, Any]:
        flow = self.power_flow.solve(operation.delivered.p_kw, operation.q_kvar)
        return {"flow": flow} | {name: getattr(flow, name) for name in self.outputs[1:]}
