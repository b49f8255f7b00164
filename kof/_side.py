"""One direction of the day's problem: drawing power, or feeding it in."""

from dataclasses import dataclass

import numpy as np

from feederloop.core import FloatArray, IntArray
from feederloop.kof._allocation import Claims
from feederloop.kof._filling import Filling
from feederloop.kof._network import DRAW, BottleneckNetwork
from feederloop.kof._search import Settled, settle

LINEAR_ERROR = 0.05
"""Added to effects that are taken from sensitivities instead of a power flow."""
MESH_RESERVE = 0.02
"""Share of a line that stays free where homes load it in both directions."""


@dataclass(frozen=True)
class Side:
    """Homes move from `base_kw` in `direction` by what they are allocated."""

    network: BottleneckNetwork
    direction: int
    base_kw: FloatArray
    """Homes × steps: the connection power with nothing allocated."""
    other_end_kw: FloatArray
    """Homes × steps: how far the connection power may go the other way."""
    q_kvar: FloatArray
    margin_kw: FloatArray
    """Groups × steps."""

    def settle(self, claims: Claims) -> Settled:
        network, rows = self.network, self.network.rows
        nominal_kw = network.capacity_kw(self.direction)[rows, None]
        room_kw = nominal_kw - self.taken_kw()
        if network.power_flow is None:
            return Settled(claims.allocate(Filling(network.loading[rows]), room_kw), rows, room_kw)
        return settle(claims, network, room_kw - LINEAR_ERROR * np.abs(nominal_kw), self._slack)

    def taken_kw(self) -> FloatArray:
        """Groups × steps: the capacity that is gone before anything is allocated."""
        network, base = self.network, self.direction * self.base_kw
        swing = np.maximum(base - self.direction * self.other_end_kw, 0.0)
        relief = network.relieving[network.rows] @ swing[network.participants]
        return np.asarray(network.weights[network.rows] @ base + relief + self.margin_kw)

    def _slack(self, held_kw: FloatArray, steps: IntArray) -> FloatArray:
        network, homes = self.network, self.network.participants
        p_kw = self.base_kw[:, steps]
        p_kw[homes] += self.direction * held_kw
        slack = network.headroom_kw(p_kw, self.q_kvar[:, steps], self.direction)[0]
        slack -= network.margin_kw(self.margin_kw[:, steps])
        # Everyone at the limit is not the worst for a bottleneck that some homes relieve.
        swing = np.maximum(self.direction * (p_kw - self.other_end_kw[:, steps]), 0.0)
        slack -= (1 + LINEAR_ERROR) * (network.relieving @ swing[homes])
        both_ways = np.diff(network.relieving.indptr) > 0
        slack[both_ways] -= MESH_RESERVE * network.size_kw[both_ways, None]
        if self.direction != DRAW:  # nor for a line, whose current rises when others draw
            slack -= (1 + 3 * LINEAR_ERROR) * network.lost_kw(swing)
        return slack
