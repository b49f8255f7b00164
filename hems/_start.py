"""A starting basis from rules of thumb, which spares the simplex most of its steps.

It is only a guess: HiGHS reaches the optimum from any basis. It depends on the home's own day
alone, so it cannot carry anything over from earlier solves.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederloop.core import FloatArray, IntArray, kernel
from feederloop.hems._given import Batch, Given, gather
from feederloop.hems._heat import heat_pump_rating_kw
from feederloop.hems._highs import BASIC, LOWER, UPPER, as_basis
from feederloop.hems._matrices import Template, flatten, template_for
from feederloop.hems._solver import Solver

_CONNECTION = ("curtailed", "bought", "sold")
_TYPICAL_HOMES_KEPT = 64


class _Heating(NamedTuple):
    """The optimum of a typical home that has only a heat pump."""

    columns: dict[str, IntArray]
    compressor_share: FloatArray


class Starter:
    """Guesses the basis of each home."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._typical: dict[bytes, _Heating] = {}

    def guess(self, batch: Batch, template: Template, given: Given) -> IntArray:
        """For each home, the status of every column and then of every row."""
        size = len(batch.homes), template.relaxed_columns + template.relaxed_rows
        status = np.full(size, LOWER)
        columns = {name: status[:, place] for name, place in template.columns.items()}
        net_kw = np.array(given["inflexible_kw"])
        if batch.shape.heat_pump:
            for row in range(len(status)):
                net_kw[row] += self._heat(batch, template, given, row, status[row])
        for car in range(batch.shape.cars):
            _charge_car(batch, given, car, columns, net_kw)
            status[:, template.relaxed_columns + template.rows[f"waiting_{car}"].start] = BASIC
        for run in range(batch.shape.runs):
            starts = [runs[run].start_step for runs in batch.conditions.runs]
            columns[f"start_{run}"][np.arange(len(status)), starts] = BASIC
            columns["appliance"][:] = BASIC
        trading = np.ones(net_kw.shape, dtype=bool)
        if batch.shape.battery:
            sizes = given["battery_start_kwh"], given["battery_kwh"], given["battery_kw"]
            power, level = _use_battery(net_kw, *sizes, batch.conditions.horizon.step_h)
            columns["discharge"][:], columns["charge"][:] = (
                power * (net_kw > 0),
                power * (net_kw <= 0),
            )
            columns["battery"][:] = level
            trading = (power != BASIC) | (level != BASIC)
        columns["bought"][:] = BASIC * (trading & (net_kw > 0))
        columns["sold"][:] = BASIC * (trading & (net_kw <= 0))
        return status

    def _heat(
        self, batch: Batch, template: Template, given: Given, row: int, status: IntArray
    ) -> FloatArray:
        """Guess one home's heating, and return its power."""
        if given["holding_ct_kwh_h"][row]:
            _heat_on_demand(template, status)
            heat_kw = given["space_heat_kw"][row] + given["hot_water_kw"][row]
            return np.asarray(heat_kw / given["cop"][row])
        typical = self._typical_heating(batch, row)
        for name, values in typical.columns.items():
            status[template.columns[name]] = values
        return np.asarray(typical.compressor_share * given["compressor_kw"][row])

    def _typical_heating(self, batch: Batch, row: int) -> _Heating:
        """Homes with the same prices and weather heat at much the same times."""
        today, loss_kw_k = batch.conditions, batch.homes[row].heat_loss_kw_k
        demand_k = np.round(today.space_heat_kw[row] / loss_kw_k, 3)
        key = np.concatenate([today.price_ct_kwh[row], today.cop[row], demand_k]).tobytes()
        if key not in self._typical:
            if len(self._typical) >= _TYPICAL_HOMES_KEPT:
                self._typical.clear()
            self._typical[key] = self._solve_heating(_typical_home(batch, row, demand_k))
        return self._typical[key]

    def _solve_heating(self, batch: Batch) -> _Heating:
        given = gather(batch)
        template = template_for(batch.shape, batch.devices, given)
        size = template.relaxed_columns
        status = np.full(size + template.relaxed_rows, LOWER)
        _heat_on_demand(template, status)
        status[template.columns["bought"]] = BASIC
        numbers = template.numbers(flatten(given)[0])
        values, basis = self._solver.relax(template, numbers, as_basis(status, size))
        status = np.array([int(each) for each in basis.col_status])
        own = {name: place for name, place in template.columns.items() if place.stop <= size}
        columns = {name: status[place] for name, place in own.items() if name not in _CONNECTION}
        share = values[own["compressor"]] / given["compressor_kw"][0]
        return _Heating(columns, share)


