"""Electric cars, each with its own charger."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from feederloop.core import InputError, Settings, kernel
from feederloop.hems._chance import Lot
from feederloop.hems._numpy import np
from feederloop.hems.devices._device import BASIC, CONTROLLABLE_ABOVE_KW, UPPER, Device, Rule
from feederloop.hems.devices._drivers import Driver, Drivers
from feederloop.hems.devices._meter import CATCH_UP, DUST, PLANNED, records, take
from feederloop.hems.devices._ranges import PositiveShare, Range, within
from feederloop.hems.devices._sessions import Sessions

if TYPE_CHECKING:
    from feederloop.core import FloatArray, IntArray
    from feederloop.hems._batch import Batch
    from feederloop.hems._conditions import Conditions
    from feederloop.hems._customer import Customer
    from feederloop.hems._draft import Draft
    from feederloop.hems._plans import Plans
    from feederloop.hems._settings import DeviationSettings
    from feederloop.hems.devices._device import Arrays, Guess, Surroundings


_HABIT_STREAM, _ERROR_STREAM = 4101, 4105
_LEAST_SESSIONS = 2  # fewer shapes
# A wary home counts on half the charger's power from this hour on, as limits may take the rest.
_SURE_FROM_H = 3.5


class EvSettings(Settings):
    """Electric cars, each with its own charger."""

    charger_kw: float = Field(11.0, gt=0, le=400)
    """Rating of a charger, in kW."""
    kwh: float = Field(60.0, gt=0, le=1000)
    """Capacity of a car's battery, in kWh."""
    efficiency: PositiveShare = 0.92
    """Efficiency of charging."""
    target: PositiveShare = 0.8
    """Charge wanted at departure, as a share of the capacity. Charging stops there."""
    min_current_a: float = Field(0.0, ge=0, le=63)
    """Least current while charging, in A. Real chargers need 6; above 0, planning is slower."""
    phases: Literal[1, 2, 3] = 3
    """Number of 230 V phases that carry the least current."""
    consumption_kwh_km: float = Field(0.19, gt=0, le=2)
    """Energy taken from the battery, in kWh per km."""
    distance_km: Annotated[Range, within(0, 1000)] = (25.0, 70.0)
    """Range of a car's mean distance on a day when it is driven, in km."""
    departure_h: Annotated[Range, within(0, 24)] = (6.0, 9.0)
    """Range of a car's usual departure on working days, in hours on the local clock."""
    arrival_h: Annotated[Range, within(0, 24)] = (15.0, 19.5)
    """Range of a car's usual return on working days, in hours on the local clock. A car whose
    return comes before its departure works nights, and is back on the next day."""
    shortfall_eur_kwh: float = Field(10.0, gt=0, le=1000)
    """Penalty on energy that is missing at departure, in EUR per kWh."""
    max_per_home: int = Field(4, ge=1, le=1000)
    """Most cars that one home may have. It only sizes arrays, so raise it freely."""

    @property
    def target_kwh(self) -> float:
        return self.target * self.kwh

    @property
    def min_kw(self) -> float:
        return self.min_current_a * self.phases * 0.23

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_kw > self.charger_kw:
            raise ValueError(
                f"{self.min_current_a:g} A on {self.phases} phases is {self.min_kw:.2f} kW, more "
                f"than the charger's {self.charger_kw:g} kW. Lower min_current_a or phases."
            )
        return self


def car_delay(car: int) -> float:
    """The weight of a car's delay. Each has its own, so that no two cars tie."""
    return 1 + 0.3 / (1 + car)


