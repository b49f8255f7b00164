"""The one formulation: a home's horizon as a mixed-integer linear programme in Pyomo.

Power is in kW, energy in kWh and money in ct. `given` holds the arrays of `_given.py` for one home,
as numbers or as Pyomo parameters. The fast route reads its matrices off this model, which asks two
things of it: no term multiplies two given values, and the `switches` block holds the either-or
rules, each row with one binary of its own sub-block.
"""

from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import pyomo.environ as pyo

from feederloop.hems._given import DELAY_CT_KWH_H, Shape, car_delay
from feederloop.hems._settings import DeviceSettings

# Penalties per kWh of heat and hour. The reserve costs more than a day's price spread can earn,
# so only a limit draws on it, and the tank's goes last because hot water needs it.
_ROOM_RESERVE_CT, _TANK_RESERVE_CT, _WARM_ROOM_CT = 3.0, 4.0, 0.05
_UNSHIFTED_RUN_CT = 1e4


@dataclass
class _Draft:
    """A model in the making, to which each device adds its power and its costs."""

    model: Any
    given: Any
    shape: Shape
    powers: list[Any] = field(default_factory=list)
    costs: list[Any] = field(default_factory=list)

    def variable(self, name: str, upper: Any, lower: Any = 0.0, size: int | None = None) -> Any:
        """One variable per step, unless `size` says otherwise. A bound may be a list."""

        def bounds(_: Any, at: int) -> tuple[Any, ...]:
            return tuple(end[at] if isinstance(end, list) else end for end in (lower, upper))

        variable = pyo.Var(range(size or len(self.shape.hours)), bounds=bounds)
        self.model.add_component(name, variable)
        return variable

    def each_step(self, name: str, rule: Any) -> None:
        steps = range(len(self.shape.hours))
        self.model.add_component(name, pyo.Constraint(steps, rule=lambda _, t: rule(t)))

    def once(self, name: str, relation: Any) -> None:
        self.model.add_component(name, pyo.Constraint(expr=relation))

    def switch(self, name: str, rules: Any) -> None:
        """A binary per step of today; `rules(t, on)` lists the rows that it steers."""
        block = pyo.Block()
        self.model.switches.add_component(name, block)
        block.on = pyo.Var(range(self.shape.steps), domain=pyo.Binary)
        block.rows = pyo.ConstraintList()
        for t, on in block.on.items():
            for row in rules(t, on):
                block.rows.add(row)

    def at_least(self, name: str, power: Any, least_kw: Any, most_kw: Any) -> None:
        """The device is off, or draws at least `least_kw`."""
        self.switch(name, lambda t, on: (power[t] >= least_kw * on, power[t] <= most_kw * on))

    def pay(self, amount: Any, ct: Any, *, delay: float = 0.0) -> None:
        """Add `ct` per unit and hour. `delay` weights the tie-break that prefers early steps."""
        hours = self.shape.hours
        for t, (step_h, end_h) in enumerate(zip(hours, accumulate(hours), strict=True)):
            price = ct[t] if isinstance(ct, list) else ct
            late = delay * DELAY_CT_KWH_H * end_h
            self.costs.append((price + late) * step_h * amount[t])


def formulate(shape: Shape, devices: DeviceSettings, given: Any) -> Any:
    """The programme of one home and day."""
    model = pyo.ConcreteModel()
    model.switches = pyo.Block()
    draft = _Draft(model, given, shape)
    curtailed = draft.variable("curtailed", given.pv_kw)
    draft.pay(curtailed, DELAY_CT_KWH_H)  # feed-in that earns nothing is still not thrown away
    draft.powers.append(curtailed)
    if shape.battery:
        _add_battery(draft, devices)
    if shape.heat_pump:
        _add_heat_pump(draft, devices)
    for car in range(shape.cars):
        _add_car(draft, devices, car)
    if shape.runs:
        _add_appliances(draft)
    _add_connection(draft)
    model.cost = pyo.Objective(expr=pyo.quicksum(draft.costs))
    return model


def _add_connection(draft: _Draft) -> None:
    given = draft.given
    bought = draft.variable("bought", given.most_bought_kw, given.least_bought_kw)
    sold = draft.variable("sold", given.most_sold_kw, given.least_sold_kw)
    draft.each_step(
        "balance",
        lambda t: bought[t] - sold[t] - sum(kw[t] for kw in draft.powers) == given.inflexible_kw[t],
    )
    draft.switch(
        "buying",
        lambda t, on: (
            bought[t] <= given.most_bought_kw[t] * on,
            sold[t] <= given.most_sold_kw[t] * (1 - on),
        ),
    )
    draft.pay(bought, given.price_ct_kwh)
    draft.pay(sold, [-price for price in given.feed_in_ct_kwh])


def _add_battery(draft: _Draft, devices: DeviceSettings) -> None:
    given, hours, efficiency = draft.given, draft.shape.hours, devices.battery.efficiency
    charge = draft.variable("charge", given.battery_kw)
    discharge = draft.variable("discharge", given.battery_kw)
    level = draft.variable("battery", given.battery_kwh)
    draft.each_step(
        "battery_balance",
        lambda t: (
            level[t] - (level[t - 1] if t else given.battery_start_kwh)
            == hours[t] * efficiency * charge[t] - hours[t] / efficiency * discharge[t]
        ),
    )
    # Sales are bounded by the PV surplus, so the last row keeps the battery from selling.
    draft.switch(
        "charging",
        lambda t, on: (
            charge[t] <= given.battery_kw * on,
            discharge[t] <= given.battery_kw * (1 - on),
            draft.model.curtailed[t] <= given.pv_kw[t] * on,
        ),
    )
    draft.powers.append([charge[t] - discharge[t] for t in charge])
    draft.pay(charge, 0.0, delay=0.9)
    draft.pay(discharge, devices.battery.wear_ct_kwh, delay=0.7)
    draft.costs.append(-given.battery_worth_ct_kwh * level[len(level) - 1])


