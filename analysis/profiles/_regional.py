"""The regional profile: BDEW's type days and dynamisation, filled with local readings."""

import numpy as np

from feederloop.analysis.profiles._built import BuiltProfile
from feederloop.analysis.profiles._days import Days, type_day_means, type_day_rows
from feederloop.analysis.profiles._settings import Extension
from feederloop.core import FloatArray, InputError, known_mean
from feederloop.inputs.datasets import BDEW_DYNAMISATION, Profile, Segment, heating_degrees


def missing_input(days: Days, extension: Extension) -> str | None:
    """Why this extension cannot be built, with the remedy."""
    if extension == "temperature" and days.temperature_c is None:
        return "The temperature extension needs weather. Give a file with --weather."
    if extension == "school_holidays" and not any(map(days.calendar.is_school_holiday, days.dates)):
        return (
            f"No school holidays are known for {days.calendar.region} in this period. "
            "Give them with --school-holidays, or name a German state with --holidays."
        )
    return None


def regional_profile(days: Days, extension: Extension = "none") -> BuiltProfile:
    if problem := missing_input(days, extension):
        raise InputError(problem)
    scheme = "bdew" if extension in ("none", "temperature") else extension
    level_w = days.training_w / BDEW_DYNAMISATION.on(days.dates)[:, None]
    curves_w, notes = type_day_means(days, level_w, scheme)
    segment = Segment(curves_w, BDEW_DYNAMISATION)
    if extension == "temperature" and days.temperature_c is not None:
        slopes, usual = _heating(days, level_w, heating_degrees(days.temperature_c))
        segment = Segment(curves_w, BDEW_DYNAMISATION, 1.0, slopes, usual)
    name = "regional" if extension == "none" else f"regional, {extension.replace('_', ' ')}"
    return BuiltProfile(Profile(name, scheme, (segment,), days.calendar), notes=tuple(notes))


def _heating(
    days: Days, level_w: FloatArray, degrees_k: FloatArray
) -> tuple[dict[str, FloatArray], dict[str, float]]:
    """Per type day: each step's regression slope on heating degrees, and their mean."""
    slopes, usual = {}, {}
    for name, choices in type_day_rows(days, "bdew").items():
        y = level_w[choices[0]]
        x = np.where(np.isnan(y), np.nan, degrees_k[choices[0], None])
        centred = x - known_mean(x, axis=0)
        spread = np.nan_to_num(known_mean(centred**2, axis=0))
        product = known_mean(centred * y, axis=0)
        slopes[name] = np.divide(product, spread, out=np.zeros(y.shape[1]), where=spread > 1e-9)
        usual[name] = float(np.nan_to_num(known_mean(x, axis=(0, 1))))
    return slopes, usual
