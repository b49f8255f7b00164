"""The cluster forecast: steps 1 to 4 of the published method (Lindner 2025)."""

from typing import Any

import numpy as np

from feederloop.core import DayRecord, FloatArray, IntArray, known_mean, ratio
from feederloop.forecast._clustering import _curve_clusters
from feederloop.forecast._clustering._price_groups import split_by_price
from feederloop.forecast._history import Estimate, History
from feederloop.forecast._simple import equipment, homes_text, rough_pv_kw

MIN_PEAK_PEERS = 3
HOURS_PER_YEAR = 8760
NO_UMAP = (
    "UMAP is not installed, so the curves are reduced by principal components. "
    'For the method as published, run: pip install ".[umap]" in your copy of feederloop'
)


class ClusterForecast:
    """Each home gets the mean schedule of its nearest participant's cluster, scaled to its size."""

    def __init__(self, history: History, *, price_clustering: bool) -> None:
        self._customers = customers = history.customers
        self._participant = history.participant
        self._price_clustering = price_clustering
        self._umap = _curve_clusters.has_umap()
        self._flags = equipment(customers)
        tariff = customers.dynamic_tariff
        self._traits = np.column_stack([self._flags, tariff, ~tariff])
        self._fixed_with_ev = ~tariff & (customers.evs > 0)
        self._consumption_kwh = annual_consumption_kwh(history)

    def __call__(self, history: History, today: DayRecord) -> Estimate:
        from threadpoolctl import threadpool_limits

        power_kw = np.full(today.power_kw.shape, np.nan)
        reporting = np.flatnonzero(self._participant & np.isfinite(today.power_kw).all(axis=1))
        others = np.flatnonzero(~self._participant)
        if not len(reporting):
            return Estimate(power_kw, ("No home reports a schedule, so there are no clusters.",))
        with threadpool_limits(1):
            labels, notes, diagnostics = self._clusters(reporting, today)
        nearest, similarity = self._assign(others, reporting)
        for label in np.unique(labels[nearest]):
            homes = others[labels[nearest] == label]
            power_kw[homes] = self._scaled(homes, reporting[labels == label], today.power_kw)
        if (unlike := similarity < 1 - 1e-9).any():
            notes.append(
                f"For {homes_text(unlike)}, no participant has the same tariff and kinds of "
                "device. The nearest one stands in."
            )
        diagnostics["cosine_similarity"] = float(similarity.mean()) if len(others) else None
        return Estimate(power_kw, tuple(notes), diagnostics)

    def _clusters(
        self, reporting: IntArray, today: DayRecord
    ) -> tuple[IntArray, list[str], dict[str, Any]]:
        """Each reporting home's cluster, numbered through both price groups."""
        schedule_kw = today.power_kw[reporting]
        notes = [] if self._umap else [NO_UMAP]
        diagnostics: dict[str, Any] = {"reduction": "umap" if self._umap else "pca", "curves": {}}
        groups = {"all": np.ones(len(reporting), dtype=np.bool_)}
        if self._price_clustering:
            tariff = self._customers.dynamic_tariff[reporting]
            follows, diagnostics["price_clustering"] = split_by_price(schedule_kw, tariff, today)
            if follows is None:
                reason = diagnostics["price_clustering"]["reason"]
                notes.append(f"The split by price response is left out on days when {reason}.")
            else:
                groups = {"fixed": ~follows, "dynamic": follows}
        labels = np.full(len(reporting), -1)
        for name, rows in groups.items():
            found, diagnostics["curves"][name] = _curve_clusters.density_clusters(
                schedule_kw[rows], self._flags[reporting[rows]], umap=self._umap
            )
            labels[rows] = labels.max() + 1 + found - _curve_clusters.NOISE
            if found.max() == _curve_clusters.NOISE:
                notes.append("On days when the schedules form no clusters, their mean is used.")
        return labels, notes, diagnostics

    def _assign(self, homes: IntArray, reporting: IntArray) -> tuple[IntArray, FloatArray]:
        """Each home's nearest neighbour in `reporting`, and the cosine similarity of the match.

        Among equally equipped neighbours, the one nearest in consumption wins.
        """
        unit = self._traits / np.linalg.norm(self._traits, axis=1, keepdims=True)
        similarity = (unit[homes] @ unit[reporting].T).round(12)
        best = similarity.max(axis=1)
        gap_kwh = np.abs(self._consumption_kwh[homes, None] - self._consumption_kwh[reporting])
        gap_kwh = np.where(similarity == best[:, None], np.nan_to_num(gap_kwh, nan=1e12), np.inf)
        return gap_kwh.argmin(axis=1), best

    def _scaled(self, homes: IntArray, members: IntArray, schedule_kw: FloatArray) -> FloatArray:
        """The members' mean curve, scaled for each of these homes."""
        curve_kw = schedule_kw[members].mean(axis=0)
        factor = np.ones(len(homes))
        for energy_kwh in (self._customers.annual_kwh, self._consumption_kwh):
            share = ratio(energy_kwh[homes], known_mean(energy_kwh[members]))
            factor = np.where(share >= 0, share, factor)
        peers = members[self._fixed_with_ev[members]]
        if len(peers) >= MIN_PEAK_PEERS and curve_kw.max() > 0:
            peak_kw = np.median(schedule_kw[peers].max(axis=1))
            factor[self._fixed_with_ev[homes]] = peak_kw / curve_kw.max()
        return np.outer(factor, curve_kw)


def annual_consumption_kwh(history: History) -> FloatArray:
    """The history's rate of consumption: net energy with the PV added back. NaN without history."""
    if not history.days:
        return np.full(len(history.participant), np.nan)
    used_kw = [
        day.power_kw + np.nan_to_num(rough_pv_kw(history.customers, day)) for day in history.days
    ]
    return known_mean(np.concatenate(used_kw, axis=1)) * HOURS_PER_YEAR
