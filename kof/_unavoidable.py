"""The overload that no limits on the participants can remove."""

from collections.abc import Callable

import numpy as np

from feederloop.core import BoolArray, FloatArray
from feederloop.grids import Flow, PowerFlow, with_lower_bounds


def unavoidable_overload_kw(
    power_flow: PowerFlow,
    overload: Callable[[Flow], FloatArray],
    p_kw: FloatArray,
    q_kvar: FloatArray,
    inflexible_kw: FloatArray,
    pv_kw: FloatArray,
    participant: BoolArray,
) -> FloatArray:
    """Each step's overload with the participants' devices idle; a lower bound without a solution.

    Their PV is left on or fully curtailed, whichever overloads less.
    """

    def overload_of(p: FloatArray, q: FloatArray) -> FloatArray:
        return overload(with_lower_bounds(power_flow, p, q, power_flow.solve(p, q)))

    idle_kw = np.where(participant[:, None], inflexible_kw, p_kw)
    curtailed_kw = np.where(participant[:, None], pv_kw, 0.0)
    least_kw = overload_of(idle_kw, q_kvar)
    steps = np.flatnonzero((least_kw != 0) & curtailed_kw.any(axis=0))
    if len(steps):
        without_pv_kw = overload_of((idle_kw + curtailed_kw)[:, steps], q_kvar[:, steps])
        least_kw[steps] = np.fmin(least_kw[steps], without_pv_kw)
    return least_kw
