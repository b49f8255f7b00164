"""A sample from a meter file, in which a share of the meters plays the participants."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
from scipy import sparse

from feederloop.analysis._backtest._sample import Sample
from feederloop.core import (
    BoolArray,
    Customers,
    Day,
    DayRecord,
    FloatArray,
    InputError,
    IntArray,
    known_mean,
)
from feederloop.inputs.readers import Meters, Prices, Weather, time_zone

TEST_DAYS = 14
HOURS_PER_YEAR = 8760


@dataclass(frozen=True)
class Choice:
    """Which days and homes of the file to use."""

    participation: float = 0.5
    group_size: int = 30
    seed: int = 1
    history_days: int = 56
    start: dt.date | None = None
    """The first day to forecast; by default the tested days end with the file."""
    days: int | None = None


def meter_sample(
    title: str, meters: Meters, prices: Prices | None, weather: Weather | None, choice: Choice
) -> Sample:
    days, test_days = _days(title, meters, choice)
    times, step_minutes = (
        days[0].times.append([day.times for day in days[1:]]),
        days[0].step_minutes,
    )
    power_kw = _power_kw(meters, times, step_minutes)
    present = np.isfinite(power_kw[:, -sum(day.steps for day in days[-test_days:]) :]).any(axis=1)
    if not present.any():
        raise InputError(
            f"{title} has no readings on the days to forecast. Choose another --start."
        )
    names, power_kw = meters.power_kw.columns[present], power_kw[present]
    unknown = np.full(len(times), np.nan)
    spot = prices.on(times, step_minutes) if prices else np.zeros(len(times))
    series = (*(weather.on(times, step_minutes) if weather else (unknown, unknown)), spot)
    series += (np.broadcast_to(spot / 10, power_kw.shape), power_kw)
    ends = np.cumsum([day.steps for day in days])
    records = tuple(
        DayRecord(day, *(values[..., end - day.steps : end] for values in series))
        for day, end in zip(days, ends, strict=True)
    )
    order = np.random.default_rng(choice.seed).permutation(len(names))
    participant = order < min(round(choice.participation * len(names)), len(names) - 1)
    notes = [*meters.notes, *(prices.notes if prices else ()), *(weather.notes if weather else ())]
    notes.append(
        f"The readings of {participant.sum()} meters drawn at random stand in for schedules. "
        "Equipment is unknown, and annual energy is scaled up from the history."
    )
    if not present.all():
        notes.append(
            f"Meters without a reading on the tested days are left out: {(~present).sum()}."
        )
    if not (prices and weather):
        absent = [name for name, given in (("prices", prices), ("weather", weather)) if not given]
        notes.append(f"The forecasts go without {' and '.join(absent)}, as no file is given.")
    customers = _customers(power_kw[:, : ends[-test_days - 1]], dynamic=prices is not None)
    groups = _groups(participant, order, choice.group_size)
    return Sample(
        title,
        customers,
        tuple(names),
        participant,
        records,
        test_days,
        sparse.csr_array(np.array([members for _, _, members in groups], dtype=np.float64)),
        tuple(name for _, name, _ in groups),
        tuple(level for level, _, _ in groups),
        None,
        choice.seed,
        tuple(notes),
    )


def _days(title: str, meters: Meters, choice: Choice) -> tuple[list[Day], int]:
    """The history and the tested days, and how many of them are tested."""
    step_minutes = meters.step_minutes if meters.step_minutes in (20, 30, 60) else 15
    zone, index = _zone_name(meters.timezone), meters.power_kw.index
    end = index[-1] + pd.Timedelta(minutes=meters.step_minutes)
    first, stop = index[0].tz_convert(zone).date(), end.tz_convert(zone).date()
    count = choice.days or max(min(TEST_DAYS, (stop - first).days // 2), 1)
    start = choice.start or stop - dt.timedelta(days=min(count, (stop - first).days))
    if not first < start <= stop - dt.timedelta(days=1) or count > (stop - start).days:
        raise InputError(
            f"{title} covers {first} to {stop - dt.timedelta(days=1)}, which does not hold a day "
            f"of history and then {count} to forecast. Change --start or --days, or use a "
            "longer file."
        )
    history_days = min(choice.history_days, (start - first).days)
    day = Day(start, zone, step_minutes)
    return [day.shifted(number) for number in range(-history_days, count)], count


def _zone_name(name: str) -> str:
    """The zone database's name. A fixed offset counts in whole hours, and has the opposite sign."""
    if name in available_timezones():
        return name
    offset = time_zone(name).utcoffset(None) or dt.timedelta()
    return f"Etc/GMT{-round(offset / dt.timedelta(hours=1)):+d}"


def _power_kw(meters: Meters, times: pd.DatetimeIndex, step_minutes: int) -> FloatArray:
    """Meters × steps. Gaps stay gaps, since filling one would use later readings."""
    step = f"{step_minutes}min"
    means_kw = meters.power_kw.resample(step, origin=times[0]).mean()
    return np.ascontiguousarray(means_kw.reindex(times).to_numpy(dtype=np.float64).T)


def _customers(history_kw: FloatArray, *, dynamic: bool) -> Customers:
    homes, none = len(history_kw), np.zeros(len(history_kw))
    annual_kwh = np.maximum(known_mean(history_kw), 0.0) * HOURS_PER_YEAR
    return Customers(none, none, none, none.astype(np.int64), np.full(homes, dynamic), annual_kwh)


def _groups(participant: BoolArray, order: IntArray, size: int) -> list[tuple[str, str, BoolArray]]:
    """Level, name and members: full groups of forecast homes, then all of them together."""
    place = np.where(participant, -1, order - participant.sum())
    groups = [
        (f"group of {size}", f"group {number + 1}", (place >= 0) & (place // size == number))
        for number in range((~participant).sum() // size)
    ]
    return [*groups, ("all", "all forecast homes", ~participant)]
