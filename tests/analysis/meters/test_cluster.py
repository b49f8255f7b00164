from itertools import product
from typing import get_args

import numpy as np
import pytest

from feederloop.analysis.meters import (
    ClusterSettings,
    GeneratorSettings,
    _cluster,
    cluster_meters,
    decompose,
    generate_meters,
    sensitivity_grid,
)
from feederloop.analysis.meters._information import information
from feederloop.analysis.meters._partition import choose_count
from feederloop.analysis.meters._settings import Aggregation, Extent, Initialisation, Normalisation
from feederloop.core._errors import InputError


@pytest.fixture(scope="module")
def small():
    return generate_meters(
        GeneratorSettings(days=14, households=3, step_minutes=60, outliers=0)
    ).data


def test_the_published_test_vector():
    rows = [[4, 61, 8], [40, 62, 67], [85, 26, 16], [9, 10, 10], [21, 30, 51], [13, 17, 45]]
    found = information(np.array([*rows, [36, 1, 0], [0, 1, 0]]))
    measures = [found[name] for name in ("mutual_bits", "q", "share_of_label")]
    assert measures == pytest.approx([0.306, 0.117, 0.193], abs=5e-4)
    assert information(np.array([[3, 4]]))["q"] == 0


def test_curves_are_normalised_before_they_are_averaged(meter_data):
    ramp = np.arange(24.0)
    data = meter_data([np.tile(ramp, 2), np.append(np.full(24, 100), np.zeros(24))])
    curves = decompose(data, ClusterSettings(by="tariff")).values
    np.testing.assert_allclose(curves, [(ramp / 11.5 + 1) / 2, ramp / 11.5])
    scores = decompose(data, ClusterSettings(normalisation="z-score")).values
    np.testing.assert_allclose(scores, [(ramp - 11.5) / ramp.std(ddof=1)] * 2)


def test_each_extent_cuts_as_defined(meter_data):
    values = np.arange(1.0, 24 * 4 + 6)
    values[3] = np.nan
    data = meter_data(
        values, start="2023-10-27"
    )  # a gap, a whole day, 25 hours, a whole day, a part

    def cut(extent, **options):
        return decompose(data, ClusterSettings(extent=extent, normalisation="raw", **options))

    assert cut("day").labels["start"].dt.day.tolist() == [28, 30]
    assert cut("day", day_type="workday").values.tolist() == [list(range(74, 98))]
    assert cut("sample").labels["hour"].tolist() == [*range(24)] * 2
    assert [len(segment) for segment in cut("segment").values] == [3, 97]
    assert np.array_equal(cut("period").values, [values], equal_nan=True)
    with pytest.raises(InputError, match="No curve"):
        cut("day", day_type="sunday")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extent", "by", "normalisation"),
    list(product(*map(get_args, (Extent, Aggregation, Normalisation)))),
)
def test_every_case_can_be_clustered(small, extent, by, normalisation):
    settings = ClusterSettings(extent=extent, by=by, normalisation=normalisation, clusters=3)
    found = cluster_meters(small, settings)
    counts = found.crosstab.groupby("label")["count"].sum()
    assert (counts == len(found.curves)).all()
    assert found.information["q"].between(0, 1).all()
    assert np.isfinite(found.typical["1"]).all()


@pytest.mark.parametrize("start", get_args(Initialisation))
def test_planted_shapes_are_found_from_every_start(start, meter_data, monkeypatch):
    monkeypatch.setattr(_cluster, "_SCAN_CURVES", 50)  # so that a sample chooses, as in large sets
    shapes = 1 + 2 * np.repeat(np.eye(3), 8, axis=1) * [[1], [2], [3]]
    values = np.tile(shapes, 30) + np.random.default_rng(0).normal(0, 0.1, (3, 720))
    settings = ClusterSettings(normalisation="raw", initialisation=start, fuzzifier=1.5)
    found = cluster_meters(meter_data(values, tariffs=list("abc")), settings)
    assert found.information.set_index("label")["share_of_label"]["tariff"] == pytest.approx(1)
    if start == "spaced":
        assert found.settings.clusters == 4
        typical = found.typical[["1", "2", "3"]].to_numpy().T
        np.testing.assert_allclose(typical[np.argsort(typical.max(axis=1))], shapes, atol=0.1)


@pytest.mark.parametrize(
    ("index", "chosen"),
    [([1, 5, 3, 4, 2], 5), ([5, 4, 3, 2, 1], 7), ([1, 2, 3], 4), ([1, np.inf], 3)],
)
def test_the_first_local_minimum_is_chosen(index, chosen):
    assert choose_count(np.arange(3, 3 + len(index)), np.array(index)) == chosen


def test_normalised_group_days_reveal_the_tariff(cleaned):
    def q(**options):
        found = cluster_meters(cleaned, ClusterSettings(clusters=6, **options))
        return found.information.set_index("label")["q"]["tariff"]

    assert q(by="tariff") > 0.4 > q(normalisation="raw")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grid", "points"), [("parameters", 75), ("initialisation", 31), ("signal-mix", 19)]
)
def test_grids_are_full_factorials(grid, points):
    data = generate_meters(
        GeneratorSettings(days=2, households=1, step_minutes=60, block_gaps=0)
    ).data
    table = sensitivity_grid(data, grid, max_curves=4)
    assert len(table) == 2 * points
    assert table["chosen"].sum() == points
    assert table.loc[table["best"], "noise_pct"].item() <= 5
