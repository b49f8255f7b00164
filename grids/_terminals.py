"""Ratings that hold at one end of a branch: the windings of a trafo3w, and switches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feederloop.grids._formats import Net
from feederloop.grids._network import SWITCHED

SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}


class Terminal(NamedTuple):
    """The rated element, the branch end at which its current flows, and the rating."""

    kind: str
    id: int
    table: str
    element: int
    side: str
    rated_ka: float
    rated_kv: float


def rated_switches(net: Net) -> Net:
    """The closed switches that have a rated current."""
    rated_ka = net.switch.reindex(columns=["in_ka"]).in_ka.astype(float)
    return net.switch[net.switch.closed & np.isfinite(rated_ka) & (rated_ka > 0)].sort_index()


def find_terminals(net: Net) -> Iterator[Terminal]:
    """The windings, then the switches; whether they are supplied or not."""
    for number, trafo in net.trafo3w[net.trafo3w.in_service].sort_index().iterrows():
        for side in SIDES["trafo3w"]:
            kv = trafo[f"vn_{side}_kv"]
            ka = trafo[f"sn_{side}_mva"] / kv / np.sqrt(3)
            yield Terminal("trafo3w", number, "trafo3w", number, side, ka, kv)
    for number, switch in rated_switches(net).iterrows():
        rating = switch.in_ka, net.bus.vn_kv[switch.bus]
        if (table := SWITCHED[switch.et]) == "bus":
            yield Terminal("switch", number, "switch", number, "from", *rating)
        for side in SIDES.get(table, ()):
            if net[table].loc[switch.element, f"{side}_bus"] == switch.bus:
                yield Terminal("switch", number, table, switch.element, side, *rating)
