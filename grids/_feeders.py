"""Feeders: the parts into which a low-voltage grid falls when its busbars are taken out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from feederloop.core import IntArray
from feederloop.grids._grid import Grid
from feederloop.grids._network import LOW_VOLTAGE_KV, Network


@dataclass(frozen=True)
class Feeders:
    """A closed ring is one feeder, and so is a cable that is fed from both ends."""

    names: list[str]
    """Each feeder is named after its first line."""
    of_home: IntArray
    """Per home: its feeder, or -1 directly at a busbar."""
    of_line: IntArray
    """Per line of `line_ids`: its feeder, or -1 at 1 kV and above."""
    trafo_of_home: IntArray
    """Per home: the nearest of the network's `secondaries`, or -1 if none feeds it."""
    heads: IntArray
    """The lines that leave a busbar; of a feeder without any, its first line."""
    zone: IntArray
    """Per rated branch: what it shares its overload with, or -1 if it has none. That is its
    feeder, or else the number of feeders plus the first branch of its transformer or switch."""


def find_feeders(grid: Grid, buses: IntArray) -> Feeders:
    """The feeders of the grid, for homes at `buses`."""
    network = grid.network
    lines, rated = len(network.line_ids), np.arange(len(network.kind))
    low = network.node_kv < LOW_VOLTAGE_KV
    # A switch's rating parts two buses into two nodes, but does not end a busbar.
    couplers = rated[(network.kind == "switch") & (network.host == rated)]
    node = connected_components(_graph(network, network.branch_nodes[couplers]), directed=False)[1]
    node = np.unique(node, return_index=True)[1][node]
    ends, homes = node[network.branch_nodes], node[network.nodes_of(buses)]
    secondaries = node[network.secondaries[1]]
    busbar = np.zeros(len(low), dtype=np.bool_)
    busbar[node[network.slack_nodes]] = busbar[secondaries] = True
    busbar[ends[~low[ends].all(axis=1)]] = True

    part = connected_components(_graph(network, ends[~busbar[ends].any(axis=1)]), directed=False)[1]
    line_ends = ends[:lines]
    at_busbar = busbar[line_ends]
    line_part = part[np.where(at_busbar[:, 0], line_ends[:, 1], line_ends[:, 0])]
    # A line from busbar to busbar is a feeder of its own.
    line_part = np.where(at_busbar.all(axis=1), len(low) + np.arange(lines), line_part)
    is_low = low[line_ends].all(axis=1)
    heads = np.flatnonzero(is_low & at_busbar.any(axis=1))
    first_lines: dict[int, int] = {}
    for line in (*heads, *np.flatnonzero(is_low)):
        first_lines.setdefault(line_part[line], line)
    feeder_of_part = np.full(len(low) + lines, -1, dtype=np.int64)
    feeder_of_part[list(first_lines)] = np.arange(len(first_lines))
    of_line = np.where(is_low, feeder_of_part[line_part], -1)

    zone = len(first_lines) + rated
    zone[:lines] = of_line
    windings = rated[network.kind == "trafo3w"]
    zone[windings] = zone[windings[np.searchsorted(network.ids[windings], network.ids[windings])]]
    zone[couplers] = feeder_of_part[part[ends[couplers, 0]]]
    zone = zone[network.host]
    zone = np.where((zone < 0) & (rated >= lines), len(first_lines) + rated, zone)
    return Feeders(
        names=[f"feeder {network.line_ids[line]}" for line in first_lines.values()],
        of_home=feeder_of_part[part[homes]],
        of_line=of_line,
        trafo_of_home=_nearest_trafo(network, ends, secondaries)[homes],
        heads=np.union1d(heads, list(first_lines.values())).astype(np.int64),
        zone=zone,
    )


def _graph(network: Network, edges: IntArray) -> sparse.csr_matrix:
    nodes = len(network.node_kv)
    return sparse.csr_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(nodes, nodes))


def _nearest_trafo(network: Network, ends: IntArray, secondaries: IntArray) -> IntArray:
    """Per node, by the number of low-voltage branches on the way."""
    low = network.node_kv < LOW_VOLTAGE_KV
    trafo_at = np.full(len(low), -1, dtype=np.int64)
    if not len(secondaries):
        return trafo_at
    nodes, first = np.unique(secondaries, return_index=True)
    trafo_at[nodes] = first
    graph = _graph(network, ends[low[ends].all(axis=1)])
    *_, nearest = dijkstra(
        graph, False, nodes, return_predecessors=True, unweighted=True, min_only=True
    )
    return np.where(nearest >= 0, trafo_at[np.maximum(nearest, 0)], -1)
