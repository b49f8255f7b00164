"""k-means profiles with dynamisation (Keitsch, Kondziella and Bruckner 2016)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from feederloop.analysis.profiles._built import BuiltProfile
from feederloop.analysis.profiles._days import Days, type_day_means
from feederloop.analysis.profiles._scores import nrmse
from feederloop.analysis.profiles._settings import ProfileSettings, Shape
from feederloop.core import SCHEMES, FloatArray, InputError, IntArray, dates_of_year, known_mean
from feederloop.inputs.datasets import Dynamisation, Profile, Segment, dynamisation_terms

_STARTS, _MOST_SILHOUETTES, _LONGEST_GAP_DAYS = 20, 3000, 62
TOO_SHORT = "The readings leave more than two months of the year out, so no dynamisation is fitted."


@dataclass(frozen=True)
class Clusters:
    days: Days
    scheme: str
    curves_w: Mapping[str, FloatArray]
    """Per type day, meters × steps."""
    labels: IntArray
    """Cluster 0 is the largest."""
    notes: tuple[str, ...]
    choice: pd.DataFrame

    def segment(self, cluster: int, shape: Shape) -> tuple[Segment, float]:
        """The cluster's centroid with its fitted factor, and its NRMSE on the training days."""
        days, members = self.days, self.labels == cluster
        curves_w = {name: curves[members].mean(axis=0) for name, curves in self.curves_w.items()}
        load_w = known_mean(days.scaled_w[members], axis=0)
        sort = SCHEMES[self.scheme]
        if shape != "none":
            year = [sort(date, days.calendar) for date in dates_of_year(days.dates[0].year)]
            curves_w = normalise_seasons(curves_w, year)
        plain_w = np.array([curves_w[sort(date, days.calendar)] for date in days.dates])
        factor = Dynamisation()
        if shape != "none":
            factor = fit_factor(shape, dynamisation_terms(shape, days.dates), plain_w, load_w)
        share = float(days.mean_w[members].sum() / days.mean_w.sum())
        error = nrmse(load_w, plain_w * factor.on(days.dates)[:, None])
        return Segment(curves_w, factor, share), error


def normalise_seasons(curves_w: Mapping[str, FloatArray], year: list[str]) -> dict[str, FloatArray]:
    """Give all seasons one peak height and keep the energy. `year` has each date's type day."""
    peak_w: dict[str, float] = {}
    for name, curve_w in curves_w.items():
        season = name.split()[0]
        peak_w[season] = max(peak_w.get(season, 1e-9), float(curve_w.max()))
    level = {name: curve_w / peak_w[name.split()[0]] for name, curve_w in curves_w.items()}
    scale_w = sum(curves_w[name].sum() for name in year) / sum(level[name].sum() for name in year)
    return {name: curve * scale_w for name, curve in level.items()}


def fit_factor(
    shape: Shape, terms: FloatArray, plain_w: FloatArray, load_w: FloatArray
) -> Dynamisation:
    """The least NRMSE, exactly: it is linear least squares of the load on curve × term."""
    known = np.isfinite(load_w)
    design = (plain_w[:, :, None] * terms[:, None, :])[known]
    return Dynamisation(shape, tuple(np.linalg.lstsq(design, load_w[known])[0].tolist()))


def published_form(factor: Dynamisation, year_days: int = 365) -> dict[str, float]:
    """The coefficients A, B, … of the published formulas, in the day of the year."""
    if factor.kind == "none":
        return {}
    if factor.kind == "cosine":
        a, b, c = factor.coefficients
        return {
            "A": year_days / np.pi * np.arctan2(-b, a),
            "B": 1 / max(np.hypot(a, b), 1e-300),
            "C": c,
        }
    in_days = np.polynomial.Polynomial(factor.coefficients, domain=[0, year_days]).convert().coef
    in_days = np.pad(in_days, (0, len(factor.coefficients) - len(in_days)))
    signs = [-1 if power and power % 2 == 0 else 1 for power in range(len(in_days))]
    return dict(zip("ABCDEFG", np.multiply(in_days, signs)[::-1].tolist(), strict=False))


