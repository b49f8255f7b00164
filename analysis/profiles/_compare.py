"""All profiles and corrections, learned on some days and scored on the others."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from feederloop.analysis._readings import MeterInput, PriceInput, WeatherInput, price_reader
from feederloop.analysis.profiles._built import BuiltProfile
from feederloop.analysis.profiles._corrections import day_ahead_scaling, intraday, shifted
from feederloop.analysis.profiles._days import Days, read_days
from feederloop.analysis.profiles._fuzzy_stages import fuzzy_profile
from feederloop.analysis.profiles._kmeans import (
    TOO_SHORT,
    covers_year,
    find_clusters,
    kmeans_profile,
)
from feederloop.analysis.profiles._regional import missing_input, regional_profile
from feederloop.analysis.profiles._scores import cost_eur, errors
from feederloop.analysis.profiles._settings import Extension, ProfileSettings, Shape
from feederloop.core import BoolArray, FloatArray, InputError, claim_output
from feederloop.inputs.datasets import STANDARD_NAMES, Profile, standard_profile

_Key = tuple[str, str, int | None]  # family, method, steps ahead


@dataclass(frozen=True)
class Comparison:
    """The result of `compare_profiles`. Load is the mean household's at 1,000 kWh a year."""

    scores: pd.DataFrame
    """One row per method and horizon. Costs are per 1,000 kWh."""
    forecasts: pd.DataFrame
    """The scored steps: `time`, `measured`, and one column per method and horizon, in W."""
    notes: tuple[str, ...]

    def write(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write `scores.csv`, `forecasts.csv` and `report.html`."""
        from feederloop.analysis._page import write_folder
        from feederloop.analysis.profiles._pages import comparison_blocks

        claim_output(Path(folder), overwrite=overwrite)
        blocks = comparison_blocks(self.scores, self.forecasts)
        tables = {"scores": self.scores, "forecasts": self.forecasts.round(3)}
        write_folder(Path(folder), "Load profiles compared", blocks, tables, self.notes)


def compare_profiles(
    meters: MeterInput,
    *,
    settings: ProfileSettings | None = None,
    weather: WeatherInput | None = None,
    prices: PriceInput | None = None,
    imbalance_prices: PriceInput | None = None,
) -> Comparison:
    """Score every method on the same held-out steps of the meters' mean load.

    `weather` adds the temperature extension, and the prices add costs.
    """
    settings = settings or ProfileSettings()
    days = read_days(meters, settings, weather=weather)
    train, split = _split(days, settings)
    days = days.training_on(train, settings.least_coverage)
    notes = [*days.notes, split]
    spot, imbalance = (
        _held_out_prices(days, source, notes) for source in (prices, imbalance_prices)
    )
    forecasts = _forecasts(days, settings, notes)
    scored = np.isfinite([days.load_w, *forecasts.values()]).all(axis=0) & ~train[:, None]
    if not scored.any():
        raise InputError("No held-out step can be forecast by all methods. Give a longer period.")
    notes.append(
        f"Scored on {scored.sum():,} steps of {days.layout.step_minutes} minutes on "
        f"{scored.any(axis=1).sum()} days, for the mean of {len(days.meters)} meters."
    )
    load_w = np.where(scored, days.load_w, np.nan)
    rows = []
    for (family, method, ahead), forecast_w in {
        ("", "measured", None): load_w,
        **forecasts,
    }.items():
        row: dict[str, object] = {"family": family, "method": method, "steps_ahead": ahead}
        row |= errors(load_w, forecast_w)
        if spot is not None:
            row["procurement_eur"] = cost_eur(forecast_w, spot, load_w)
        if imbalance is not None:
            row["imbalance_eur"] = cost_eur(load_w - forecast_w, imbalance, load_w)
        rows.append(row)
    # The measured load only has a row to show what buying it would have cost.
    scores = pd.DataFrame(rows[spot is None :]).astype({"steps_ahead": "Int64"})
    times = days.layout.times[scored[days.layout.row, days.layout.slot]]
    columns = {_label(*key[1:]): forecast_w[scored] for key, forecast_w in forecasts.items()}
    table = pd.DataFrame({"time": times, "measured": load_w[scored], **columns})
    return Comparison(scores, table, tuple(dict.fromkeys(notes)))


def _label(method: str, ahead: int | None) -> str:
    return method if ahead is None else f"{method} +{ahead}"


def _split(days: Days, settings: ProfileSettings) -> tuple[BoolArray, str]:
    first, last = days.dates[0], days.dates[-1]
    if settings.test_from is not None:
        if not first < settings.test_from <= last:
            raise InputError(f"--test-from must be after {first} and no later than {last}.")
        train = np.array([date < settings.test_from for date in days.dates])
        return train, f"The days from {settings.test_from} are held out."
    if len(days.dates) < 28:
        raise InputError(
            f"Holding out every fourth week needs 28 days, and there are {len(days.dates)}. "
            "Give a longer period, or the first held-out day with --test-from."
        )
    return np.arange(len(days.dates)) // 7 % 4 != 3, "Every fourth week is held out."


def _held_out_prices(days: Days, source: PriceInput | None, notes: list[str]) -> FloatArray | None:
    if source is None:
        return None
    layout = days.layout
    wanted = ~days.train[layout.row] & np.isfinite(days.load_w[layout.row, layout.slot])
    values = np.full(len(wanted), np.nan)
    values[wanted] = price_reader(source, notes)(layout.times[wanted], layout.step_minutes)
    return layout.to_days(values)


def _forecasts(days: Days, settings: ProfileSettings, notes: list[str]) -> dict[_Key, FloatArray]:
    forecasts: dict[_Key, FloatArray] = {}
    for family, built in _profiles(days, settings, notes):
        notes += built.notes
        forecasts[family, built.profile.name, None] = laid_over(days, built.profile)
    regional_w = forecasts["regional", "regional", None]
    forecasts["day-ahead", "day-ahead scaling", None] = day_ahead_scaling(days.load_w, regional_w)
    corrections, correction_notes = intraday(days, regional_w, settings)
    notes += correction_notes
    for method, by_horizon in corrections.items():
        for ahead, values in enumerate(by_horizon, start=1):
            forecasts["intraday", method, ahead] = shifted(values, ahead).reshape(regional_w.shape)
    return forecasts


def _profiles(
    days: Days, settings: ProfileSettings, notes: list[str]
) -> Iterator[tuple[str, BuiltProfile]]:
    for name in STANDARD_NAMES:
        yield "standard", BuiltProfile(standard_profile(name, days.calendar))
    for extension in get_args(Extension):
        if problem := missing_input(days, extension):
            notes.append(problem)
        else:
            yield "regional", regional_profile(days, extension)
    clusters = find_clusters(days, settings)
    sizes = ", ".join(map(str, np.bincount(clusters.labels)))
    notes.append(f"The k-means clusters have {sizes} meters.")
    shapes = get_args(Shape)
    if not covers_year(days):
        shapes = ("none",)
        notes.append(TOO_SHORT)
    for shape in shapes:
        yield "k-means", kmeans_profile(clusters, shape)
    yield "fuzzy", fuzzy_profile(days, settings)


def laid_over(days: Days, profile: Profile) -> FloatArray:
    """The profile on these dates, with the energy that the load has on the training days."""
    profile_w = profile.days_w(days.dates, days.layout.step_minutes, "UTC", days.temperature_c)
    known = np.isfinite(days.training_w)
    return np.asarray(profile_w * days.training_w[known].sum() / profile_w[known].sum())
