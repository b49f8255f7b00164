"""pandapower's `runpp`, one step at a time: the reference and the fallback."""

import numpy as np
import pandapower

from feederloop.core import FloatArray, IntArray
from feederloop.grids._formats import net_from_json
from feederloop.grids._grid import Grid
from feederloop.grids._quiet import quiet
from feederloop.grids._terminals import find_terminals


class Reference:
    """The grid with one constant-power load per home."""

    def __init__(self, grid: Grid, buses: IntArray) -> None:
        self._network = grid.network
        self._net = net_from_json(grid.to_json())
        self._loads = pandapower.create_loads(self._net, buses, 0.0) if len(buses) else []
        network = grid.network
        live = set(zip(network.kind, network.ids, network.side, strict=True))
        self._terminals = [t for t in find_terminals(self._net) if (t.kind, t.id, t.side) in live]

    def solve(self, p_kw: FloatArray, q_kvar: FloatArray) -> tuple[FloatArray, ...] | None:
        """One step's results as `flow_results` has them, or None if it does not converge."""
        net, network = self._net, self._network
        net.load.loc[self._loads, "p_mw"] = p_kw / 1000
        net.load.loc[self._loads, "q_mvar"] = q_kvar / 1000
        try:
            with quiet():  # pandapower's own numba functions take seconds to compile
                pandapower.runpp(net, numba=False, lightsim2grid=False, max_iteration=30)
        except pandapower.LoadflowNotConverged:
            return None
        lines, trafos = net.res_line.loc[network.line_ids], net.res_trafo.loc[network.trafo_ids]
        loading_pct = [*lines.loading_percent, *trafos.loading_percent]
        p_mw = [*lines.p_from_mw, *trafos.p_hv_mw]
        for end in self._terminals:
            found = net[f"res_{end.table}"].loc[end.element]
            current = "i_ka" if end.table == "switch" else f"i_{end.side}_ka"
            loading_pct.append(100 * found[current] / end.rated_ka)
            p_mw.append(found[f"p_{end.side}_mw"])
        vm_pu = net.res_bus.vm_pu.loc[network.bus_ids].to_numpy(np.float64)
        return vm_pu, np.array(loading_pct), 1000 * np.array(p_mw)
