"""Who responds to prices: grades per household, typical days, and tests per price class."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from feederloop.analysis.meters import _scores
from feederloop.analysis.meters._class_tests import class_tests
from feederloop.analysis.meters._cleaning import ensure_clean
from feederloop.analysis.meters._cluster import cluster_curves
from feederloop.analysis.meters._comparison import TariffComparison
from feederloop.analysis.meters._curves import mean_series, vectors
from feederloop.analysis.meters._data import MeterData
from feederloop.analysis.meters._price_classes import price_classes
from feederloop.analysis.meters._settings import ClusterSettings, ResponderSettings
from feederloop.core import InputError, known_mean, ratio

_TYPICAL_CLUSTERS = 7
_KINDS = {
    "repeating": "workdays of its commonest shape",
    "events": "days with a high price, each household against its own neighbouring days",
    "varying": "days with a high price",
}


@dataclass(frozen=True, eq=False)
class Responders:
    """Every table has a `tariff` column. Intervals, from `low` to `high`, cover 95 %."""

    households: pd.DataFrame
    """Per household on a variable tariff: `class`, `score`, its interval and `p_value`."""
    shares: pd.DataFrame
    """Per tariff: the count of each class, and the `price_responsive` share net of chance."""
    price_classes: pd.DataFrame
    """Per variant of the load and price class: the effect with its interval, and Welch's test."""
    control_scores: pd.DataFrame
    """The control households, scored as if they had the tariff."""
    mean_days: pd.DataFrame
    """On the scored days, per time of day: the price and both groups' mean-scaled load."""
    typical_days: pd.DataFrame
    """For tariffs that repeat daily: clusters of z-scored workdays with their score and class."""
    notes: tuple[str, ...]

    @property
    def price_responsive(self) -> float:
        """Of all homes on a variable tariff, for a scenario's `households.price_responsive`."""
        share = np.average(self.shares["price_responsive"], weights=self.shares["households"])
        return round(float(share), 3)


def find_responders(data: MeterData, settings: ResponderSettings | None = None) -> Responders:
    """Compare every variable tariff with the control group, after cleaning if that is still due."""
    settings = settings or ResponderSettings()
    control, control_note = _control(data)
    tariffs = [tariff for tariff in data.variable_tariffs if tariff != control]
    if not tariffs:
        raise InputError(
            "No meter has a price that varies. Give the prices with --prices FILE, "
            "and each meter's tariff with --households FILE."
        )
    data = ensure_clean(data)
    notes, parts = [*data.notes, control_note], []
    for tariff in tariffs:
        price = data.prices_ct_kwh[tariff].to_numpy(dtype=np.float64)
        classes = price_classes(price, data.clock)
        comparison = TariffComparison(data, tariff, control, classes, settings.seed)
        if tables := _analyse(comparison, settings, notes):
            parts.append(tables)
    if not parts:
        raise InputError(
            "No household has three whole days with a high price on which the control group has "
            "readings too. Use a longer period."
        )
    joined = [_joined(tables) for tables in zip(*parts, strict=True)]
    households, shares, tests, controls, mean_days, typical = joined
    return Responders(households, shares, tests, controls, mean_days, typical, tuple(notes))


def _joined(tables: tuple[pd.DataFrame, ...]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _control(data: MeterData) -> tuple[str | None, str]:
    flat = data.controls
    if len(flat) > 1:
        raise InputError(f"{' and '.join(flat)} are all flat tariffs. Name one with --control.")
    if (control := next(iter(flat), None)) is None:
        return None, (
            "There is no control group, so the standard profile H0 stands in. The results are only "
            "indicative: being out of the house looks like a response."
        )
    return control, f"The control group is {control}, with {len(data.rows_of(control))} meters."


def _analyse(
    comparison: TariffComparison, settings: ResponderSettings, notes: list[str]
) -> list[pd.DataFrame]:
    """One tariff's part of each table of `Responders`, or nothing if no household can be graded."""
    tariff, classes = comparison.tariff, comparison.classes
    use, control_use = _scores.high_price_use(comparison)
    if np.isnan(use.scores).all():
        notes.append(f"{tariff} is left out: no household has three days with a high price.")
        return []
    placebo = control_use.scores[np.isfinite(control_use.scores)]
    high_ct_kwh = classes.price_ct_kwh[classes.of_step[classes.scored]].mean()
    notes.append(
        f"{tariff} is scored at {high_ct_kwh:.4g} ct/kWh, "
        f"on {classes.days.sum()} {_KINDS[classes.kind]}."
    )
    if comparison.control is not None and len(placebo) < _scores.LEAST_CONTROLS:
        notes.append(
            f"With fewer than {_scores.LEAST_CONTROLS} control households, a household's habits "
            "cannot be told from a response, and the intervals are too narrow."
        )
    households = _scores.graded_households(comparison, use, placebo, settings)
    return [
        households,
        pd.DataFrame([_scores.shares(comparison, households, placebo, settings)]),
        class_tests(comparison, settings.by),
        pd.DataFrame({"tariff": tariff, "score": placebo}),
        _mean_day(comparison),
        _typical_days(comparison, use, settings),
    ]


def _mean_day(comparison: TariffComparison) -> pd.DataFrame:
    clock, steps = comparison.data.clock, len(comparison.data.power_kw)
    series = {
        "price_ct_kwh": comparison.data.prices_ct_kwh[comparison.tariff].to_numpy(),
        "load": mean_series((load for load, _ in comparison.tariff_series("mean-scaled")), steps),
        "control_load": mean_series(
            (load for load, _ in comparison.control_series("mean-scaled")), steps
        ),
    }
    days = comparison.classes.days
    means = {
        name: known_mean(clock.to_days(values)[days], axis=0) for name, values in series.items()
    }
    hour = np.arange(clock.slots) * clock.step_minutes / 60
    return pd.DataFrame({"tariff": comparison.tariff, "hour": hour, **means})


def _typical_days(
    comparison: TariffComparison, use: _scores.HighPriceUse, settings: ResponderSettings
) -> pd.DataFrame:
    data, tariff = comparison.data, comparison.tariff
    nothing = pd.DataFrame(columns=["tariff", "cluster", "days", "score", "class", "hour", "load"])
    if comparison.classes.kind != "repeating":
        return nothing
    chosen = ClusterSettings(normalisation="z-score", tariff=tariff, clusters=_TYPICAL_CLUSTERS)
    try:
        curves, labels = vectors(data, chosen)
    except InputError:  # every day is constant
        return nothing
    day = data.clock.dates.get_indexer(labels["start"].dt.normalize())
    kept = comparison.classes.days[day]
    if kept.sum() < _TYPICAL_CLUSTERS:
        return nothing
    found = cluster_curves(curves[kept], labels.loc[kept, ["start"]], chosen)
    home = data.power_kw.columns[data.groups[tariff]].get_indexer(labels["household"])
    cluster = found.curves["cluster"].cat
    load, expected = (
        np.bincount(cluster.codes, part[home, day][kept], _TYPICAL_CLUSTERS)
        for part in (use.load, use.expected)
    )
    scores = 1 - ratio(load, expected)
    table = pd.DataFrame(
        {
            "tariff": tariff,
            "cluster": cluster.categories,
            "days": np.bincount(cluster.codes, minlength=_TYPICAL_CLUSTERS),
            "score": scores,
            "class": _scores.grade(scores, np.isfinite(scores), settings),
        }
    )
    return table[table["days"] > 0].merge(
        found.typical.melt("hour", var_name="cluster", value_name="load")
    )
