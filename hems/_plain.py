"""The plain route, which tests and benchmarks hold the fast one against."""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

from feederloop.core import FloatArray, IntArray
from feederloop.hems._conditions import Conditions
from feederloop.hems._fleet import Fleet, or_free
from feederloop.hems._given import gather, limited
from feederloop.hems._highs import MIP_OPTIONS
from feederloop.hems._model import formulate
from feederloop.hems._plans import Plans
from feederloop.hems._results import to_plans


def plan_plainly(
    fleet: Fleet,
    conditions: Conditions,
    state: FloatArray,
    which: IntArray,
    limit_kw: FloatArray | None = None,
    feed_in_limit_kw: FloatArray | None = None,
) -> Plans:
    """Like `Fleet.plan`, but each home's MILP is built in Pyomo and solved afresh.

    An appliance run that the limits leave no place for is dropped, not turned into ordinary load.
    """
    limits = np.maximum(or_free(limit_kw, conditions), 0.0), or_free(feed_in_limit_kw, conditions)
    plans = Plans.blank(len(which), conditions.day.steps, state.shape[1])
    for position, row in enumerate(which):
        ((_, batch),) = fleet.batches(conditions, state, np.array([row]))
        own_kw = [kw[[row]] for kw in limits]
        given = limited(gather(batch, wary=not np.isnan(own_kw).all()), *own_kw)
        numbers = SimpleNamespace(**{name: values[0].tolist() for name, values in given.items()})
        model = formulate(batch.shape, batch.devices, numbers)
        pyo.SolverFactory("highs").solve(model, options=MIP_OPTIONS)
        solved = {
            variable.name: np.array([[each.value or 0.0 for each in variable.values()]])
            for variable in model.component_objects(pyo.Var, descend_into=False)
        }
        objective_eur = np.array([pyo.value(model.cost) / 100])
        plans.fill(np.array([position]), to_plans(batch, solved, objective_eur))
    return plans
