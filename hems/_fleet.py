"""Many homes, planned day by day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from feederloop.core import DayRecord, FloatArray, Horizon, IntArray
from feederloop.hems import _heat
from feederloop.hems._central import Room, plan_together
from feederloop.hems._conditions import Conditions
from feederloop.hems._deviation import deviate
from feederloop.hems._follow import follow
from feederloop.hems._given import Batch, Shape
from feederloop.hems._home import CONTROLLABLE_ABOVE_KW, ApplianceRun, Home
from feederloop.hems._planner import Planner
from feederloop.hems._plans import BATTERY, FIRST_CAR, ROOM, TANK, Plans
from feederloop.hems._pv import pv_kw
from feederloop.hems._settings import DeviationSettings, DeviceSettings, TariffSettings
from feederloop.hems._tariff import feed_in_price_ct_kwh
from feederloop.hems._trips import Drivers

_BATCH_HOMES = 128  # bounds the memory of a large fleet
_FIRST_BATTERY_LEVEL = 0.25


class Fleet:
    """The homes' energy managers. A home's results do not depend on the others in the fleet."""

    def __init__(
        self,
        homes: Sequence[Home],
        seed: int,
        devices: DeviceSettings,
        tariff: TariffSettings,
        latitude: float,
        longitude: float,
    ) -> None:
        self.homes, self.seed, self.devices, self.tariff = tuple(homes), seed, devices, tariff
        self._site = latitude, longitude
        self._drivers = Drivers(self.homes, seed, devices.ev)
        self._planner = Planner(devices.thorough)
        cap = tariff.feed_in_cap
        self._feed_in_cap_kw = np.array([np.inf if cap is None else cap * h.pv_kwp for h in homes])

    @property
    def solves(self) -> int:
        """How many programmes have been solved so far."""
        return self._planner.solves

    @property
    def controllable_kw(self) -> list[list[tuple[str, float]]]:
        """For each home, the kind and rating of the devices that §14a control may dim."""
        ev, battery, rod_kw = self.devices.ev, self.devices.battery, self.devices.heat_pump.rod_kw

        def ratings(home: Home) -> Iterator[tuple[str, float]]:
            yield "heat_pump", home.heat_pump_kw + rod_kw if home.heat_pump_kw else 0.0
            yield from [("ev", ev.charger_kw)] * home.evs
            yield "battery", battery.c_rate * home.battery_kwh

        return [
            [(kind, kw) for kind, kw in ratings(home) if kw > CONTROLLABLE_ABOVE_KW]
            for home in self.homes
        ]

    def initial_state(self) -> FloatArray:
        """The levels of an ordinary midnight, at which a variable tariff has yet to charge."""
        ev, heating = self.devices.ev, self.devices.heat_pump
        state = np.zeros((len(self.homes), FIRST_CAR + ev.max_per_home))
        state[:, TANK], state[:, ROOM] = heating.reserve * heating.tank_kwh, heating.setpoint_c
        for row, home in enumerate(self.homes):
            state[row, BATTERY] = _FIRST_BATTERY_LEVEL * home.battery_kwh
            for column, car in enumerate(home.cars, FIRST_CAR):
                used_kwh = min(0.75 * car.distance_km * ev.consumption_kwh_km, ev.target_kwh / 2)
                state[row, column] = ev.target_kwh - home.dynamic_tariff * used_kwh
        return state

    def conditions(
        self,
        today: DayRecord,
        tomorrow: DayRecord,
        load_kw: FloatArray,
        runs: Sequence[Sequence[ApplianceRun]] | None = None,
    ) -> Conditions:
        """What each home expects. Its ordinary load, homes × steps, is taken to repeat tomorrow."""
        homes, heating, horizon = self.homes, self.devices.heat_pump, Horizon(today.day)
        size = len(homes), horizon.steps
        temperature_c, irradiance_w_m2, price_ct_kwh = (
            horizon.join(getattr(today, name), getattr(tomorrow, name))
            for name in ("temperature_c", "irradiance_w_m2", "price_ct_kwh")
        )
        paid = (feed_in_price_ct_kwh(self.tariff, day.spot_eur_mwh) for day in (today, tomorrow))
        return Conditions(
            horizon=horizon,
            runs=((),) * len(homes) if runs is None else tuple(map(tuple, runs)),
            sessions=self._drivers.sessions(today.day),
            price_ct_kwh=np.broadcast_to(price_ct_kwh, size),
            feed_in_ct_kwh=np.broadcast_to(horizon.join(*paid), size),
            load_kw=np.broadcast_to(horizon.join(load_kw), size),
            pv_kw=pv_kw(
                homes, self.devices.pv, horizon, self._site, temperature_c, irradiance_w_m2
            ),
            cop=np.broadcast_to(_heat.cop(heating, temperature_c), size),
            space_heat_kw=_heat.space_heat_kw(homes, heating, temperature_c, irradiance_w_m2),
            hot_water_kw=horizon.join(_heat.hot_water_kw(homes, today.day)),
        )

    def plan(
        self,
        conditions: Conditions,
        state: FloatArray,
        which: IntArray,
        limit_kw: FloatArray | None = None,
        feed_in_limit_kw: FloatArray | None = None,
    ) -> Plans:
        """The best plans of the homes in `which`. Arguments have rows for all homes.

        `limit_kw` bounds the flexible power and `feed_in_limit_kw` the feed-in, which wins in a
        conflict; NaN is no limit. An unlimited plan that meets the limits is kept.
        """
        which = np.asarray(which, dtype=np.int64)
        limit_kw = np.maximum(or_free(limit_kw, conditions), 0.0)
        feed_in_limit_kw = or_free(feed_in_limit_kw, conditions)
        plans = Plans.blank(len(which), conditions.day.steps, state.shape[1])
        for positions, batch in self.batches(conditions, state, which):
            rows = which[positions]
            plans.fill(positions, self._planner.plan(batch, limit_kw[rows], feed_in_limit_kw[rows]))
        return plans

    def plan_together(
        self,
        conditions: Conditions,
        state: FloatArray,
        which: IntArray,
        weights: Any,
        room_kw: FloatArray,
        feed_in_room_kw: FloatArray,
    ) -> Plans:
        """The cheapest plans with `weights @ flexible_kw <= room_kw`, and likewise for feed-in.

        `weights` is groups × `which`. Room that cannot be kept is exceeded as little as possible.
        """
        if not len(which) or not weights.shape[0] or not abs(weights).sum():
            return self.plan(conditions, state, which)
        inflexible_kw = (conditions.today.load_kw - conditions.today.pv_kw)[which]
        room = Room.of(weights, inflexible_kw, room_kw, feed_in_room_kw)
        plans = Plans.blank(len(which), conditions.day.steps, state.shape[1])
        batches = [self._batch(conditions, state, np.array([row])) for row in which]
        plan_together(self._planner, batches, room, plans)
        return plans

    def deviate(self, conditions: Conditions, settings: DeviationSettings) -> Conditions:
        """The day as it turns out: other load, other PV power, other arrival times."""
        return deviate(self.homes, self.seed, conditions.today, settings)

    def follow(
        self,
        expected: Conditions,
        actual: Conditions,
        state: FloatArray,
        plans: Plans,
        limit_kw: FloatArray | None = None,
        feed_in_limit_kw: FloatArray | None = None,
        dim_kw: FloatArray | None = None,
    ) -> Plans:
        """What all homes really do with their plans. `objective_eur` stays that of the plan.

        `dim_kw` bounds what the controllable devices draw beyond the PV surplus; NaN is free. No
        step depends on later dimming, and devices catch up afterwards.
        """
        actual = actual.today
        moved = actual.sessions.plug_in_h != expected.sessions.plug_in_h
        limit_kw, dim_kw = (np.maximum(or_free(kw, actual), 0.0) for kw in (limit_kw, dim_kw))
        disturbed = (
            (actual.load_kw != plans.load_kw) | (actual.pv_kw != plans.pv_kw) | ~np.isnan(dim_kw)
        ).any(axis=1) | moved.any(axis=(1, 2))
        rows = np.flatnonzero(disturbed)
        if not len(rows):
            return plans
        bounds = limit_kw[rows], or_free(feed_in_limit_kw, actual)[rows], dim_kw[rows]
        batch = self._batch(actual, state, rows)
        return plans.put(rows, follow(batch, expected.take(rows), plans.take(rows), *bounds))

    def batches(
        self, conditions: Conditions, state: FloatArray, which: IntArray
    ) -> Iterator[tuple[IntArray, Batch]]:
        """The homes in `which` by shape, with their positions in `which`."""
        which = np.asarray(which, dtype=np.int64)
        members: dict[Shape, list[int]] = defaultdict(list)
        for position, row in enumerate(which):
            shape = Shape.of(self.homes[row], conditions, row)
            members[shape].append(position)
        for positions in members.values():
            for first in range(0, len(positions), _BATCH_HOMES):
                part = np.array(positions[first : first + _BATCH_HOMES])
                yield part, self._batch(conditions, state, which[part])

    def _batch(self, conditions: Conditions, state: FloatArray, rows: IntArray) -> Batch:
        homes, cap_kw = [self.homes[row] for row in rows], self._feed_in_cap_kw[rows]
        shape = Shape.of(homes[0], conditions, rows[0])
        if not shape.has_devices:  # nothing lasts until tomorrow
            shape, conditions = shape._replace(hours_ahead=0), conditions.today
        return Batch(shape, homes, self.devices, conditions.take(rows), state[rows], cap_kw)


def or_free(limit_kw: FloatArray | None, conditions: Conditions) -> FloatArray:
    return np.broadcast_to(np.nan if limit_kw is None else limit_kw, conditions.today.load_kw.shape)
