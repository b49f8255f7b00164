"""The plain route, which tests and benchmarks hold the fast one against."""

import numpy as np

from feederloop.core import FloatArray
from feederloop.hems._batch import Batch
from feederloop.hems._equipment import Equipment
from feederloop.hems._plans import Plans
from feederloop.hems.milp import MIP_OPTIONS, gather, limited, to_plans


class Plain:
    """Builds each customer's MILP in Pyomo and solves it afresh.

    Work that the limits leave no place for is dropped, not turned into ordinary load.
    """

    def __init__(self, equipment: Equipment) -> None:
        self.equipment = equipment

    def plan(self, batch: Batch, limit_kw: FloatArray, feed_in_limit_kw: FloatArray) -> Plans:
        plans = Plans.idle(self.equipment.columns, batch.conditions.today)
        for rows in np.arange(len(batch.customers))[:, None]:
            plans.fill(rows, self._solve(batch.take(rows), limit_kw[rows], feed_in_limit_kw[rows]))
        return plans

    def _solve(self, one: Batch, *limits_kw: FloatArray) -> Plans:
        import pyomo.environ as pyo

        from feederloop.hems.milp import formulate

        given = limited(gather(self.equipment, one, wary=not np.isnan(limits_kw).all()), *limits_kw)
        numbers = {name: values[0].tolist() for name, values in given.items()}
        model = formulate(one.shape, self.equipment.settings, numbers)
        pyo.SolverFactory("highs").solve(model, options=MIP_OPTIONS)
        solved = {
            variable.name: np.array([[each.value or 0.0 for each in variable.values()]])
            for variable in model.component_objects(pyo.Var, descend_into=False)
        }
        return to_plans(self.equipment, one, solved, np.array([pyo.value(model.cost) / 100]))
