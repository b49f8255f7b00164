import numpy as np
import pytest

from feederloop.analysis._fuzzy import fuzzy_c_means
from feederloop.core._errors import InputError


def blobs(size=1100):
    rng = np.random.default_rng(3)
    means = rng.normal(0, 3, (3, 5))
    return means[rng.integers(3, size=size)] + rng.normal(size=(size, 5)), rng.normal(size=(3, 5))


def textbook(data, centres, q, noise, typical, iterations):
    for _ in range(iterations):
        distances = ((data[:, None] - centres) ** 2).sum(axis=2)
        if noise:
            distances = np.column_stack([distances, np.full(len(data), noise * typical(distances))])
        closeness = distances ** (1 / (1 - q))
        memberships = closeness / closeness.sum(axis=1, keepdims=True)
        weights = memberships[:, : len(centres)] ** q
        centres = weights.T @ data / weights.sum(axis=0)[:, None]
    return centres, memberships, (memberships**q * distances).sum()


@pytest.mark.parametrize("q", [1.05, 1.3, 2])
@pytest.mark.parametrize(("noise", "typical"), [(None, None), (0.5, np.mean), (0.5, np.median)])
def test_equals_the_textbook_formulas(q, noise, typical):
    data, start = blobs()
    options = {"noise": noise, "noise_from_median": typical is np.median, "max_iterations": 8}
    found = fuzzy_c_means(data, start, fuzzifier=q, tolerance=-1, **options)
    centres, memberships, objective = textbook(data, start, q, noise, typical, 8)
    np.testing.assert_allclose(found.centres, centres, atol=1e-9)
    np.testing.assert_allclose(found.memberships, memberships, atol=1e-9)
    assert found.objective == pytest.approx(objective)


def test_noise_takes_far_points_and_spares_the_centres():
    data, start = blobs()
    clean = fuzzy_c_means(data, start, fuzzifier=1.2)
    dirty = fuzzy_c_means(
        np.vstack([data, np.full((5, 5), 60)]), clean.centres, fuzzifier=1.2, noise=1
    )
    assert (dirty.labels[-5:] == 3).all()
    np.testing.assert_allclose(dirty.centres, clean.centres, atol=0.02)


@pytest.mark.parametrize(("scale", "shift"), [(1e-7, 0), (1e6, 0), (1, 1e5)])
def test_units_do_not_matter(scale, shift):
    data, start = blobs()
    moved = fuzzy_c_means(data * scale + shift, start * scale + shift)
    np.testing.assert_allclose(moved.memberships, fuzzy_c_means(data, start).memberships, atol=1e-6)


def test_a_vector_on_two_centres_is_shared_equally():
    found = fuzzy_c_means(np.ones((4, 2)), np.ones((2, 2)))
    assert (found.memberships == 0.5).all()
    assert found.xie_beni == np.inf


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="gaps"):
        fuzzy_c_means(np.array([[np.nan]]), np.ones((1, 1)))
    with pytest.raises(InputError, match="above 1"):
        fuzzy_c_means(*blobs(), fuzzifier=1)
