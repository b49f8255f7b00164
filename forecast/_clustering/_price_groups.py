"""Step 1 of the published method: who follows the price, judged from the day's schedules."""

from typing import Any

import numpy as np

from feederloop.core import BoolArray, DayRecord, FloatArray, correlation, known_mean

MIN_MEMBERS = 10
MIN_BALANCE = 0.5
MORNING_H = (6, 10)
EVENING_H = (17, 22)
_SMALL_KW = 0.1


def price_features(power_kw: FloatArray, today: DayRecord) -> FloatArray:
    """Homes × the ten published features, of which the first is the correlation with the price."""
    price, hour = today.spot_eur_mwh, today.day.hour
    low, high = np.percentile(price, [25, 75])
    dear, cheap = known_mean(power_kw[:, price >= high]), known_mean(power_kw[:, price <= low])
    morning, evening = (
        known_mean(power_kw[:, (start <= hour) & (hour < end)])
        for start, end in (MORNING_H, EVENING_H)
    )
    features = [
        correlation(np.broadcast_to(price, power_kw.shape), power_kw),
        dear,
        cheap,
        _over(dear, cheap),
        power_kw.std(axis=1),
        _over(power_kw.max(axis=1), power_kw.mean(axis=1)),
        hour[power_kw.argmax(axis=1)],
        morning,
        evening,
        _over(morning, evening),
    ]
    return np.nan_to_num(np.column_stack(features))


def _over(top_kw: FloatArray, bottom_kw: FloatArray) -> FloatArray:
    """A ratio that stays finite where PV or a battery takes the mean to zero."""
    return np.asarray(top_kw / np.maximum(np.abs(bottom_kw), _SMALL_KW))


def split_by_price(
    power_kw: FloatArray, dynamic_tariff: BoolArray, today: DayRecord
) -> tuple[BoolArray | None, dict[str, Any]]:
    """Who follows the price, or None if the split is rejected; and the diagnostics.

    The tariffs serve only to count how many homes the split gets right.
    """
    from sklearn.cluster import KMeans
    from sklearn.decomposition import PCA
    from sklearn.preprocessing import scale

    if not np.ptp(today.spot_eur_mwh) > 0:
        return None, {"kept": False, "reason": "the price is flat"}
    if len(np.unique(power_kw, axis=0)) < 2 * MIN_MEMBERS:
        return None, {"kept": False, "reason": "too few participants differ"}
    features = price_features(power_kw, today)
    scaled = scale(features)
    second = KMeans(2, n_init=10, random_state=0).fit_predict(scaled) == 1
    follows = second if features[second, 0].mean() < features[~second, 0].mean() else ~second
    smaller, larger = sorted([int(follows.sum()), int((~follows).sum())])
    kept = smaller >= MIN_MEMBERS and smaller / larger >= MIN_BALANCE
    diagnostics = {
        "kept": kept,
        "reason": None if kept else "its two clusters are too small or too unequal",
        "correct": int((follows == dynamic_tariff).sum()),
        "homes": len(follows),
        "follows_price": follows.tolist(),
        "pca": PCA(2, svd_solver="full").fit_transform(scaled).round(3).tolist(),
    }
    return (follows if kept else None), diagnostics
