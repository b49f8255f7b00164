"""Several methods on one sample."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from feederloop.analysis._backtest import _scores
from feederloop.analysis._backtest._replay import Replay, replay
from feederloop.analysis._backtest._sample import Sample
from feederloop.forecast import ForecastSettings, JoinedDays


@dataclass(frozen=True)
class Backtest:
    sample: Sample
    replays: dict[str, Replay]
    curves: dict[str, _scores.GroupCurves]
    units: pd.DataFrame
    """Scores per method and household or group."""
    daily: pd.DataFrame

    @property
    def summary(self) -> pd.DataFrame:
        return _scores.level_scores(self.units)

    @property
    def notes(self) -> list[str]:
        found = (f"{name}: {note}" for name, run in self.replays.items() for note in run.notes)
        return [*self.sample.notes, *found]


def backtest(
    sample: Sample,
    methods: Mapping[str, ForecastSettings],
    day_done: Callable[[], None] = lambda: None,
) -> Backtest:
    line = JoinedDays(sample.tested)
    replays = {name: replay(sample, settings, day_done) for name, settings in methods.items()}
    curves = {name: _scores.group_curves(sample, line, run) for name, run in replays.items()}
    units = {
        name: _scores.unit_scores(sample, line, replays[name], curves[name]) for name in curves
    }
    daily = {name: _scores.daily_scores(line, curves[name]) for name in curves}
    return Backtest(sample, replays, curves, _by_method(units), _by_method(daily))


def _by_method(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["method"]).reset_index(level=0).reset_index(drop=True)
