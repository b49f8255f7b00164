"""By what share each household's load falls at the high price, and whether that is chance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from feederloop.analysis.meters._comparison import (
    DRAWS,
    Pair,
    TariffComparison,
    Variant,
    interval,
    resampled,
)
from feederloop.analysis.meters._settings import CLASSES, ResponderSettings
from feederloop.core import BoolArray, FloatArray, IntArray, ratio

CHANCE = 0.05
LEAST_CONTROLS = 19  # with fewer, no rank has a chance of 5 % or less
_LEAST_DAYS = 3


@dataclass(frozen=True, eq=False)
class HighPriceUse:
    """Households × days: the load summed over the scored steps, and what was to be expected."""

    load: FloatArray
    expected: FloatArray

    @property
    def days(self) -> IntArray:
        return np.asarray((self.expected > 0).sum(axis=1))

    @property
    def scores(self) -> FloatArray:
        scores = 1 - ratio(self.load.sum(axis=1), self.expected.sum(axis=1))
        return np.where(self.days >= _LEAST_DAYS, scores, np.nan)


def high_price_use(comparison: TariffComparison) -> tuple[HighPriceUse, HighPriceUse]:
    """For the tariff's households, and for each control household against the other controls."""
    variant: Variant = "own baseline" if comparison.classes.kind == "events" else "mean-scaled"
    scored, clock = comparison.classes.scored, comparison.data.clock
    totals = np.zeros((2, scored.sum()))
    for pair in comparison.control_series(variant):
        totals += np.nan_to_num(np.array(pair)[:, scored])

    def per_day(pairs: Iterator[Pair], *, leave_out: bool) -> HighPriceUse:
        sums = []
        for pair in pairs:
            own = np.array(pair)[:, scored]
            others = totals - np.nan_to_num(own) if leave_out else totals
            expected = own[1] * ratio(others[0], others[1].round(9))
            known = np.isfinite(expected)
            day = clock.day[scored][known]
            sums.append(
                [np.bincount(day, part[known], len(clock.dates)) for part in (own[0], expected)]
            )
        return HighPriceUse(*np.array(sums, dtype=np.float64).transpose(1, 0, 2))

    return (
        per_day(comparison.tariff_series(variant), leave_out=False),
        per_day(comparison.control_series(variant), leave_out=True),
    )


def grade(scores: FloatArray, beyond_chance: BoolArray, settings: ResponderSettings) -> list[str]:
    rank = 2 - beyond_chance * np.searchsorted(
        [settings.semi_responder_score, settings.responder_score], scores, side="right"
    )
    return ["unknown" if np.isnan(s) else CLASSES[r] for s, r in zip(scores, rank, strict=True)]


def chance_of(scores: FloatArray, placebo: FloatArray) -> FloatArray:
    """How likely a household without the tariff scores at least as high."""
    above = len(placebo) - np.searchsorted(np.sort(placebo), scores)
    return np.where(np.isnan(scores), np.nan, (1 + above) / (1 + len(placebo)))


def graded_households(
    comparison: TariffComparison,
    use: HighPriceUse,
    placebo: FloatArray,
    settings: ResponderSettings,
) -> pd.DataFrame:
    """Chance is judged by the controls' scores or, with too few, by the household's interval."""
    blocks = np.unique(comparison.block_of_day[comparison.classes.days], return_inverse=True)[1]
    weights = resampled(blocks.max() + 1, comparison.rng(2))[:, blocks].T
    load, expected = (
        part[:, comparison.classes.days] @ weights for part in (use.load, use.expected)
    )
    low, high = np.array([interval(draws) for draws in 1 - ratio(load, expected)]).T
    scores, enough = use.scores, len(placebo) >= LEAST_CONTROLS
    p_value = chance_of(scores, placebo) if enough else np.full(len(scores), np.nan)
    homes = comparison.data.labels.iloc[comparison.data.groups[comparison.tariff]]
    table = pd.DataFrame(
        {
            "household": homes["household"],
            "tariff": comparison.tariff,
            "class": grade(scores, p_value <= CHANCE if enough else low > 0, settings),
            "score": scores,
            "low": np.where(np.isnan(scores), np.nan, low),
            "high": np.where(np.isnan(scores), np.nan, high),
            "p_value": p_value,
            "days": use.days,
        }
    )
    return table.join(homes.drop(columns=table.columns, errors="ignore"))


def shares(
    comparison: TariffComparison,
    households: pd.DataFrame,
    placebo: FloatArray,
    settings: ResponderSettings,
) -> dict[str, object]:
    """The tariff's counts, and the share that responds, less what chance would give."""
    graded = households[households["class"] != "unknown"]
    scores, responds = graded["score"].to_numpy(), graded["class"].isin(CLASSES[:2]).to_numpy()
    rng = comparison.rng(3)

    def net(homes: IntArray, controls: FloatArray) -> float:
        if len(controls) < LEAST_CONTROLS:
            return float(responds[homes].mean())
        found, false = (_passing(part, controls, settings) for part in (scores[homes], controls))
        return max(found - false, 0.0) / (1 - false)

    size = len(scores)
    draws = [
        net(rng.integers(size, size=size), rng.choice(placebo, len(placebo))) for _ in range(DRAWS)
    ]
    low, high = interval(np.array(draws))
    enough = len(placebo) >= LEAST_CONTROLS
    return {
        "tariff": comparison.tariff,
        "households": size,
        **{f"{name.replace('-', '_')}s": int((graded["class"] == name).sum()) for name in CLASSES},
        "by_chance": size * _passing(placebo, placebo, settings) if enough else np.nan,
        "price_responsive": net(np.arange(size), placebo),
        "low": low,
        "high": high,
    }


def _passing(scores: FloatArray, placebo: FloatArray, settings: ResponderSettings) -> float:
    beyond_chance = chance_of(scores, placebo) <= CHANCE
    return float((beyond_chance & (scores >= settings.semi_responder_score)).mean())
