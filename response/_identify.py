"""Fitting every model to a trial, and ranking them by their error on held-out subgroups."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from feederloop.core import BoolArray, FloatArray, correlation, mae, rmse
from feederloop.response._arx import Arx, fit_arx
from feederloop.response._fit import MAX_DEPTH_KWH, MAX_HORIZON_H, Observations, VariantFitter
from feederloop.response._model import VARIANTS, Variant, VirtualStorage
from feederloop.response._storage import price_difference
from feederloop.response._trial import Trial

NO_RESPONSE = "no response"
ARX = "arx"
M = TypeVar("M", VirtualStorage, Arx)


@dataclass(frozen=True)
class Identification:
    model: VirtualStorage
    """The best variant, fitted to all subgroups."""
    arx: Arx
    ranking: pd.DataFrame
    """Held-out scores of every variant, of ARX and of no response, best first."""
    held_out_kw: dict[str, FloatArray]
    """By model: each subgroup's response, predicted from a fit to the others."""
    parameters: pd.DataFrame
    """The best variant's parameters, with their jackknife standard errors over subgroups."""
    pairs: pd.DataFrame
    """The best variant and ARX, trained on one subgroup and tested on each."""
    warnings: tuple[str, ...]


def identify(trial: Trial, variants: Iterable[Variant] = VARIANTS) -> Identification:
    """Leave each subgroup out in turn; the least held-out MAE wins."""
    seen = trial.seen
    everything = np.ones(seen.subgroups, dtype=np.bool_)
    fitters = {variant: VariantFitter(seen, variant) for variant in variants}
    held_out: dict[str, FloatArray] = {NO_RESPONSE: np.zeros(seen.response_kw.size)}
    folds: dict[str, list[VirtualStorage]] = {}

    def arx_fit(chosen: BoolArray) -> Arx:
        return fit_arx(seen, chosen)

    def arx_kw(model: Arx) -> FloatArray:
        return seen.baseline.remove(model.response_kw(seen.price_ct_kwh))

    _, held_out[ARX] = _leave_one_out(seen, arx_fit, arx_kw)
    for variant, fitter in fitters.items():
        folds[variant], held_out[variant] = _leave_one_out(seen, fitter.fit, seen.predicted_kw)
    ranking = pd.DataFrame({"model": name, **_scores(trial, kw)} for name, kw in held_out.items())
    ranking = ranking.sort_values("mae_kw", kind="stable", ignore_index=True)

    best = next(name for name in ranking["model"] if name in fitters)
    model = fitters[best].fit(everything)
    parameters = _parameters(model, folds[best])
    pairs = [
        *_pairs(trial, best, fitters[best].fit, seen.predicted_kw),
        *_pairs(trial, ARX, arx_fit, arx_kw),
    ]
    warnings = (*_weak_evidence(trial, held_out[best]), *_unidentified(seen, model, parameters))
    return Identification(
        model, arx_fit(everything), ranking, held_out, parameters, pd.DataFrame(pairs), warnings
    )


def _leave_one_out(
    seen: Observations, fit: Callable[[BoolArray], M], predict: Callable[[M], FloatArray]
) -> tuple[list[M], FloatArray]:
    models, held_out_kw = [], np.zeros(seen.response_kw.size)
    for left_out in np.eye(seen.subgroups, dtype=np.bool_):
        models.append(fit(~left_out))
        steps = seen.steps_of(left_out)
        held_out_kw[steps] = predict(models[-1])[steps]
    return models, held_out_kw


def _pairs(
    trial: Trial, name: str, fit: Callable[[BoolArray], M], predict: Callable[[M], FloatArray]
) -> Iterator[dict[str, object]]:
    seen, names = trial.seen, trial.subgroup_names
    for train, chosen in zip(names, np.eye(len(names), dtype=np.bool_), strict=True):
        predicted_kw = predict(fit(chosen))
        for number, test in enumerate(names):
            pair = seen.response_kw[seen.subgroup == number], predicted_kw[seen.subgroup == number]
            scores = {"r": float(correlation(*pair)), "mae_kw": float(mae(*pair))}
            yield {"model": name, "train": train, "test": test, **scores}


