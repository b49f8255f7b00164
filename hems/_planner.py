"""Plans homes of one shape: first without limits, then, from that basis, within them."""

import hashlib
from dataclasses import replace

import numpy as np

from feederloop.core import BoolArray, FloatArray
from feederloop.hems._given import DELAY_CT_KWH_H, Batch, Given, gather, limited
from feederloop.hems._highs import TOLERANCE, as_basis
from feederloop.hems._matrices import Template, flatten, template_for
from feederloop.hems._plans import Plans
from feederloop.hems._results import to_plans
from feederloop.hems._solver import Solution, Solver
from feederloop.hems._start import Starter

_DIGITS = 9  # drops the solver's dust, so that an idle device draws exactly 0


class Planner:
    """Remembers each home's last unlimited solution, which saves time and changes no result."""

    def __init__(self, thorough: bool) -> None:
        self.solver = Solver(thorough)
        self.solves = 0
        self._starter = Starter(self.solver)
        self._unlimited: dict[int, tuple[bytes, Solution]] = {}

    def plan(self, batch: Batch, limit_kw: FloatArray, feed_in_limit_kw: FloatArray) -> Plans:
        free = gather(batch)
        if not batch.shape.has_devices:
            return _curtail_only(batch, limited(free, limit_kw, feed_in_limit_kw))
        template = template_for(batch.shape, batch.devices, free)
        free_values = flatten(free)
        solutions = self.unlimited(batch, template, free, free_values)
        values = np.array([solution.values for solution in solutions])
        if not (np.isnan(limit_kw).all() and np.isnan(feed_in_limit_kw).all()):
            bound = limited(gather(batch, wary=True), limit_kw, feed_in_limit_kw)
            bound_values = flatten(bound)
            for row in np.flatnonzero(_exceeds(template, values, bound)):
                numbers = template.numbers(bound_values[row])
                values[row] = self.solver.solve(template, numbers, solutions[row].basis).values
                self.solves += 1
        plans = read_plans(batch, template, free_values, values)
        if batch.shape.runs:
            unplaced = values[:, template.columns["unplaced"]] > 0.5
            for row in np.flatnonzero(unplaced.any(axis=1)):
                rows = np.array([row])
                rest = batch.take(rows).with_runs_as_load(unplaced[row])
                again = self.plan(rest, limit_kw[rows], feed_in_limit_kw[rows])
                unshifted_kw = again.load_kw - batch.conditions.today.load_kw[rows]
                plans = plans.put(rows, replace(again, unshifted_kw=unshifted_kw))
        return plans

    def unlimited(
        self, batch: Batch, template: Template, given: Given, values: FloatArray
    ) -> list[Solution]:
        solutions, guesses = [], None
        for row, home in enumerate(batch.homes):
            key = hashlib.sha1(values[row].data, usedforsecurity=False).digest()
            known = self._unlimited.get(home.index)
            if known is None or known[0] != key:
                if guesses is None:
                    guesses = self._starter.guess(batch, template, given)
                basis = as_basis(guesses[row], template.relaxed_columns)
                known = key, self.solver.solve(template, template.numbers(values[row]), basis)
                self._unlimited[home.index] = known
                self.solves += 1
            solutions.append(known[1])
        return solutions


def read_plans(batch: Batch, template: Template, given: FloatArray, values: FloatArray) -> Plans:
    """The plans that these values of the programme's columns stand for."""
    values = np.maximum(values, 0.0).round(_DIGITS)
    cost_ct = np.ascontiguousarray((template.to_cost @ given.T).T)
    solved = {name: values[:, place] for name, place in template.columns.items()}
    return to_plans(batch, solved, (cost_ct * values).sum(axis=1) / 100)


def _exceeds(template: Template, values: FloatArray, bound: Given) -> BoolArray:
    p_kw = values[:, template.columns["bought"]] - values[:, template.columns["sold"]]
    above_kw = p_kw - (bound["most_bought_kw"] - bound["least_sold_kw"])
    below_kw = (bound["least_bought_kw"] - bound["most_sold_kw"]) - p_kw
    return np.asarray(np.maximum(above_kw, below_kw).max(axis=1) > TOLERANCE)


def _curtail_only(batch: Batch, bound: Given) -> Plans:
    """With nothing to store, each step stands alone, and its optimum is at an end of its range."""
    lowest_kw = np.maximum(bound["least_bought_kw"] - bound["most_sold_kw"], bound["inflexible_kw"])
    highest_kw = np.minimum(
        bound["most_bought_kw"] - bound["least_sold_kw"], batch.conditions.load_kw
    )

    def cost(p_kw: FloatArray) -> FloatArray:
        return p_kw * np.where(p_kw > 0, bound["price_ct_kwh"], bound["feed_in_ct_kwh"])

    p_kw = np.where(cost(highest_kw) < cost(lowest_kw), highest_kw, lowest_kw)
    curtailed_kw = p_kw - bound["inflexible_kw"]
    ct = (cost(p_kw) + DELAY_CT_KWH_H * curtailed_kw) * batch.conditions.horizon.step_h
    return to_plans(batch, {"curtailed": curtailed_kw}, ct.sum(axis=1) / 100)
