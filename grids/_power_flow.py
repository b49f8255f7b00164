"""The AC power flow of a grid with households."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from feederloop.core import BoolArray, FloatArray, InputError, did_you_mean
from feederloop.grids._factors import Factors, factorise
from feederloop.grids._grid import Grid
from feederloop.grids._kernel import solve_steps
from feederloop.grids._network import Network
from feederloop.grids._quiet import quiet

if TYPE_CHECKING:
    from feederloop.grids._reference import Reference

_ENGINES = ("kernel", "pandapower")
_VOLTAGE_TOLERANCE_PU = 1e-6
_LOADING_TOLERANCE_PCT = 0.01


@dataclass(frozen=True)
class Flow:
    """Results as elements × steps, in the order of the `PowerFlow`'s ids.

    A step that did not converge is NaN throughout.
    """

    vm_pu: FloatArray
    line_loading_pct: FloatArray
    trafo_loading_pct: FloatArray
    line_p_kw: FloatArray
    """Active power into each line at its from-bus."""
    trafo_p_kw: FloatArray
    """Active power into each transformer at its high-voltage side."""
    converged: BoolArray
    # Of the other rated branches: windings and switches.
    _other_loading_pct: FloatArray | None = field(default=None, repr=False)
    _other_p_kw: FloatArray | None = field(default=None, repr=False)


def branch_loading_pct(flow: Flow) -> FloatArray:
    """All rated branches × steps, in the network's order."""
    return _stacked(flow.line_loading_pct, flow.trafo_loading_pct, flow._other_loading_pct)


def branch_p_kw(flow: Flow) -> FloatArray:
    return _stacked(flow.line_p_kw, flow.trafo_p_kw, flow._other_p_kw)


def _stacked(*parts: FloatArray | None) -> FloatArray:
    return np.vstack([part for part in parts if part is not None])


def flow_results(flow: Flow) -> tuple[FloatArray, FloatArray, FloatArray]:
    return flow.vm_pu, branch_loading_pct(flow), branch_p_kw(flow)


def flow_of(network: Network, *results: FloatArray, converged: BoolArray) -> Flow:
    """The reverse of `flow_results`."""
    cuts = np.cumsum([len(network.line_ids), len(network.trafo_ids)])
    pct, kw = (np.split(values, cuts) for values in results[1:])
    return Flow(results[0], pct[0], pct[1], kw[0], kw[1], converged, pct[2], kw[2])


class PowerFlow:
    """Solves a grid for the power of homes at `buses` (pandapower ids, which may repeat).

    `bus_ids`, `line_ids` and `trafo_ids` list what is in service and supplied, in rising order.
    """

    def __init__(
        self, grid: Grid, buses: ArrayLike, *, engine: Literal["kernel", "pandapower"] = "kernel"
    ) -> None:
        if engine not in _ENGINES:
            raise InputError(f"The engine {engine!r} is unknown. {did_you_mean(engine, _ENGINES)}")
        network = grid.network
        self.grid = grid
        self.buses = np.array(buses, dtype=np.int64)
        if len(unknown := np.setdiff1d(self.buses, network.bus_ids)):
            raise InputError(
                f"Bus {unknown[0]} is not a supplied bus of the grid. Use one of its connections."
            )
        self.bus_ids = network.bus_ids
        self.line_ids = network.line_ids
        self.trafo_ids = network.trafo_ids
        self.notes: list[str] = []
        if engine == "kernel" and network.needs_runpp:
            engine = "pandapower"
            self.notes.append(
                "The grid has converters or FACTS devices, so pandapower solves every step. "
                "That is far slower; take them out of service if they do not matter."
            )
        self.engine = engine
        self._home_node = network.nodes_of(self.buses)

    def solve(self, p_kw: ArrayLike, q_kvar: ArrayLike, *, fallback: bool = True) -> Flow:
        """Solve each step of homes × steps, with power positive when drawn.

        `runpp` tries the steps on which the kernel fails, unless `fallback` is off.
        """
        p, q = self._checked(p_kw, q_kvar)
        network, steps = self.grid.network, p.shape[1]
        vm = np.empty((len(self.bus_ids), steps))
        loading, power = np.empty((2, len(network.branch_y), steps))
        converged = np.zeros(steps, dtype=np.bool_)
        if self.engine == "kernel":
            branches = network.branch_nodes, network.branch_y, network.pct_per_current
            model = self._factors, self._home_node, network.bus_node, *branches
            solve_steps(*model, p, q, vm, loading, power, converged)
        for step in np.flatnonzero(~converged):
            if not np.isfinite(p[:, step] + q[:, step]).all():
                raise InputError(f"The power in step {step} is not finite. Fill the gap first.")
            retry = fallback or self.engine == "pandapower"
            solved = self._reference.solve(p[:, step], q[:, step]) if retry else None
            converged[step] = solved is not None
            for index, result in enumerate((vm, loading, power)):
                result[:, step] = np.nan if solved is None else solved[index]
        return flow_of(network, vm, loading, power, converged=converged)

    def verify(self, p_kw: ArrayLike, q_kvar: ArrayLike, flow: Flow) -> None:
        """Check the most loaded step against `runpp`; raise RuntimeError if they differ."""
        if not flow.converged.any():
            return
        p, q = self._checked(p_kw, q_kvar)
        peak = branch_loading_pct(flow).max(axis=0, initial=0)
        step = int(np.argmax(np.where(flow.converged, peak, -1)))
        expected = self._reference.solve(p[:, step], q[:, step])
        if expected is None:
            raise RuntimeError(f"pandapower finds no solution for step {step}, but the kernel did.")
        vm_pu, loading_pct, _ = (
            np.abs(ours[:, step] - theirs).max(initial=0)
            for ours, theirs in zip(flow_results(flow), expected, strict=True)
        )
        if not (vm_pu <= _VOLTAGE_TOLERANCE_PU and loading_pct <= _LOADING_TOLERANCE_PCT):
            raise RuntimeError(
                f"In step {step} the power flow differs from pandapower's by {vm_pu:.1e} p.u. and "
                f"{loading_pct:.3f} points of loading. Set `engine: pandapower` and report this."
            )

    def _checked(self, p_kw: ArrayLike, q_kvar: ArrayLike) -> tuple[FloatArray, FloatArray]:
        # One array type for the kernel, so that it is compiled once.
        p, q = (np.require(power, np.float64, ["C", "W", "A", "E"]) for power in (p_kw, q_kvar))
        if p.ndim != 2 or len(p) != len(self.buses) or q.shape != p.shape:
            raise InputError(
                f"p_kw and q_kvar have the shapes {p.shape} and {q.shape}. "
                f"Give both as {len(self.buses)} homes × steps."
            )
        return p, q

    @cached_property
    def _factors(self) -> Factors:
        return factorise(self.grid.network)

    @cached_property
    def _reference(self) -> Reference:
        with quiet():
            from feederloop.grids._reference import Reference

            return Reference(self.grid, self.buses)