class Cars(Device[EvSettings]):
    """A customer's unit is its drivers, and its events are the cars' sessions."""

    name, configured_by, size_name = "ev", EvSettings, "evs"
    results = ("ev_kw", "ev_kwh")

    def __init__(self, settings: EvSettings, customers: Sequence[Customer], seed: int) -> None:
        super().__init__(settings, customers, seed)
        self.levels = _each_car("kwh", settings.max_per_home)
        self.details = _each_car("kw", settings.max_per_home)

    def draw(self, lot: Lot, size: float | None) -> tuple[Driver, ...]:
        ev, cars = self.settings, int(size or 1)
        if cars > ev.max_per_home:
            raise InputError(
                f"Home {lot.index} has {cars} cars, but 0 to {ev.max_per_home} are allowed. "
                "Correct the number, or raise devices.ev.max_per_home."
            )
        draws = (lot.rng(_HABIT_STREAM, car).uniform for car in range(cars))
        return tuple(
            Driver(u(*ev.departure_h), u(*ev.arrival_h), u(*ev.distance_km)) for u in draws
        )

    def size(self, unit: tuple[Driver, ...] | None) -> int:
        return len(unit or ())

    def controllable_kw(self, unit: tuple[Driver, ...]) -> list[float]:
        return [self.settings.charger_kw] * len(unit)

    def first_levels(self, customer: Customer) -> dict[str, float]:
        """A variable tariff has yet to charge."""
        ev, drivers = self.settings, customer.devices[self.name]
        used_kwh = [0.75 * driver.distance_km * ev.consumption_kwh_km for driver in drivers]
        return {
            name: ev.target_kwh - customer.dynamic_tariff * min(kwh, ev.target_kwh / 2)
            for name, kwh in zip(self.levels, used_kwh, strict=False)
        }

    def expect(self, around: Surroundings) -> Arrays:
        return {self.name: self._drivers.sessions(around.horizon.day).packed}

    def deviate(self, today: Conditions, settings: DeviationSettings) -> Arrays:
        """Cars return earlier or later."""
        if not settings.arrival_minutes:
            return {}
        day, midnight_h, sessions = today.day, today.horizon.midnight_h, self._sessions(today)
        arrives = (sessions.plug_in_h > 0) & (sessions.plug_in_h < midnight_h)
        late, nth = np.zeros(arrives.shape), np.maximum(arrives.cumsum(axis=2) - 1, 0)
        for row, customer in enumerate(self.customers):
            cars, count = len(customer.devices.get(self.name, ())), arrives.shape[2]
            draws = Lot(self.seed, customer.index).noise(_ERROR_STREAM, day, cars * count)
            late[row, :cars] = draws.reshape(count, cars).T
        late = np.rint(
            np.take_along_axis(late, nth, 2) * settings.arrival_minutes / day.step_minutes
        )
        earliest_h = np.roll(sessions.plug_out_h, 1, axis=2) + day.step_h
        earliest_h[:, :, 0] = 0.0
        latest_h = np.minimum(sessions.plug_out_h, midnight_h)
        moved_h = np.clip(sessions.plug_in_h + late * day.step_h, earliest_h, latest_h)
        plug_in_h = np.where(arrives, moved_h, sessions.plug_in_h)
        return {self.name: sessions._replace(plug_in_h=plug_in_h).packed}

    def parts(self, conditions: Conditions) -> list[tuple[int, int] | None]:
        """The numbers of cars and of sessions."""
        planned = self._sessions(conditions).planned(conditions.horizon).sum(axis=2)
        counts = planned.max(axis=1, initial=_LEAST_SESSIONS).tolist()
        cars = [len(customer.devices.get(self.name, ())) for customer in self.customers]
        return [(n, count) if n else None for n, count in zip(cars, counts, strict=True)]

    def given(self, batch: Batch, wary: bool) -> Arrays:
        ev, horizon, (cars, count) = self.settings, batch.conditions.horizon, batch.parts[self.name]
        sessions = self._sessions(batch.conditions).take(np.s_[:, :cars, :count])
        most_kw = sessions.most_kw(horizon) * sessions.planned(horizon)[..., None]
        # Of two shortfalls, tomorrow's is the lesser: there is still time to avoid it.
        urgency = np.where(sessions.plug_out_h < horizon.midnight_h, 1.0, 0.5)
        needs_kwh = sessions.needs_kwh(horizon, self._start_kwh(batch, cars), ev.target_kwh)
        left_kwh = needs_kwh + 1.0
        if wary:
            sure_h = np.clip(sessions.plug_out_h - horizon.midnight_h - _SURE_FROM_H, 0.0, 24.0)
            sure_kwh = sure_h * sessions.power_kw * ev.efficiency / 2
            left_kwh = np.where(sessions.plug_in_h < horizon.midnight_h, sure_kwh, needs_kwh)
        return {
            "most_kw": most_kw.sum(axis=(1, 2)).max(axis=1),
            "can_wait_kwh": left_kwh.sum(axis=2),
            "most_car_kw": most_kw.sum(axis=2),
            "plugged": (most_kw > 0).astype(np.float64),
            "need_kwh": needs_kwh,
            "shortfall_ct_kwh": 100 * ev.shortfall_eur_kwh * urgency,
            "overshoot_ct_kwh": batch.conditions["price_ct_kwh"].max(axis=1, initial=0)
            / ev.efficiency,
        }

    def formulate(self, draft: Draft, given: Any, part: tuple[int, int]) -> None:
        for car in range(part[0]):
            self._formulate_car(draft, given, car, part[1])

    def _formulate_car(self, draft: Draft, given: Any, car: int, sessions: int) -> None:
        """A plugged-in car only gains charge, so one row for each session replaces its levels."""
        shape, ev = draft.shape, self.settings
        power = draft.variable(f"car_{car}", given.most_car_kw[car])
        missing = draft.variable(f"missing_{car}", ev.target_kwh, size=sessions)
        # The least current can overshoot the target by up to one step's charge.
        most_over_kwh = min(ev.min_kw * ev.efficiency * shape.step_h, ev.kwh - ev.target_kwh)
        over = draft.variable(f"over_{car}", most_over_kwh, size=sessions)
        for n, plugged in enumerate(given.plugged[car]):
            gained = sum(
                ev.efficiency * h * plugged[t] * power[t] for t, h in enumerate(shape.hours)
            )
            carried = over[n - 1] if n else 0.0
            draft.once(
                f"session_{car}_{n}",
                carried + gained + missing[n] - over[n] == given.need_kwh[car][n],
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

    def guess(self, batch: Batch, given: Arrays, guess: Guess) -> None:
        """In each session, charge at full power in the cheapest steps until the need is met."""
        order = np.argsort(batch.conditions["price_ct_kwh"], axis=1, kind="stable")
        rows, step_h = np.arange(len(order))[:, None], batch.conditions.horizon.step_h
        for car, session in np.ndindex(batch.parts[self.name]):
            most_kw = given["most_car_kw"][:, car] * given["plugged"][:, car, session]
            step_kwh, filled_kwh = (
                most_kw * self.settings.efficiency * step_h,
                np.empty_like(most_kw),
            )
            filled_kwh[rows, order] = np.cumsum(step_kwh[rows, order], axis=1)
            left_kwh = given["need_kwh"][:, car, [session]] - filled_kwh
            full = (most_kw > 0) & (left_kwh >= 0)
            last = (most_kw > 0) & ~full & (left_kwh + step_kwh >= 0)
            guess.columns[f"car_{car}"][:] += UPPER * full + BASIC * last
            guess.columns[f"missing_{car}"][:, session] = BASIC * ~last.any(axis=1)
            guess.rows[f"waiting_{car}"][:] = BASIC
            guess.net_kw += most_kw * np.clip(left_kwh / np.maximum(step_kwh, 1e-9) + 1, 0, 1)

    def outcome(self, batch: Batch, solved: Arrays) -> Arrays:
        ev, today, cars = self.settings, batch.conditions.horizon.today, batch.parts[self.name][0]
        car_kw = np.stack([solved[f"car_{car}"] for car in range(cars)], axis=1)
        sessions = self._sessions(batch.conditions).take(np.s_[:, :cars])
        gained_kwh, start_kwh = (
            car_kw * (ev.efficiency * batch.shape.step_h),
            self._start_kwh(batch, cars),
        )
        return _outcome(car_kw, *sessions.levels(today, start_kwh, gained_kwh, ev.target_kwh))

    def rule(
        self, batch: Batch, expected: Conditions, plans: Plans, meter: Any, rows: IntArray
    ) -> Rule:
        """`owed_kw` is the charge that a car lags behind its plan, as power for one step.

        `eager_kw` is what it may draw ahead of its plan: a car that would charge on arrival does
        so when it is early.
        """
        ev, horizon, sessions = (
            self.settings,
            batch.conditions.horizon,
            self._sessions(batch.conditions),
        )
        count, most_kw = sessions.plug_in_h.shape[1], sessions.most_kw(horizon)
        planned_kw = np.stack([plans[name] for name in self.details[:count]], axis=1)
        early = sessions.plug_in_h < self._sessions(expected).plug_in_h
        eager_kw = np.zeros_like(planned_kw)
        for row, car, session in np.argwhere(early & expected.has_flat_price[:, None, None]):
            stay = most_kw[row, car, session] > 0
            stay_kw = planned_kw[row, car, stay]
            eager_kw[row, car, stay] = stay_kw.sum() - stay_kw.cumsum()
        leaves = sessions.plug_out_h[..., :-1, None] == horizon.start_h
        cars = records(
            planned_kw.shape[:2],
            "owed_kw shortfall_kwh",
            kwh=sessions.start_kwh(horizon, self._start_kwh(batch, count), ev.target_kwh),
            least_kw=ev.min_kw,
            dimmable=ev.charger_kw > CONTROLLABLE_ABOVE_KW,
            kwh_per_kw=ev.efficiency * batch.shape.step_h,
            target_kwh=ev.target_kwh,
            full_kwh=ev.kwh,
        )
        steps = records(
            planned_kw.shape,
            "kw kwh",
            planned_kw=planned_kw,
            most_kw=most_kw.sum(axis=2),
            eager_kw=eager_kw,
            leaves=leaves.any(axis=2),
            trip_kwh=(leaves * sessions.energy_kwh[..., 1:, None]).sum(axis=2),
        )
        return Rule(
            partial(_follow, meter, rows, cars, steps),
            lambda: _outcome(steps["kw"], steps["kwh"], cars["shortfall_kwh"].round(6)),
        )

    @cached_property
    def _drivers(self) -> Drivers:
        drivers = {each.index: each.devices.get(self.name, ()) for each in self.customers}
        return Drivers(drivers, self.seed, self.settings)

    def _sessions(self, conditions: Conditions) -> Sessions:
        sessions, horizon = Sessions.unpacked(conditions.events[self.name]), conditions.horizon
        return sessions.since(horizon.start_h[0]) if horizon.first_step else sessions

    def _start_kwh(self, batch: Batch, cars: int) -> FloatArray:
        return np.column_stack([batch.levels[name] for name in _each_car("kwh", cars)])


def _each_car(unit: str, cars: int) -> tuple[str, ...]:
    return tuple(f"ev{car + 1}_{unit}" for car in range(cars))


def _outcome(car_kw: FloatArray, car_kwh: FloatArray, shortfall_kwh: FloatArray) -> Arrays:
    """From customers × cars × steps. The level of a car that does not exist is NaN."""
    names = _each_car("kw", car_kw.shape[1]) + _each_car("kwh", car_kw.shape[1])
    return dict(zip(names, np.hstack([car_kw, car_kwh]).swapaxes(0, 1), strict=True)) | {
        "ev_kw": car_kw.sum(axis=1),
        "ev_kwh": np.nansum(car_kwh, axis=1),
        "ev_shortfall_kwh": shortfall_kwh.sum(axis=1),
    }


@kernel
def _follow(meter: Any, rows: IntArray, cars: Any, steps: Any, phase: int, t: int) -> None:
    for place in range(cars.size):
        n, number = divmod(place, cars.shape[1])
        now, car, step = meter[rows[n], t], cars[n, number], steps[n, number, t]
        if phase == PLANNED:
            if step.leaves:
                shortfall_kwh = max(car.target_kwh - car.kwh, 0.0)
                car.shortfall_kwh += shortfall_kwh
                car.kwh += shortfall_kwh - step.trip_kwh
                car.owed_kw = 0.0
            car.owed_kw += step.planned_kw
            _charge(now, car, step, min(step.planned_kw, car.owed_kw), 0.0)
        elif phase == CATCH_UP:
            _charge(now, car, step, car.owed_kw + step.eager_kw, DUST)
            step.kwh = car.kwh


@kernel
def _charge(now: Any, car: Any, step: Any, want_kw: float, above_kw: float) -> None:
    if want_kw <= above_kw:
        return
    least_kw = car.least_kw - step.kw
    fits_kw = min((car.full_kwh - car.kwh) / car.kwh_per_kw, step.most_kw - step.kw)
    granted_kw = take(now, min(max(want_kw, least_kw), fits_kw), car.dimmable, least_kw)
    step.kw += granted_kw
    car.owed_kw -= granted_kw
    car.kwh += granted_kw * car.kwh_per_kw
