"""Where to draw each bus."""

import json
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from feederloop.grids._formats import geometry

Point = tuple[float, float]
_METRES_PER_DEGREE = 111_200


def bus_positions(net: Any) -> pd.DataFrame:
    """`x` and `y` per bus id, to be drawn at equal scale.

    They are the net's geodata if most buses have some, with degrees turned into metres.
    Otherwise the grid is laid out as a tree that hangs from its supply.
    """
    graph = _graph(net)
    points = _geodata(net)
    located = 2 * len(points) >= len(net.bus) and len(set(points.values())) > 1
    points = _with_neighbours(graph, points) if located else _tree(graph, list(net.ext_grid.bus))
    frame = pd.DataFrame.from_dict(points, orient="index", columns=["x", "y"], dtype=float)
    frame = frame.reindex(net.bus.index).fillna(frame.min()).rename_axis("bus")
    return _in_metres(frame) if located else frame


def _graph(net: Any) -> nx.Graph:
    """Buses joined by whatever is switched on."""
    switches = net.switch
    opened = switches.element[(switches.et == "l") & ~switches.closed]
    lines = net.line[net.line.in_service & ~net.line.index.isin(opened)]
    graph = nx.Graph()
    graph.add_nodes_from(net.bus.index)
    for table, start, end in (
        (net.trafo, "hv_bus", "lv_bus"),
        (net.trafo3w, "hv_bus", "mv_bus"),
        (net.trafo3w, "hv_bus", "lv_bus"),
        (switches[(switches.et == "b") & switches.closed], "bus", "element"),
        (lines, "from_bus", "to_bus"),
        (net.impedance, "from_bus", "to_bus"),
    ):
        graph.add_edges_from(zip(table[start], table[end], strict=True))
    return graph


def _geodata(net: Any) -> dict[int, Point]:
    texts = {bus: geometry(cell) for bus, cell in net.bus.get("geo", {}).items()}
    shapes = {bus: json.loads(text) for bus, text in texts.items() if text}
    return {bus: tuple(s["coordinates"]) for bus, s in shapes.items() if s["type"] == "Point"}


def _with_neighbours(graph: nx.Graph, points: dict[int, Point]) -> dict[int, Point]:
    """A bus without geodata is drawn on the nearest bus that has some."""
    points, queue = dict(points), list(points)
    for bus in queue:
        for neighbour in graph[bus]:
            if neighbour not in points:
                points[neighbour] = points[bus]
                queue.append(neighbour)
    return points


def _in_metres(frame: pd.DataFrame) -> pd.DataFrame:
    in_range = frame.x.abs().max() <= 180 and frame.y.abs().max() <= 90
    if not in_range or (frame.max() - frame.min()).max() >= 1:
        return frame
    return (frame - frame.min()) * [np.cos(np.radians(frame.y.mean())), 1] * _METRES_PER_DEGREE


def _tree(graph: nx.Graph, roots: list[int]) -> dict[int, Point]:
    """Each leaf has a column of its own, and each bus stands above the middle of its children."""
    points: dict[int, Point] = {}
    leaves = 0
    for root in (*roots, *graph):
        if root in points:
            continue
        tree = nx.bfs_tree(graph, root)
        depth = nx.shortest_path_length(tree, root)
        for bus in nx.dfs_postorder_nodes(tree, root):
            below = [points[child][0] for child in tree[bus]]
            leaves += not below
            points[bus] = ((below[0] + below[-1]) / 2 if below else leaves, -depth[bus])
    return points
