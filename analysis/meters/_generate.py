"""Synthetic settlements whose truth is known: load, then price response, then meter errors."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from feederloop.analysis.meters._clock import Clock
from feederloop.analysis.meters._data import MeterData, like
from feederloop.analysis.meters._settings import CLASSES, GeneratorSettings, Tariff
from feederloop.analysis.meters._tariffs import full_response, tariff_ct_kwh
from feederloop.core import GERMANY, Day, FloatArray, InputError, kernel
from feederloop.inputs.datasets import read_profile

_STRENGTH = dict(zip(CLASSES, [(0.5, 1.0), (0.1, 0.5), (0.0, 0.1)], strict=True))
_PRICE, _CLASS, _LOAD, _ERRORS = range(4)  # streams of random numbers


@dataclass(frozen=True, eq=False)
class Settlement:
    """Generated readings with every stage behind them."""

    data: MeterData
    """What the meters report. Its households carry `true_class` and `true_strength`."""
    uninfluenced_kw: pd.DataFrame
    """The load at a flat price."""
    true_kw: pd.DataFrame
    """The load after the response, before the errors."""


def generate_meters(
    settings: GeneratorSettings | None = None,
    *,
    load_kw: FloatArray | None = None,
    exogenous: FloatArray | None = None,
) -> Settlement:
    """Generate a benchmark settlement.

    Measured `load_kw` (households × steps, tariff by tariff) replaces the synthetic load.
    `exogenous` (one value per step) replaces the default weather-driven component.
    """
    settings = settings or GeneratorSettings()
    first = Day(settings.start)
    end = first.shifted(settings.days).start
    times = pd.date_range(first.start, end, freq=f"{settings.step_minutes}min", name="time")[:-1]
    clock = Clock(times, settings.step_minutes, first.timezone, GERMANY)
    households = _draw_households(settings)
    prices = _prices(settings, clock)
    shape = (len(households), len(times))
    if load_kw is None:
        uninfluenced = _draw_loads(settings, clock, exogenous)
    else:
        uninfluenced = _checked("load_kw", load_kw, shape)
    true, measured = np.empty(shape), np.empty(shape)
    response = {tariff: full_response(price, clock) for tariff, price in prices.items()}
    for row, home in enumerate(households.itertuples()):
        true[row] = np.maximum(
            uninfluenced[row] * (1 + home.true_strength * response[home.tariff]), 0
        )
        measured[row] = _with_errors(true[row], settings, _rng(settings, _ERRORS, row))
    power_kw = pd.DataFrame(measured.T, times, households.index.rename(None), copy=False)
    data = MeterData(power_kw, households, pd.DataFrame(prices, times), generated_with=settings)
    return Settlement(data, like(power_kw, uninfluenced), like(power_kw, true))


def standard_load(clock: Clock) -> FloatArray:
    """The German household profile H0 at every step, with a mean of 1."""
    days = read_profile("h0").days_w(list(clock.dates.date), 15, "Europe/Berlin")
    slot_middles = (np.arange(clock.slots) + 0.5) * 96 / clock.slots
    curves = np.array([np.interp(slot_middles, np.arange(96) + 0.5, day) for day in days])
    return _unit_mean(curves[clock.day, clock.slot])


def _rng(settings: GeneratorSettings, purpose: int, index: int) -> np.random.Generator:
    return np.random.default_rng([settings.seed, purpose, index])


def _checked(name: str, given: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    values = np.array(given, dtype=np.float64)
    if values.shape != shape:
        raise InputError(f"{name} has the shape {values.shape}. These settings need {shape}.")
    return values


def _unit_mean(component: FloatArray) -> FloatArray:
    clipped = np.maximum(component, 0)
    return np.asarray(clipped / (clipped.mean() or 1.0))


def _draw_households(settings: GeneratorSettings) -> pd.DataFrame:
    size = settings.households
    bounds = np.rint(np.cumsum([settings.responders, settings.semi_responders]) * size)
    rows = []
    for group, tariff in enumerate(settings.tariffs):
        rng = _rng(settings, _CLASS, group)
        responds = settings.response and tariff != "FIXED"
        for rank in rng.permutation(size):
            grade = CLASSES[np.searchsorted(bounds, rank, side="right") if responds else -1]
            rows.append((tariff, grade, rng.uniform(*_STRENGTH[grade]) if responds else 0.0))
    names = pd.Index([f"H{number:04}" for number in range(1, len(rows) + 1)], name="household")
    return pd.DataFrame(rows, names, ["tariff", "true_class", "true_strength"])


def _prices(settings: GeneratorSettings, clock: Clock) -> dict[str, FloatArray]:
    workday = read_profile("h0").segments[0].curves_w["transition workday"]
    hourly = workday.reshape(24, -1).mean(axis=1)
    return {
        name: tariff_ct_kwh(
            name, clock, hourly, _rng(settings, _PRICE, get_args(Tariff).index(name))
        )
        for name in settings.tariffs
    }


def _common_load(
    settings: GeneratorSettings, clock: Clock, exogenous: FloatArray | None
) -> FloatArray:
    """The weighted components that all households share."""
    year = np.cos(2 * np.pi * (clock.local.dayofyear.to_numpy() - 15) / 365)
    day = np.cos(2 * np.pi * (clock.hour - 19) / 24)
    week = np.cos(2 * np.pi * (clock.local.dayofweek.to_numpy() + clock.hour / 24 - 6.5) / 7)
    weather = 1 + 0.5 * year if exogenous is None else _checked("exogenous", exogenous, year.shape)
    return np.asarray(
        settings.trend * np.linspace(0.9, 1.1, len(year))
        + settings.periodic * _unit_mean(1 + (day + week + year) / 3)
        + settings.pattern * standard_load(clock)
        + settings.exogenous * _unit_mean(weather)
    )


def _draw_loads(
    settings: GeneratorSettings, clock: Clock, exogenous: FloatArray | None
) -> FloatArray:
    common = _common_load(settings, clock, exogenous)
    memory = np.exp(-settings.step_minutes / 60 / 8)
    loads = np.empty((settings.households * len(settings.tariffs), len(common)))
    for row in range(len(loads)):
        rng = _rng(settings, _LOAD, row)
        while (annual_kwh := rng.normal(settings.annual_kwh, settings.annual_std_kwh)) <= 0:
            pass
        noise = _unit_mean(1 + 0.3 * _autocorrelated(rng.standard_normal(len(common)), memory))
        loads[row] = _unit_mean(common + settings.stochastic * noise) * annual_kwh / 8760
    return loads


@kernel
def _autocorrelated(white: FloatArray, memory: float) -> FloatArray:
    """AR(1) noise with the variance of `white`."""
    noise = white.copy()
    for k in range(1, len(noise)):
        noise[k] = memory * noise[k - 1] + np.sqrt(1 - memory**2) * white[k]
    return noise


def _with_errors(
    true_kw: FloatArray, settings: GeneratorSettings, rng: np.random.Generator
) -> FloatArray:
    means = np.array([settings.block_gaps, settings.single_gaps, settings.outliers])
    blocks, singles, outliers = np.clip(rng.normal(means, settings.error_std), 0, 1) * (means > 0)
    measured = true_kw.copy()
    for start, length in _blocks(
        len(measured), round(blocks * len(measured)), settings.blocks, rng
    ):
        measured[start : start + length] = np.nan
    present = rng.permutation(np.flatnonzero(np.isfinite(measured)))
    lost, present = np.split(present, [round(singles * len(present))])
    measured[lost] = np.nan
    wrong = present[: round(outliers * len(present))]
    measured[wrong] *= rng.uniform(*settings.outlier_factors, len(wrong))
    return measured


def _blocks(steps: int, lost: int, count: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Start and length of `count` gaps that never overlap and lose `lost` steps together."""
    count = min(count, lost)
    if count == 0:
        return []
    cuts = np.sort(rng.choice(lost - 1, count - 1, replace=False)) + 1
    lost_before = np.array([0, *cuts, lost])
    kept_before = np.sort(rng.integers(0, steps - lost + 1, count))
    return list(zip(kept_before + lost_before[:-1], np.diff(lost_before), strict=True))