def _add_heat_pump(draft: _Draft, devices: DeviceSettings) -> None:
    """Compressor and rod fill the tank, which serves the taps and the rooms.

    Tank and building are counted in kWh above their setpoints, as pieces with their own penalties.
    """
    given, hours, settings = draft.given, draft.shape.hours, devices.heat_pump
    reserve_kwh = settings.reserve * settings.tank_kwh
    compressor = draft.variable("compressor", given.compressor_kw)
    rod = draft.variable("rod", settings.rod_kw)
    heating = draft.variable("heating", given.radiator_kw)
    no_water = draft.variable("no_water", given.hot_water_kw)
    tank_spare = draft.variable("tank_spare", settings.tank_kwh - reserve_kwh)
    tank_low = draft.variable("tank_low", reserve_kwh)
    warm = draft.variable("warm", given.warm_kwh)
    cool = draft.variable("cool", given.cool_kwh)
    cold = draft.variable("cold", given.cold_kwh)
    tank = [reserve_kwh + tank_spare[t] - tank_low[t] for t in rod]
    room = [warm[t] - cool[t] - cold[t] for t in rod]

    def tank_balance(t: int) -> Any:
        gained_kw = given.cop[t] * compressor[t] + rod[t]
        drawn_kw = heating[t] + given.hot_water_kw[t] - no_water[t]
        before = tank[t - 1] if t else given.tank_start_kwh
        keeps = 1 - settings.tank_loss_per_h * hours[t]
        return tank[t] == keeps * before + hours[t] * (gained_kw - drawn_kw)

    def room_balance(t: int) -> Any:
        keeps = 1 - given.room_loss_per_h * hours[t]
        kept = keeps * room[t - 1] if t else given.room_kept_kwh
        return room[t] == kept + hours[t] * (heating[t] - given.space_heat_kw[t])

    draft.each_step("tank_balance", tank_balance)
    draft.each_step("room_balance", room_balance)
    if settings.min_modulation:
        least_kw = settings.min_modulation * given.compressor_kw
        draft.at_least("running", compressor, least_kw, given.compressor_kw)
    draft.powers += [compressor, rod]
    draft.pay(compressor, 0.0, delay=0.5)
    draft.pay(rod, 0.0, delay=0.5)
    draft.pay(no_water, 100 * settings.discomfort_eur_kh)
    draft.pay(tank_low, _TANK_RESERVE_CT)
    draft.pay(tank_spare, given.holding_ct_kwh_h)
    draft.pay(warm, _WARM_ROOM_CT + given.holding_ct_kwh_h)
    draft.pay(cool, _ROOM_RESERVE_CT)
    draft.pay(cold, _ROOM_RESERVE_CT + given.cold_ct_kwh_h)


def _add_car(draft: _Draft, devices: DeviceSettings, car: int) -> None:
    """A plugged-in car only ever gains charge, so one row for each session replaces its levels."""
    given, shape, ev = draft.given, draft.shape, devices.ev
    power = draft.variable(f"car_{car}", given.most_car_kw[car])
    missing = draft.variable(f"missing_{car}", ev.target_kwh, size=shape.sessions)
    # The least current can overshoot the target by up to one step's charge.
    most_over_kwh = min(ev.min_kw * ev.efficiency * shape.step_h, ev.kwh - ev.target_kwh)
    over = draft.variable(f"over_{car}", most_over_kwh, size=shape.sessions)
    for n, plugged in enumerate(given.plugged[car]):
        gained = sum(ev.efficiency * h * plugged[t] * power[t] for t, h in enumerate(shape.hours))
        carried = over[n - 1] if n else 0.0
        draft.once(
            f"session_{car}_{n}", carried + gained + missing[n] - over[n] == given.need_kwh[car][n]
        )
        draft.costs += [
            given.shortfall_ct_kwh[car][n] * missing[n],
            given.overshoot_ct_kwh * over[n],
        ]
    tomorrow_kwh = ev.efficiency * sum(power[t] for t in power if t >= shape.steps)
    draft.once(f"waiting_{car}", tomorrow_kwh <= given.can_wait_kwh[car])
    if ev.min_kw:
        draft.at_least(f"charging_{car}", power, ev.min_kw, ev.charger_kw)
    draft.powers.append(power)
    draft.pay(power, 0.0, delay=car_delay(car))


def _add_appliances(draft: _Draft) -> None:
    """Each run starts once within its window and is not interrupted."""
    given, shape = draft.given, draft.shape
    runs = range(shape.runs)
    starts = [
        draft.variable(f"start_{run}", given.may_start[run], size=shape.steps) for run in runs
    ]
    unplaced = draft.variable("unplaced", 1.0, size=shape.runs)
    power = draft.variable("appliance", given.most_appliance_kw)
    for run, start in enumerate(starts):
        start.domain = pyo.Binary
        draft.once(f"one_start_{run}", sum(start.values()) + unplaced[run] == 1)
        draft.costs.append(_UNSHIFTED_RUN_CT * unplaced[run])
        draft.costs += [DELAY_CT_KWH_H * shape.step_h * t * start[t] for t in start]

    def running_kw(t: int) -> Any:
        ages = range(min(shape.run_steps, t + 1) if t < shape.steps else 0)
        return sum(given.run_kw[run][age] * starts[run][t - age] for run in runs for age in ages)

    draft.each_step("appliance_power", lambda t: power[t] == running_kw(t))
    draft.powers.append(power)
