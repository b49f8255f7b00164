"""A load profile: one curve per type day and a seasonal factor, rolled out to any year."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from feederloop.core import (
    GERMANY,
    SCHEMES,
    Calendar,
    Day,
    FloatArray,
    InputError,
    bdew_type_day,
    dates_of_year,
)
from feederloop.inputs.datasets._dynamisation import Dynamisation
from feederloop.inputs.datasets._profile_file import StoredProfile, StoredSegment
from feederloop.inputs.readers import time_zone

HEATING_LIMIT_C = 15.0
MINUTES_PER_DAY = 1440


def heating_degrees(temperature_c: FloatArray) -> FloatArray:
    return np.maximum(HEATING_LIMIT_C - temperature_c, 0.0)


@dataclass(frozen=True, eq=False)
class Segment:
    """The curves of one group of customers."""

    curves_w: Mapping[str, FloatArray]
    """Per type day, from local midnight, for 1,000 kWh a year and before the factor."""
    dynamisation: Dynamisation = field(default_factory=Dynamisation)
    share: float = 1.0
    """Of the profile's energy."""
    heating_w_k: Mapping[str, FloatArray] = field(default_factory=dict)
    """Per type day, the extra load per kelvin that the day's mean is below 15 °C."""
    usual_heating_k: Mapping[str, float] = field(default_factory=dict)
    """Per type day, the heating degrees at which `curves_w` holds."""


@dataclass(frozen=True, eq=False)
class Profile:
    """A load profile for any year and annual energy."""

    name: str
    scheme: str
    """How dates are sorted into type days."""
    segments: tuple[Segment, ...]
    calendar: Calendar = GERMANY
    notes: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    """For learned type days: the curve that each of the scheme's names stands for."""
    _year_kwh: dict[tuple[int, str], FloatArray] = field(
        default_factory=dict, init=False, repr=False
    )

    @property
    def step_minutes(self) -> int:
        return MINUTES_PER_DAY // len(next(iter(self.segments[0].curves_w.values())))

    def load_kw(
        self, day: Day, annual_kwh: FloatArray, *, temperature_c: FloatArray | None = None
    ) -> FloatArray:
        """Homes × steps, scaled so that each home's calendar year sums to its `annual_kwh`.

        The day's temperatures matter only to a profile that was built with them.
        """
        mean_c = None if temperature_c is None else np.array([np.mean(temperature_c)])
        curve_w = self.days_w([day.date], day.step_minutes, day.timezone, mean_c)[0]
        return np.outer(np.asarray(annual_kwh, dtype=np.float64) / 1e6, curve_w[day.slot])

    def roll_out(
        self,
        year: int,
        annual_kwh: float = 1000.0,
        *,
        timezone: str = "Europe/Berlin",
        step_minutes: int | None = None,
    ) -> pd.Series:
        """A calendar year in kW that sums to `annual_kwh`, indexed by UTC interval starts."""
        step = self.step_minutes if step_minutes is None else step_minutes
        if not 1900 <= year <= 2200:
            raise InputError(f"{year} is not a year between 1900 and 2200. Write four digits.")
        if not 0 < annual_kwh < np.inf:
            raise InputError(f"The annual energy is {annual_kwh:g} kWh. Give a positive number.")
        if step <= 0 or 60 % step:
            raise InputError(f"A step of {step} minutes does not divide an hour. Use 15, 30 or 60.")
        times, row, slot = _year_axis(year, timezone, step)
        power_w = self.days_w(dates_of_year(year), step, timezone)[row, slot]
        return pd.Series(power_w * annual_kwh / 1e6, index=times, name="power_kw")

    def save(self, path: str | Path) -> None:
        """Write the profile as JSON, for `read_profile` and for scenarios."""
        segments = [
            StoredSegment(
                share=segment.share,
                dynamisation=segment.dynamisation.kind,
                coefficients=segment.dynamisation.coefficients,
                curves_w={name: curve.tolist() for name, curve in segment.curves_w.items()},
                heating_w_k={name: curve.tolist() for name, curve in segment.heating_w_k.items()},
                usual_heating_k=dict(segment.usual_heating_k),
            )
            for segment in self.segments
        ]
        content = StoredProfile(
            name=self.name,
            scheme=self.scheme,
            holidays=self.calendar.region,
            school_holidays=self.calendar.school_holidays,
            notes=self.notes,
            aliases=dict(self.aliases),
            segments=segments,
        )
        content.write(Path(path))

    def days_w(
        self,
        dates: Sequence[dt.date],
        step_minutes: int,
        timezone: str,
        temperature_c: FloatArray | None = None,
    ) -> FloatArray:
        """Dates × steps of an ordinary day, for 1,000 kWh a year; one temperature per date."""
        year_kwh = np.array([self._energy_kwh(date.year, timezone) for date in dates])
        total_w = sum(
            segment.share
            * 1000
            / year_kwh[:, [index]]
            * self.unscaled_w(segment, dates, temperature_c)
            for index, segment in enumerate(self.segments)
        )
        return change_step(np.asarray(total_w), step_minutes)

    def unscaled_w(
        self, segment: Segment, dates: Sequence[dt.date], temperature_c: FloatArray | None = None
    ) -> FloatArray:
        """Dates × steps: each date's curve times its factor."""
        names = [self._type_day(segment, date) for date in dates]
        curves_w = np.array([segment.curves_w[name] for name in names])
        if temperature_c is not None and segment.heating_w_k:
            usual_k = [segment.usual_heating_k[name] for name in names]
            extra_k = np.nan_to_num(heating_degrees(temperature_c) - usual_k)
            slope_w_k = np.array([segment.heating_w_k[name] for name in names])
            curves_w = np.maximum(curves_w + extra_k[:, None] * slope_w_k, 0.0)
        return np.asarray(curves_w * segment.dynamisation.on(dates)[:, None])

    def _type_day(self, segment: Segment, date: dt.date) -> str:
        name = SCHEMES[self.scheme](date, self.calendar)
        name = self.aliases.get(name, name)
        if name not in segment.curves_w:  # an extension's empty class falls back to its parent
            parent = bdew_type_day(date, self.calendar)
            if parent not in segment.curves_w:
                raise InputError(f"The profile {self.name} has no curve for {name!r}. Rebuild it.")
            return parent
        return name

    def _energy_kwh(self, year: int, timezone: str) -> FloatArray:
        """Each segment's unscaled energy in this year, clock changes included."""
        if (year, timezone) not in self._year_kwh:
            _, row, slot = _year_axis(year, timezone, self.step_minutes)
            dates = dates_of_year(year)
            sums_w = np.array([self.unscaled_w(s, dates)[row, slot].sum() for s in self.segments])
            if not np.all(sums_w > 0):
                raise InputError(f"The profile {self.name} has no energy in {year}. Rebuild it.")
            self._year_kwh[year, timezone] = sums_w * self.step_minutes / 60_000
        return self._year_kwh[year, timezone]


