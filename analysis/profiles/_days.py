"""Meter readings cut into local days, and their means per type day."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from feederloop.analysis._readings import MeterInput, WeatherInput, as_meters, temperature_on
from feederloop.analysis.profiles._settings import ProfileSettings
from feederloop.core import (
    SCHEMES,
    BoolArray,
    Calendar,
    FloatArray,
    InputError,
    IntArray,
    choose_calendar,
    dates_of_year,
    day_class,
    known_mean,
    listed,
)
from feederloop.inputs.readers import time_zone

MEAN_W = 1e6 / 8760  # of 1,000 kWh a year
_LEAST_DAYS = 7


@dataclass(frozen=True)
class Layout:
    """Where each instant stands in a table of dates × steps by the local clock."""

    times: pd.DatetimeIndex
    step_minutes: int
    dates: list[dt.date]
    row: IntArray
    slot: IntArray
    ordinary: BoolArray
    """Per date: whether it has 24 hours."""

    @classmethod
    def of(cls, start: pd.Timestamp, end: pd.Timestamp, step_minutes: int) -> "Layout":
        """The whole local days from one local instant to another."""
        after = pd.Timestamp(end.date() + dt.timedelta(days=1))
        midnights = pd.DatetimeIndex([pd.Timestamp(start.date()), after]).tz_localize(
            start.tz, ambiguous=[True, True], nonexistent="shift_forward"
        )
        local = pd.date_range(*midnights, freq=f"{step_minutes}min", inclusive="left")
        row = np.asarray((local.tz_localize(None) - pd.Timestamp(start.date())).days, np.int64)
        slot = np.asarray((local.hour * 60 + local.minute) // step_minutes, np.int64)
        dates = [start.date() + dt.timedelta(days=n) for n in range(int(row[-1]) + 1)]
        ordinary = np.bincount(row) * step_minutes == 1440
        return cls(local.tz_convert("UTC"), step_minutes, dates, row, slot, ordinary)

    def to_days(self, values: FloatArray) -> FloatArray:
        """From … × instants to … × dates × steps. Days with a clock change are gaps."""
        days = np.full((*values.shape[:-1], len(self.dates), 1440 // self.step_minutes), np.nan)
        days[..., self.row, self.slot] = values
        days[..., ~self.ordinary, :] = np.nan
        return days


@dataclass(frozen=True)
class Days:
    """Load by meter, date and step."""

    layout: Layout
    meters: list[str]
    power_w: FloatArray
    calendar: Calendar
    train: BoolArray
    """The dates that methods may learn from."""
    temperature_c: FloatArray | None
    """Each date's mean."""
    notes: tuple[str, ...]

    @property
    def dates(self) -> list[dt.date]:
        return self.layout.dates

    @cached_property
    def mean_w(self) -> FloatArray:
        """Per meter, over the training days."""
        return known_mean(self.power_w[:, self.train], axis=(1, 2))

    @cached_property
    def scaled_w(self) -> FloatArray:
        """Each meter at 1,000 kWh a year; gaps outside the training days."""
        scaled_w = self.power_w * (MEAN_W / self.mean_w)[:, None, None]
        scaled_w[:, ~self.train] = np.nan
        return scaled_w

    @cached_property
    def load_w(self) -> FloatArray:
        """The mean household at 1,000 kWh a year, on all dates. A gap leaves a meter out of both
        the load and the energy that it is scaled by, so the level does not jump."""
        size_w = np.tensordot(self.mean_w, np.isfinite(self.power_w), axes=1)
        enough = size_w >= self.mean_w.sum() / 2
        total_w = MEAN_W * np.nansum(self.power_w, axis=0)
        return np.asarray(
            np.divide(total_w, size_w, out=np.full_like(size_w, np.nan), where=enough)
        )

    @cached_property
    def training_w(self) -> FloatArray:
        return np.where(self.train[:, None], self.load_w, np.nan)

    def training_on(self, train: BoolArray, least_coverage: float) -> "Days":
        """Learn from these dates, with the meters that cover them and use energy."""
        known = np.isfinite(self.power_w[:, train])
        readable = known.any(axis=(0, 2)).sum()
        if readable < _LEAST_DAYS:
            raise InputError(
                f"There are readings on {readable} days to learn from, and a profile needs at "
                f"least {_LEAST_DAYS}. Give a longer period."
            )
        covering = known.sum(axis=(1, 2)) >= least_coverage * known.any(axis=0).sum()
        usable = covering & (known_mean(self.power_w[:, train], axis=(1, 2)) > 0)
        reason = f"cover under {least_coverage:.0%} of the period, or use no energy on balance"
        if not usable.any():
            raise InputError(f"All meters {reason}. Check the file, or lower --least-coverage.")
        notes = self.notes
        if left_out := [name for name, use in zip(self.meters, usable, strict=True) if not use]:
            names = listed(left_out, 5)
            notes += (f"Left out {len(left_out)} of {len(usable)} meters, which {reason}: {names}",)
        meters = [name for name, use in zip(self.meters, usable, strict=True) if use]
        return replace(self, meters=meters, power_w=self.power_w[usable], train=train, notes=notes)


