"""How much power the grid carries beyond its limits."""

import numpy as np

from feederloop.core import FloatArray
from feederloop.grids._feeders import Feeders
from feederloop.grids._grid import Grid
from feederloop.grids._power_flow import Flow, branch_loading_pct
from feederloop.grids._settings import GridLimits


def overload_kw(grid: Grid, feeders: Feeders, flow: Flow, limits: GridLimits) -> FloatArray:
    """Per step, the largest excess in each feeder and at each transformer, summed.

    An excess is the share above the limit times the rating. Steps that did not converge are NaN.
    """
    network, zone = grid.network, feeders.zone
    above_pct = branch_loading_pct(flow) - network.allowed_pct(limits)[:, None]
    excess_kw = np.fmax(above_pct, 0) / 100 * network.rating_kw[:, None]
    rows = (zone >= 0) & excess_kw.any(axis=1)
    zones, place = np.unique(zone[rows], return_inverse=True)
    worst_kw = np.zeros((len(zones), len(flow.converged)))
    np.maximum.at(worst_kw, place, excess_kw[rows])
    return np.where(flow.converged, worst_kw.sum(axis=0), np.nan)
