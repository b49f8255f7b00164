"""All that a horizon holds in store for the homes: as they expect it, or as it turns out."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from feederloop.core import Day, FloatArray, Horizon, IntArray
from feederloop.hems._home import ApplianceRun
from feederloop.hems._sessions import Sessions


@dataclass(frozen=True)
class Conditions:
    """Arrays are homes × the horizon's steps."""

    horizon: Horizon
    runs: tuple[tuple[ApplianceRun, ...], ...]
    sessions: Sessions
    """Homes × cars × sessions."""
    price_ct_kwh: FloatArray
    feed_in_ct_kwh: FloatArray
    load_kw: FloatArray
    pv_kw: FloatArray
    cop: FloatArray
    space_heat_kw: FloatArray
    hot_water_kw: FloatArray

    @property
    def day(self) -> Day:
        return self.horizon.day

    @cached_property
    def today(self) -> "Conditions":
        """The part that is carried out."""
        arrays = self._arrays(np.s_[:, : self.horizon.steps_today])
        return replace(self, horizon=self.horizon.today, **arrays)

    def take(self, rows: IntArray) -> "Conditions":
        """The conditions of these rows."""
        runs = tuple(self.runs[row] for row in rows)
        return replace(self, runs=runs, sessions=self.sessions.take(rows), **self._arrays(rows))

    def _arrays(self, at: Any) -> dict[str, Any]:
        # One memory layout, since the order in which numpy sums depends on it.
        return {
            field.name: np.ascontiguousarray(getattr(self, field.name)[at])
            for field in fields(self)[3:]
        }
