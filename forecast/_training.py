"""One training: the chosen method, with its fallbacks and its margins."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from feederloop.core import DayRecord, FloatArray
from feederloop.forecast import _simple
from feederloop.forecast._clustering import ClusterForecast, PublishedForecast
from feederloop.forecast._fallback import borrowed_spread_kw, filled
from feederloop.forecast._history import Estimate, History
from feederloop.forecast._holdout import Holdout, holdout_days
from feederloop.forecast._margin import HeldOut, Margin, end_to_end
from feederloop.forecast._method import Method, Plugin
from feederloop.forecast._model_homes import ModelHomes
from feederloop.forecast._pooled import PooledForecast
from feederloop.forecast._settings import ForecastSettings
from feederloop.inputs.datasets import read_profile


@dataclass(frozen=True)
class Forecast:
    power_kw: FloatArray
    """Homes × steps; NaN for participants."""
    margin_kw: FloatArray
    """Groups × steps: how much more than forecast the group may draw."""
    feed_in_margin_kw: FloatArray
    """Groups × steps: how much less."""
    notes: tuple[str, ...] = ()
    diagnostics: dict[str, Any] = field(default_factory=dict)


class Training:
    def __init__(
        self, settings: ForecastSettings, weights: Any, models: ModelHomes, history: History
    ) -> None:
        self._settings, self._weights, self._models = settings, weights, models
        self._others = ~history.participant
        self._method = method = self._fit(history)
        self._holdout: Holdout | None = None
        self._trial = method.trial if isinstance(method, PooledForecast) else None
        self.keeps_calibrating = self._trial is not None
        """Whether the margin takes in the errors made since the training."""
        if settings.wanted_coverage and self._trial is None and holdout_days(history):
            self._holdout = Holdout(history, lambda past: partial(self._filled, self._fit(past)))
            self._trial = self._holdout.trial

    def estimate(self, history: History, today: DayRecord) -> Estimate:
        return self._filled(self._method, history, today)

    def forecast(
        self, estimate: Estimate, history: History, today: DayRecord, since: Sequence[HeldOut]
    ) -> Forecast:
        """Today's estimate with its margins. `since` are the days forecast since the training."""
        notes = list(estimate.notes)
        margins_kw = [np.zeros((self._weights.shape[0], today.day.steps)) for _ in range(2)]
        if self._settings.wanted_coverage:
            margins = self._calibrated(since) if since else self._first_margins
            spread_kw = self._spread_kw(estimate, history, today, notes)
            margins_kw = [margin(estimate.power_kw, spread_kw) for margin in margins]
            if margins[0].assumed.any():
                notes.append(
                    "Some groups have too few past errors to calibrate their margin. It assumes "
                    "normal errors, and may cover less than asked."
                )
        power_kw = np.where(history.participant[:, None], np.nan, estimate.power_kw)
        return Forecast(
            power_kw,
            margins_kw[0],
            margins_kw[1],
            tuple(dict.fromkeys(notes)),
            estimate.diagnostics,
        )

    @cached_property
    def _first_margins(self) -> list[Margin]:
        return self._calibrated(())

    def _calibrated(self, since: Sequence[HeldOut]) -> list[Margin]:
        trial = self._trial and end_to_end([self._trial, *since])
        sides, coverage = (self._weights, -self._weights), self._settings.wanted_coverage
        return [Margin(side, self._others, trial, coverage) for side in sides]

    def _spread_kw(
        self, estimate: Estimate, history: History, today: DayRecord, notes: list[str]
    ) -> FloatArray:
        """2 × homes × steps. Adds to the notes where the margin is less sure than asked."""
        spread_kw = estimate.spread_kw
        if self._holdout:
            spread_kw = self._holdout.spread_kw(estimate.power_kw)
        elif spread_kw is None:
            spread_kw = np.full((2, *estimate.power_kw.shape), np.nan)
        if (unknown := np.isnan(spread_kw[0, :, 0]) & ~history.participant).any():
            borrowed_kw = borrowed_spread_kw(history, today, spread_kw, unknown)
            spread_kw = np.where(unknown[:, None], borrowed_kw, spread_kw)
            left_out = unknown & np.isnan(spread_kw[0, :, 0])
            for homes, effect in (
                (unknown & ~left_out, "is estimated from other homes"),
                (left_out, "is missing, as no other home can tell it"),
            ):
                if homes.any():
                    notes.append(
                        f"The history of {_simple.homes_text(homes)} is too short to know the "
                        f"error. That part of the margin {effect}."
                    )
        return spread_kw

    def _fit(self, history: History) -> Method:
        settings = self._settings
        match settings.method:
            case "pooled":
                return PooledForecast(history, self._models, spread=settings.wanted_coverage > 0)
            case "published":
                return PublishedForecast(history, price_clustering=settings.price_clustering)
            case "cluster":
                return ClusterForecast(history, price_clustering=settings.price_clustering)
            case "last_week":
                return _simple.last_week
            case "profile":
                return partial(_simple.from_profile, read_profile(settings.profile))
        return Plugin(settings.method, history)

    def _filled(self, method: Method, history: History, today: DayRecord) -> Estimate:
        return filled(method(history, today), history, today, self._settings.profile)