def _scores(trial: Trial, predicted_kw: FloatArray) -> dict[str, float]:
    known, observed_kw = trial.seen.subgroup >= 0, trial.seen.response_kw
    everywhere = observed_kw[known], predicted_kw[known]
    in_events = observed_kw[trial.event], predicted_kw[trial.event]
    error_kw, spread_kw = float(rmse(*everywhere)), float(everywhere[0].std())
    return {
        "r": float(correlation(*everywhere)),
        "mae_kw": float(mae(*everywhere)),
        "event_r": float(correlation(*in_events)),
        "event_mae_kw": float(mae(*in_events)),
        "me_kw": float(np.mean(everywhere[0] - everywhere[1])),
        "rmse_kw": error_kw,
        "r2": 1 - (error_kw / spread_kw) ** 2 if spread_kw else np.nan,
    }


def _parameters(model: VirtualStorage, folds: list[VirtualStorage]) -> pd.DataFrame:
    def values(fitted: VirtualStorage) -> dict[str, float]:
        memory = "smoothing_per_h" if "ema" in fitted.variant else "horizon_h"
        names = ("rate_per_h", "down_kwh", "up_kwh", memory)
        return {
            **{name: getattr(fitted, name) for name in names},
            "rate × down": fitted.rate_per_h * fitted.down_kwh,
            "rate × up": fitted.rate_per_h * fitted.up_kwh,
        }

    error = pd.DataFrame(map(values, folds)).std(ddof=0) * np.sqrt(len(folds) - 1)
    table = pd.DataFrame({"value": values(model), "standard_error": error})
    return table.rename_axis("parameter").reset_index()


def _weak_evidence(trial: Trial, held_out_kw: FloatArray) -> Iterator[str]:
    """The best of many variants beats no response by chance, so ask for a clear gain by day."""
    observed_kw = trial.seen.response_kw
    gain = pd.Series(observed_kw**2 - (observed_kw - held_out_kw) ** 2)
    daily = gain.groupby(trial.times.date).sum()
    if daily.mean() <= 2 * daily.sem():
        yield (
            "No variant clearly beats “no response” on held-out days. "
            "These data do not show a price response that this model family can describe."
        )


def _unidentified(
    seen: Observations, model: VirtualStorage, parameters: pd.DataFrame
) -> Iterator[str]:
    table = parameters.set_index("parameter")
    doubt = (table["standard_error"] / table["value"]).fillna(np.inf)
    yield from _unidentified_depths(seen, model, doubt)
    if model.rate_per_h * seen.step_h > 0.99:
        yield "rate_per_h is at its bound: the response is over within one step of these data."
    if "horizon_h" in doubt and model.horizon_h >= MAX_HORIZON_H:
        yield f"horizon_h is at the end of the search, {MAX_HORIZON_H:g} h, and may be longer."
    elif doubt.get("horizon_h", doubt.get("smoothing_per_h")) > 0.5:
        yield "The reference price's memory is poorly determined: subgroups disagree on it."


def _unidentified_depths(
    seen: Observations, model: VirtualStorage, doubt: pd.Series
) -> Iterator[str]:
    """`doubt` is each parameter's standard error over its value."""
    difference = price_difference(model, seen.price_ct_kwh, seen.step_h)[seen.subgroup >= 0]
    finds_set_point = model.balanced if model.starred else np.mean(difference == 0) > 0.01
    if not finds_set_point:
        yield (
            "Only the sum of down_kwh and up_kwh is well determined, "
            "since these prices hardly ever send the store to its set point."
        )
    for side, occurs, word in (("down", difference > 0, "above"), ("up", difference < 0, "below")):
        name, product = f"{side}_kwh", doubt[f"rate × {side}"]
        if not occurs.any():
            yield f"{name} is undetermined: the price is never {word} its reference."
        elif product > 0.5 and finds_set_point:
            yield f"{name} is poorly determined: its effect differs widely between subgroups."
        elif doubt[name] > max(0.2, 2 * product) or getattr(model, name) > 0.99 * MAX_DEPTH_KWH:
            yield f"Only the product of rate_per_h and {name} is determined, not each alone."