def _typical_home(batch: Batch, row: int, demand_k: FloatArray) -> Batch:
    """A home that takes nothing from this one but prices, COP and the heat demand in K."""
    settings, one = batch.devices.heat_pump, batch.take(np.array([row]))
    loss_kw_k, water_kwh = sum(settings.heat_loss_kw_k) / 2, sum(settings.hot_water_kwh) / 2
    home = replace(
        one.homes[0],
        heat_pump_kw=heat_pump_rating_kw(settings, loss_kw_k, water_kwh),
        heat_loss_kw_k=loss_kw_k,
        time_constant_h=sum(settings.time_constant_h) / 2,
    )
    ones = np.ones_like(one.conditions.load_kw)
    today = replace(
        one.conditions,
        feed_in_ct_kwh=0 * ones,
        load_kw=ones,
        pv_kw=0 * ones,
        space_heat_kw=loss_kw_k * demand_k * ones,
        hot_water_kw=water_kwh / 24 * ones,
    )
    shape = batch.shape._replace(battery=False, cars=0, sessions=0, runs=0, run_steps=0)
    state = np.array([[0.0, settings.reserve * settings.tank_kwh, settings.setpoint_c]])
    return Batch(shape, [home], batch.devices, today, state, np.zeros(1))


def _heat_on_demand(template: Template, status: IntArray) -> None:
    status[template.columns["compressor"]] = status[template.columns["heating"]] = BASIC


def _charge_car(
    batch: Batch, given: Given, car: int, columns: dict[str, IntArray], net_kw: FloatArray
) -> None:
    """In each session, charge at full power in the cheapest steps until the need is met."""
    order = np.argsort(given["price_ct_kwh"], axis=1, kind="stable")
    rows, most_kw = np.arange(len(order))[:, None], given["most_car_kw"][:, car]
    step_kwh = most_kw * batch.devices.ev.efficiency * batch.conditions.horizon.step_h
    for session in range(batch.shape.sessions):
        usable, filled_kwh = given["plugged"][:, car, session] > 0, np.empty_like(step_kwh)
        filled_kwh[rows, order] = np.cumsum((usable * step_kwh)[rows, order], axis=1)
        need_kwh = given["need_kwh"][:, car, [session]]
        full = usable & (filled_kwh <= need_kwh)
        last = usable & ~full & (filled_kwh - step_kwh <= need_kwh)
        columns[f"car_{car}"] += UPPER * full + BASIC * last
        columns[f"missing_{car}"][:, session] = BASIC * ~last.any(axis=1)
        net_kw += (
            most_kw
            * np.clip((need_kwh - filled_kwh) / np.maximum(step_kwh, 1e-9) + 1, 0, 1)
            * usable
        )


@kernel
def _use_battery(
    net_kw: FloatArray,
    start_kwh: FloatArray,
    most_kwh: FloatArray,
    most_kw: FloatArray,
    step_h: FloatArray,
) -> tuple[IntArray, IntArray]:
    """The status of power and level, for a battery that stores surplus and covers the load."""
    power, level = np.empty(net_kw.shape, np.int64), np.empty(net_kw.shape, np.int64)
    for row in range(len(net_kw)):
        kwh = start_kwh[row]
        for t in range(net_kw.shape[1]):
            kwh -= step_h[t] * min(max(net_kw[row, t], -most_kw[row]), most_kw[row])
            if 0 <= kwh <= most_kwh[row]:
                power[row, t] = UPPER if abs(net_kw[row, t]) >= most_kw[row] else BASIC
                level[row, t] = BASIC
            else:
                power[row, t], level[row, t] = BASIC, (LOWER if kwh < 0 else UPPER)
                kwh = min(max(kwh, 0.0), most_kwh[row])
    return power, level
