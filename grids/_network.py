"""The electrical model that pandapower builds from a net, as plain arrays."""

import io
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

from feederloop.grids._quiet import quiet
from feederloop.grids._store import cached
from feederloop.inputs._arrays import BoolArray, FloatArray, IntArray
from feederloop.inputs._cache import digest

ComplexArray = NDArray[np.complex128]
LOW_VOLTAGE_KV = 1.0


@dataclass(frozen=True)
class Network:
    """Everything in service and supplied. Admittances and powers are per unit of 1 kVA.

    A node is a set of buses joined by closed switches, or a helper such as the open end of a
    line. Branches are the lines, then the transformers, then whatever else joins two nodes.
    """

    bus_ids: IntArray
    line_ids: IntArray
    trafo_ids: IntArray
    bus_node: IntArray
    node_kv: FloatArray
    slack_nodes: IntArray
    generator_nodes: IntArray
    """Nodes whose voltage magnitude is held by reactive power."""
    y_rows: IntArray
    y_columns: IntArray
    y_values: ComplexArray
    idle_voltage: ComplexArray
    """Per node, without households."""
    idle_injection: ComplexArray
    branch_nodes: IntArray
    """Branches × (from, to). A transformer runs from its high- to its low-voltage side."""
    branch_y: ComplexArray
    """Lines and transformers × (from-from, from-to, to-from, to-to)."""
    pct_per_current: FloatArray
    """Lines and transformers × (from, to): the loading that a unit of current causes."""
    line_rating_kw: FloatArray
    trafo_rating_kw: FloatArray
    needs_runpp: BoolArray
    """A single value: whether the net has converters or FACTS devices, which the kernel lacks."""

    def nodes_of(self, buses: IntArray) -> IntArray:
        """The node of each bus id."""
        return self.bus_node[np.searchsorted(self.bus_ids, buses)]


def network_of(text: str) -> Network:
    """The model of a net in JSON. It is cached, so that workers need not import pandapower."""

    def build() -> bytes:
        buffer = io.BytesIO()
        with quiet():
            from feederloop.grids._admittance import extract_network

            np.savez(buffer, **vars(extract_network(text)))
        return buffer.getvalue()

    data = cached(digest("network", version("pandapower"), text), build)
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return Network(**arrays)
