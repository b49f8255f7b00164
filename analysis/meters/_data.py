"""Meter readings with what is known about their tariffs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from feederloop.analysis.meters._clock import Clock
from feederloop.analysis.meters._settings import GeneratorSettings
from feederloop.core import Calendar, FloatArray, InputError, IntArray, did_you_mean

NO_TARIFF = "all"
UNKNOWN = "unknown"


@dataclass(frozen=True, eq=False)
class MeterData:
    """What the analyses take. None of them alters it."""

    power_kw: pd.DataFrame
    """Evenly spaced interval starts, with a time zone × meters. NaN marks a gap."""
    households: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Indexed by meter: `tariff`, and any other labels."""
    prices_ct_kwh: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The same times × tariffs. A tariff whose price is unknown has no column."""
    timezone: str = "Europe/Berlin"
    """The zone of the local day."""
    holidays: str = "DE"
    """Whose public holidays count as Sunday: DE, DE-SH, GB-ENG, … or none."""
    control: str | None = None
    """The tariff of the control group; by default the one that is flat."""
    cleaned: bool = False
    generated_with: GeneratorSettings | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        times, meters = self.power_kw.index, self.power_kw.columns
        if not isinstance(times, pd.DatetimeIndex) or times.tz is None:
            raise InputError("power_kw needs an index of times with a zone. Use tz_localize().")
        steps = (times[1:] - times[:-1]).unique()
        if len(steps) != 1 or steps[0] < pd.Timedelta(minutes=1):
            raise InputError("power_kw needs rising times, equally far apart. Use resample().")
        if meters.empty or not meters.is_unique or not self.households.index.is_unique:
            raise InputError("There must be at least one meter, and each needs a name of its own.")
        if len(self.prices_ct_kwh.columns) and not (
            len(self.prices_ct_kwh) == len(times) and (self.prices_ct_kwh.index == times).all()
        ):
            raise InputError("prices_ct_kwh needs the times of power_kw. Use reindex().")

    @property
    def step_minutes(self) -> int:
        return int((self.power_kw.index[1] - self.power_kw.index[0]).total_seconds() // 60)

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.power_kw.index, self.step_minutes, self.timezone, Calendar(self.holidays))

    @cached_property
    def values(self) -> FloatArray:
        """Meters × steps, in kW."""
        return np.asarray(self.power_kw.to_numpy(dtype=np.float64).T)

    @cached_property
    def labels(self) -> pd.DataFrame:
        """One row per meter, in order: `household`, `tariff` and the other labels."""
        labels = self.households.reindex(self.power_kw.columns).reset_index(drop=True)
        tariff = labels["tariff"].fillna(UNKNOWN).astype(str) if "tariff" in labels else NO_TARIFF
        first = pd.DataFrame({"household": self.power_kw.columns, "tariff": tariff})
        return first.join(labels.drop(columns=first.columns, errors="ignore"))

    @cached_property
    def groups(self) -> dict[str, IntArray]:
        """Each tariff's rows of `values`."""
        return dict(sorted(self.labels.groupby("tariff").indices.items()))

    def rows_of(self, tariff: str) -> IntArray:
        if tariff not in self.groups:
            raise InputError(
                f"No meter has the tariff {tariff!r}. {did_you_mean(tariff, self.groups)}"
            )
        return self.groups[tariff]

    def price(self, tariff: str) -> FloatArray | None:
        if tariff not in self.prices_ct_kwh:
            return None
        return np.asarray(self.prices_ct_kwh[tariff].to_numpy(dtype=np.float64))

    @property
    def variable_tariffs(self) -> list[str]:
        varying = self.prices_ct_kwh.max() - self.prices_ct_kwh.min() > 1e-9
        return [tariff for tariff in self.groups if varying.get(tariff, False)]

    @property
    def controls(self) -> list[str]:
        """The tariffs that can serve as control group."""
        return self.flat_tariffs if self.control is None else [self.control]

    @property
    def flat_tariffs(self) -> list[str]:
        """Tariffs with a constant price or, where that is unknown, with a name that says so."""
        variable = self.variable_tariffs
        return [
            tariff
            for tariff in self.groups
            if tariff not in variable and (tariff in self.prices_ct_kwh or sounds_flat(tariff))
        ]


def sounds_flat(tariff: str) -> bool:
    return tariff.lower() in ("fixed", "flat", "std", "standard", "control", "fix", "festpreis")


def like(power_kw: pd.DataFrame, values: FloatArray) -> pd.DataFrame:
    """Meters × steps as a table with these times and meters, without a copy."""
    return pd.DataFrame(values.T, power_kw.index, power_kw.columns, copy=False)
