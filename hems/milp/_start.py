"""A starting basis from the devices' rules of thumb, which spares the simplex most of its steps.

It depends on the customer's own day alone, so it cannot carry anything over from earlier solves.
"""

from functools import partial

import numpy as np

from feederloop.core import FloatArray, IntArray
from feederloop.hems._batch import Batch
from feederloop.hems._equipment import Equipment
from feederloop.hems.devices import BASIC, LOWER, Guess
from feederloop.hems.milp._given import Given, gather, own
from feederloop.hems.milp._highs import as_basis
from feederloop.hems.milp._matrices import Template, flatten, template_for
from feederloop.hems.milp._solver import Solver


def guess_status(
    equipment: Equipment, solver: Solver | None, batch: Batch, template: Template, given: Given
) -> IntArray:
    """For each customer, the status of every column and then of every row."""
    size = template.relaxed_columns
    status = np.full((len(batch.customers), size + template.relaxed_rows), LOWER)
    columns = {name: status[:, :size][:, place] for name, place in template.columns.items()}
    rows = {name: status[:, size:][:, place] for name, place in template.rows.items()}
    net_kw = np.array(given["inflexible_kw"])
    trading = np.ones(net_kw.shape, dtype=bool)
    for name in filter(batch.parts.__contains__, equipment.in_turn):
        optimum = partial(_optimum, equipment, solver, name) if solver else None
        guess = Guess(own(name, columns), own(name, rows), net_kw, trading, optimum)
        equipment.devices[name].guess(batch, own(name, given), guess)
    columns["bought"][:] = BASIC * (trading & (net_kw > 0))
    columns["sold"][:] = BASIC * (trading & (net_kw <= 0))
    return status


def _optimum(
    equipment: Equipment, solver: Solver, device: str, batch: Batch
) -> tuple[dict[str, IntArray], dict[str, FloatArray]]:
    given = gather(equipment, batch)
    template = template_for(batch.shape, equipment.settings, given)
    size, places = template.relaxed_columns, own(device, template.columns)
    start = as_basis(guess_status(equipment, None, batch, template, given)[0], size)
    values, basis = solver.relax(template, template.numbers(flatten(given)[0]), start)
    status = np.array([int(each) for each in basis.col_status])
    return {n: status[at] for n, at in places.items()}, {n: values[at] for n, at in places.items()}