def covers_year(days: Days) -> bool:
    """Whether a seasonal factor would be interpolated rather than extrapolated."""
    known = np.flatnonzero(np.isfinite(days.training_w).any(axis=1))
    numbers = np.unique([days.dates[row].timetuple().tm_yday for row in known])
    return bool(np.diff(numbers, append=numbers[0] + 365).max() <= _LONGEST_GAP_DAYS)


def find_clusters(days: Days, settings: ProfileSettings) -> Clusters:
    """Cluster the meters' 15 type-day curves; the highest mean silhouette selects k."""
    scheme = "fifteen_bridges" if settings.bridge_as_saturday else "fifteen"
    curves_w, notes = type_day_means(days, days.scaled_w, scheme)
    vectors = np.hstack(list(curves_w.values()))
    distinct = len(np.unique(vectors.round(6), axis=0))
    counts = list(range(2, min(settings.most_clusters, distinct - 1) + 1)) or [1]
    if settings.clusters is not None:
        if settings.clusters > distinct:
            raise InputError(
                f"{settings.clusters} clusters need as many different meters, and there are "
                f"{distinct}. Lower --clusters."
            )
        counts = [settings.clusters]
    elif counts == [1]:
        notes.append("Clustering needs three different meters, so all form one cluster.")
    tried, rows = [], []
    for count in counts:
        labels, silhouette = _k_means(vectors, count, settings.seed)
        tried.append(Clusters(days, scheme, curves_w, labels, (), pd.DataFrame()))
        errors = [tried[-1].segment(cluster, "none")[1] for cluster in range(count)]
        rows.append({"clusters": count, "silhouette": silhouette, "nrmse": np.mean(errors)})
    choice = pd.DataFrame(rows)
    best = tried[int(choice["silhouette"].fillna(0).argmax())]
    if len(counts) > 1 and np.bincount(best.labels).min() == 1:
        notes.append("The silhouette set single meters apart. --clusters asks for more groups.")
    return replace(best, choice=choice, notes=tuple(notes))


def _k_means(vectors: FloatArray, count: int, seed: int) -> tuple[IntArray, float]:
    if count == 1:
        return np.zeros(len(vectors), dtype=np.int64), np.nan
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_score
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):  # threads would sum in a varying order
        labels = KMeans(count, n_init=_STARTS, random_state=seed).fit_predict(vectors)
    labels = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
    # An even sample through the clusters, and one meter of each, bounds the pairwise work.
    sample = np.argsort(labels, kind="stable")[:: 1 + len(labels) // _MOST_SILHOUETTES]
    sample = np.union1d(sample, np.unique(labels, return_index=True)[1])
    if count == len(sample):
        return labels, np.nan
    return labels, float(silhouette_score(vectors[sample], labels[sample]))


def kmeans_profile(clusters: Clusters, shape: Shape) -> BuiltProfile:
    days, notes = clusters.days, clusters.notes
    if shape != "none" and not covers_year(days):
        shape, notes = "none", (*notes, TOO_SHORT)
    fits = [clusters.segment(cluster, shape) for cluster in range(clusters.labels.max() + 1)]
    names = np.array([f"cluster_{number + 1}" for number in range(len(fits))])
    groups = {
        str(name): Profile(str(name), clusters.scheme, (replace(fit[0], share=1.0),), days.calendar)
        for name, fit in zip(names, fits, strict=True)
    }
    summary = pd.DataFrame(
        {"group": name, "meters": size, "load_share": segment.share, "nrmse": error}
        | published_form(segment.dynamisation)
        for name, size, (segment, error) in zip(
            names, np.bincount(clusters.labels), fits, strict=True
        )
    )
    customers = pd.DataFrame(
        {"meter": days.meters, "annual_kwh": days.mean_w * 8.76, "group": names[clusters.labels]}
    )
    segments = tuple(segment for segment, _ in fits)
    profile = Profile(f"k-means, {shape}", clusters.scheme, segments, days.calendar)
    tables = {"groups": summary, "cluster_choice": clusters.choice, "customers": customers}
    return BuiltProfile(profile, groups, tables, notes)