def change_step(curves: FloatArray, step_minutes: int) -> FloatArray:
    """Days × steps at another step length, with the same energy."""
    own_minutes = MINUTES_PER_DAY // curves.shape[-1]
    common = np.gcd(own_minutes, step_minutes)
    fine = np.repeat(curves, own_minutes // common, axis=-1)
    return np.asarray(fine.reshape(*curves.shape[:-1], -1, step_minutes // common).mean(axis=-1))


def _year_axis(year: int, timezone: str, step_minutes: int) -> tuple[pd.Index, pd.Index, pd.Index]:
    """The year's UTC stamps, each with its day of the year from 0 and its place in the day."""
    zone = time_zone(timezone)
    start, end = (dt.datetime(y, 1, 1, tzinfo=zone).astimezone(dt.UTC) for y in (year, year + 1))
    times = pd.date_range(start, end, freq=f"{step_minutes}min", inclusive="left", name="time")
    local = times.tz_convert(zone)
    return times, local.dayofyear - 1, (local.hour * 60 + local.minute) // step_minutes


def read_profile_file(path: Path) -> Profile:
    content = StoredProfile.read(path)
    segments = tuple(
        Segment(
            {name: np.array(curve) for name, curve in segment.curves_w.items()},
            Dynamisation(segment.dynamisation, segment.coefficients),
            segment.share,
            {name: np.array(curve) for name, curve in segment.heating_w_k.items()},
            segment.usual_heating_k,
        )
        for segment in content.segments
    )
    calendar = Calendar(content.holidays, content.school_holidays)
    profile = Profile(
        content.name, content.scheme, segments, calendar, content.notes, content.aliases
    )
    try:  # a missing curve should stop a study before it starts
        profile.days_w(dates_of_year(2024), 60, "UTC")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return profile
