"""Detected appliance runs: their file, and days drawn from them for a scenario's homes."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, Self, TypeAlias, get_args

import numpy as np
from pydantic import AwareDatetime, Field, NonNegativeFloat, NonNegativeInt, model_validator

from feederloop.core import (
    Calendar,
    Day,
    FloatArray,
    Settings,
    bdew_type_day,
    day_class,
    read_stored,
    write_stored,
)
from feederloop.inputs.readers import time_zone

Appliance: TypeAlias = Literal["dishwasher", "washing_machine", "dryer"]
APPLIANCES: tuple[Appliance, ...] = get_args(Appliance)
MINUTE = dt.timedelta(minutes=1)
_KIND, _FORMAT, _PURPOSE = "appliance runs", 1, 1002


class Template(Settings):
    """One programme of one appliance."""

    appliance: Appliance
    power_w: tuple[NonNegativeFloat, ...] = Field(min_length=1, max_length=480)
    """Minute by minute."""

    @property
    def energy_kwh(self) -> float:
        return sum(self.power_w) / 60_000


class Run(Settings):
    start: AwareDatetime
    template: NonNegativeInt
    """Position among the household's templates."""


@dataclass(frozen=True)
class RunChain:
    """What moves as one: a run, or a wash with the dryer run after it."""

    runs: tuple[Run, ...]
    power_w: FloatArray
    """Minute by minute from the first run's start."""


class Household(Settings):
    """What was found in one meter's readings."""

    name: str
    days: tuple[dt.date, ...] = Field(min_length=1)
    """The local days with enough readings, those without a run included."""
    templates: tuple[Template, ...] = ()
    runs: tuple[Run, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(run.template >= len(self.templates) for run in self.runs):
            raise ValueError("a run refers to a template that does not exist")
        return self

    def jobs(self) -> list[RunChain]:
        """The runs in order of time, each dryer run joined to its wash."""
        groups: list[list[Run]] = []
        wash: list[Run] = []
        for run in sorted(self.runs, key=lambda run: run.start):
            appliance = self.templates[run.template].appliance
            if appliance == "dryer" and len(wash) == 1 and run.start - wash[0].start < 480 * MINUTE:
                wash.append(run)
                continue
            groups.append([run])
            if appliance == "washing_machine":
                wash = groups[-1]
        return [self._job(group) for group in groups]

    def _job(self, runs: list[Run]) -> RunChain:
        parts = [
            ((run.start - runs[0].start) // MINUTE, self.templates[run.template].power_w)
            for run in runs
        ]
        power_w = np.zeros(max(offset + len(part) for offset, part in parts))
        for offset, part in parts:
            power_w[offset : offset + len(part)] += part
        return RunChain(tuple(runs), power_w)


class Runs(Settings):
    """The appliance runs of one or more households."""

    timezone: str
    holidays: str
    households: tuple[Household, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        time_zone(self.timezone)
        Calendar(self.holidays).is_holiday(self.households[0].days[0])
        return self

    def save(self, path: str | Path) -> None:
        write_stored(Path(path), self, kind=_KIND, version=_FORMAT)

    def on(self, day: Day, seed: int, home: int) -> list[tuple[int, FloatArray]]:
        """A home's jobs on this day, each as its first step and its kW per step.

        The home copies one of the households, on a recorded day of the same type. A job
        that would pass midnight starts early enough to end with the day.
        """
        diary = self._diary(seed, home)
        dates = diary.dates.get(bdew_type_day(day.date)) or diary.dates.get(day_class(day.date))
        dates = dates or diary.dates["any"]
        rng = np.random.default_rng([seed, _PURPOSE, home, day.date.toordinal()])
        jobs = diary.jobs.get(dates[rng.integers(len(dates))], [])
        return [_in_steps(day, minute, power_w) for minute, power_w in jobs]

    def annual_kwh(self, seed: int, home: int) -> float:
        """What this home's runs use in a year, to be taken out of its ordinary load."""
        return self._diary(seed, home).annual_kwh

    def _diary(self, seed: int, home: int) -> "_Diary":
        rng = np.random.default_rng([seed, _PURPOSE, home])
        return self._diaries[int(rng.integers(len(self.households)))]

    @cached_property
    def _diaries(self) -> list["_Diary"]:
        calendar, zone = Calendar(self.holidays), time_zone(self.timezone)
        return [_keep_diary(household, calendar, zone) for household in self.households]


@dataclass(frozen=True, eq=False)
class _Diary:
    dates: dict[str, list[dt.date]]
    """By type day, by day class, and all under `any`."""
    jobs: dict[dt.date, list[tuple[int, FloatArray]]]
    """Each job's minute on the clock, and its power in W."""
    annual_kwh: float


def _keep_diary(household: Household, calendar: Calendar, zone: dt.tzinfo) -> _Diary:
    dates, jobs = defaultdict(list), defaultdict(list)
    for date in household.days:
        for key in (bdew_type_day(date, calendar), day_class(date, calendar), "any"):
            dates[key].append(date)
    for job in household.jobs():
        start = job.runs[0].start.astimezone(zone)
        jobs[start.date()].append((start.hour * 60 + start.minute, job.power_w))
    total_kwh = sum(power_w.sum() for date in household.days for _, power_w in jobs[date]) / 60_000
    return _Diary(dict(dates), dict(jobs), float(total_kwh) * 365 / len(household.days))


def _in_steps(day: Day, minute: int, power_w: FloatArray) -> tuple[int, FloatArray]:
    slot, lead = divmod(minute, day.step_minutes)
    padded_w = np.pad(power_w, (lead, -(lead + len(power_w)) % day.step_minutes))
    power_kw = padded_w.reshape(-1, day.step_minutes).mean(axis=1) / 1000
    start = int(np.argmax(day.slot >= slot))
    return min(start, day.steps - len(power_kw)), power_kw


def read_runs(path: str | Path) -> Runs:
    """Read the `runs.json` that detection writes."""
    maker = "feederloop appliances detect"
    return read_stored(Path(path), Runs, kind=_KIND, version=_FORMAT, maker=maker)
