"""Fuzzy c-means in three stages: type days, patterns, and a profile per customer (Bock 2016)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from feederloop.analysis._fuzzy import squared_distances
from feederloop.analysis.profiles._built import BuiltProfile
from feederloop.analysis.profiles._days import Days
from feederloop.analysis.profiles._settings import ProfileSettings
from feederloop.analysis.profiles._validity import vote
from feederloop.core import FloatArray, InputError, IntArray, known_mean
from feederloop.inputs.datasets import Profile, Segment

_MOST_VECTORS, _PURPOSE = 2000, 1003
_COINCIDE = 1e-4  # squared distance between centres, as a share of the data's variance


def fuzzy_profile(days: Days, settings: ProfileSettings) -> BuiltProfile:
    mean_w = known_mean(days.scaled_w, axis=0)
    whole = np.asarray(np.isfinite(days.scaled_w).all(axis=2))
    rows = np.flatnonzero(whole.any(axis=0))
    if not len(rows):
        raise InputError("No meter has a day without gaps. Fill them, or choose another method.")
    centres_w, votes = _cluster(mean_w[rows], settings.fuzzifier, settings, 0)
    kinds = np.unique(
        squared_distances(mean_w[rows], centres_w).argmin(axis=1), return_inverse=True
    )[1]
    names = [f"type {kind + 1}" for kind in range(kinds.max() + 1)]
    ballots, patterns_w, picks = [votes.assign(stage="type days")], {}, {}
    for kind, name in enumerate(names):
        meter, date = np.nonzero(whole[:, rows[kinds == kind]])
        vectors_w = days.scaled_w[meter, rows[kinds == kind][date]]
        centres_w, votes = _cluster(vectors_w, settings.pattern_fuzzifier, settings, kind + 1)
        shares = memberships(vectors_w, centres_w, settings.pattern_fuzzifier)
        patterns_w[name] = np.maximum(centres_w, 0.0)
        picks[name] = pick_patterns(shares, meter, len(days.meters))
        ballots.append(votes.assign(stage=f"patterns of {name}"))
    aliases = {key: names[kind] for key, kind in calendar_rules(days, rows, kinds).items()}

    def profile(name: str, curves_w: Mapping[str, FloatArray]) -> Profile:
        return Profile(name, "month_weekday", (Segment(curves_w),), days.calendar, aliases=aliases)

    distinct, group = _distinct_rows(np.column_stack(list(picks.values())))
    groups = {
        f"group_{number + 1}": profile(
            f"group_{number + 1}", {n: patterns_w[n][p] for n, p in zip(names, row, strict=True)}
        )
        for number, row in enumerate(distinct)
    }
    customers = pd.DataFrame({"meter": days.meters, "annual_kwh": days.mean_w * 8.76})
    customers["group"] = np.array(list(groups))[group]
    tables = {
        "votes": pd.concat(ballots).set_index("stage").reset_index(),
        "type_days": pd.DataFrame(
            {"date": [days.dates[row] for row in rows], "type_day": np.array(names)[kinds]}
        ),
        "patterns": _pattern_table(patterns_w, days.layout.step_minutes),
        "customers": customers.assign(**{name: pick + 1 for name, pick in picks.items()}),
    }
    total = profile("fuzzy", _total_w(days, patterns_w, picks, list(aliases.values())))
    lone = [name for name in names if len(patterns_w[name]) == 1]
    note = f"Only one pattern was found for {', '.join(lone)}. Try a lower --pattern-fuzzifier."
    return BuiltProfile(total, groups, tables, (note,) if lone else ())


def _cluster(
    vectors: FloatArray, fuzzifier: float, settings: ProfileSettings, stage: int
) -> tuple[FloatArray, pd.DataFrame]:
    """The distinct centres for the count that BWS votes for, lowest load first, and the votes."""
    seed = [settings.seed, _PURPOSE, stage]
    if len(vectors) > _MOST_VECTORS:
        vectors = np.random.default_rng(seed).choice(vectors, _MOST_VECTORS, replace=False)
    # With hardly more vectors than clusters, every vector alone would win.
    most = min(settings.most_clusters, len(vectors) // 3, len(np.unique(vectors.round(6), axis=0)))
    if most < 2:
        return vectors.mean(axis=0, keepdims=True), pd.DataFrame()
    partition, votes = vote(vectors, range(2, most + 1), fuzzifier, settings.repeats, seed)
    centres = partition.centres[np.argsort(partition.centres.sum(axis=1), kind="stable")]
    close = squared_distances(centres, centres) <= _COINCIDE * vectors.var(axis=0).sum()
    return centres[~np.tril(close, -1).any(axis=1)], votes


def memberships(vectors: FloatArray, centres: FloatArray, fuzzifier: float) -> FloatArray:
    """Vectors × centres. A vector that lies on centres shares its membership among them."""
    distances = np.maximum(squared_distances(vectors, centres), 1e-300)
    shares = (distances.min(axis=1, keepdims=True) / distances) ** (1 / (fuzzifier - 1))
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def pick_patterns(shares: FloatArray, meter: IntArray, meters: int) -> IntArray:
    """Each meter's most frequent pattern; ties go to the larger summed membership.

    A meter without a day of this type takes the commonest pattern.
    """
    score = np.zeros((meters, shares.shape[1]))
    np.add.at(score, (meter, shares.argmax(axis=1)), 1.0)
    np.add.at(score, meter, shares / (len(shares) + 1))
    score[~score.any(axis=1)] = score.sum(axis=0)
    return np.asarray(score.argmax(axis=1), dtype=np.int64)


def calendar_rules(days: Days, rows: IntArray, kinds: IntArray) -> dict[str, int]:
    """The commonest type day per month and weekday, else that of the nearest month."""
    month = np.array([days.dates[row].month for row in rows])
    weekday = np.array([days.calendar.weekday(days.dates[row]) for row in rows])
    rules = {}
    for m in range(1, 13):
        for w in range(7):
            distance = np.abs((month - m + 6) % 12 - 6) + 12 * (weekday != w)
            rules[f"{m:02} {w}"] = int(np.bincount(kinds[distance == distance.min()]).argmax())
    return rules


def _distinct_rows(picks: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct rows, commonest first, and each row's place among them."""
    distinct, place, counts = np.unique(picks, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return distinct[order], np.argsort(order)[place.ravel()]


def _total_w(
    days: Days,
    patterns_w: Mapping[str, FloatArray],
    picks: Mapping[str, IntArray],
    year: list[str],
) -> dict[str, FloatArray]:
    """All customers' profiles added up, each scaled to its own energy."""
    own_w = {name: patterns_w[name][picks[name]] for name in patterns_w}
    level_w = np.mean([own_w[name].mean(axis=1) for name in year], axis=0)
    weight = days.mean_w / days.mean_w.sum() * level_w.mean() / np.maximum(level_w, 1e-9)
    return {name: weight @ curves_w for name, curves_w in own_w.items()}


def _pattern_table(patterns_w: Mapping[str, FloatArray], step_minutes: int) -> pd.DataFrame:
    return pd.DataFrame(
        {"type_day": name, "pattern": pattern + 1, "hour": slot * step_minutes / 60, "power_w": w}
        for name, centres_w in patterns_w.items()
        for (pattern, slot), w in np.ndenumerate(centres_w)
    )