def read_days(
    meters: MeterInput,
    settings: ProfileSettings,
    *,
    weather: WeatherInput | None = None,
    days_after: int = 0,
) -> Days:
    """All dates and meters, in steps of 15, 30 or 60 minutes; `days_after` adds empty dates."""
    readings = as_meters(meters, settings.local_timezone)
    step = next((s for s in (15, 30, 60) if s % readings.step_minutes == 0), None)
    if step is None:
        raise InputError(
            f"The readings are {readings.step_minutes:g} minutes apart, which is too coarse for a "
            "daily profile or does not divide an hour. Give hourly readings or finer ones."
        )
    calendar, assumed = choose_calendar(settings.given("holidays"))
    calendar = replace(calendar, school_holidays=settings.school_holidays)
    local = readings.power_kw.index.tz_convert(time_zone(readings.timezone))
    layout = Layout.of(local[0], local[-1] + pd.Timedelta(days=days_after), step)
    grouped = readings.power_kw.resample(f"{step}min", origin=layout.times[0])
    power_kw = grouped.mean().where(grouped.count() * readings.step_minutes * 2 > step)
    power_w = 1000 * layout.to_days(power_kw.reindex(layout.times).to_numpy(np.float64).T)
    notes = [*readings.notes, f"Days follow the clock of {readings.timezone}.", *assumed]
    temperature_c = None
    if weather is not None:
        read = layout.times.isin(power_kw.index)
        values_c = np.full(len(read), np.nan)
        values_c[read], weather_notes = temperature_on(weather, layout.times[read], step)
        temperature_c = known_mean(layout.to_days(values_c), axis=1)
        notes += weather_notes
    names, train = list(readings.power_kw.columns), np.ones(len(layout.dates), dtype=np.bool_)
    return Days(layout, names, power_w, calendar, train, temperature_c, tuple(notes))


def type_day_rows(days: Days, scheme: str) -> dict[str, list[BoolArray]]:
    """For each type day of a year: its dates, then ever wider sets to stand in for them."""
    sorters = (SCHEMES[scheme], SCHEMES["bdew"], day_class)
    labels = [np.array([sort(date, days.calendar) for date in days.dates]) for sort in sorters]
    rows: dict[str, list[BoolArray]] = {}
    for date in [*dates_of_year(days.dates[0].year), *days.dates]:
        names = [sort(date, days.calendar) for sort in sorters]
        if names[0] not in rows:
            sets = [label == name for label, name in zip(labels, names, strict=True)]
            rows[names[0]] = [chosen & days.train for chosen in sets] + [days.train]
    return rows


def type_day_means(
    days: Days, values: FloatArray, scheme: str
) -> tuple[dict[str, FloatArray], list[str]]:
    """Average … × dates × steps per type day. Also gives a note on those without readings."""
    curves, borrowed = {}, []
    for name, choices in type_day_rows(days, scheme).items():
        curve = known_mean(values[..., choices[0], :], axis=-2)
        if np.isnan(curve).all():
            borrowed.append(name)
        for rows in choices[1:]:
            if np.isnan(curve).any():
                curve = np.where(np.isnan(curve), known_mean(values[..., rows, :], axis=-2), curve)
        # Feed-in can turn a mean negative; a profile is consumption.
        curves[name] = np.maximum(np.where(np.isnan(curve), MEAN_W, curve), 0.0)
    note = f"No readings fall on {', '.join(borrowed)}. Days of the same kind stand in for them."
    return curves, [note] if borrowed else []
