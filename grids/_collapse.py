"""What can be said of a step whose power the grid cannot carry."""

import numpy as np

from feederloop.core import FloatArray
from feederloop.grids._power_flow import Flow, PowerFlow, flow_of, flow_results

_HALVINGS = 14


def with_lower_bounds(
    power_flow: PowerFlow, p_kw: FloatArray, q_kvar: FloatArray, flow: Flow
) -> Flow:
    """The flow, with the least severe values that its unsolved steps can have.

    Their power is scaled down to the largest share that has a solution, which gives the voltages.
    Currents grow at least in proportion to the power, so they are extrapolated in a straight line.
    """
    if flow.converged.all():
        return flow
    failed = ~flow.converged

    def solve(share: FloatArray) -> Flow:
        return power_flow.solve(share * p_kw[:, failed], share * q_kvar[:, failed], fallback=False)

    share = np.zeros(failed.sum())
    idle = flow_results(solve(share))
    for halving in range(1, _HALVINGS + 1):
        trial = share + 0.5**halving
        share = np.where(solve(trial).converged, trial, share)
    edge, results = flow_results(solve(share)), [values.copy() for values in flow_results(flow)]
    results[0][:, failed] = edge[0]
    for values, start, end in zip(results[1:], idle[1:], edge[1:], strict=True):
        values[:, failed] = start + (end - start) / np.maximum(share, 0.5**_HALVINGS)
    return flow_of(power_flow.grid.network, *results, converged=np.ones_like(failed))
