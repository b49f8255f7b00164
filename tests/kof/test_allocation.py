from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from feederloop.core._errors import InputError
from feederloop.kof import allocate
from feederloop.kof._allocation import Allocation
from feederloop.kof._filling import Filling

EXAMPLE = f"{Path(__file__).parents[2] / 'examples' / 'small_first.py'}:shares"
RULES = ["quota", "equal", "equal_published", EXAMPLE]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("quota", [8.25, 3, 0.75]), ("equal", [7, 4, 1]), ("equal_published", [4, 4, 4])],
)
def test_published_example(rule, expected):
    assert allocate([11, 4, 1, 0], 12, rule=rule) == pytest.approx([*expected, 0])


def test_spare_room_is_shared_evenly_or_by_the_days_energy():
    want = np.array([[6.0, 0], [2, 0], [0, 0]])
    assert allocate(want, [14, 3], rule="equal") == pytest.approx(want + np.array([2, 1]))
    spare = allocate(want, [8, 10])[:, 1]
    assert spare.sum() == pytest.approx(10)
    assert spare[0] > 2.5 * spare[1] > spare[2] > 0


def test_no_room_gives_zero_limits():
    assert not allocate([3, -2], -5).any()


def test_what_an_inner_group_cannot_use_goes_to_the_rest():
    filling = Filling(sparse.csr_array([[1.0, 1, 1], [1, 1, 0]]))
    claims = Allocation("quota", np.arange(3)).draw(np.full((3, 1), 10.0), np.zeros((3, 1)))
    assert claims.allocate(filling, np.array([[12.0], [4]]))[:, 0] == pytest.approx([2, 2, 8])


def random_problem(seed):
    rng = np.random.default_rng(seed)
    homes, groups, steps = rng.integers(1, 30), rng.integers(1, 9), 6
    weights = (rng.random((groups, homes)) < 0.5) * rng.choice([1, 1, 0.3, 0.05], (groups, homes))
    weights[0] = 1
    want = rng.choice([0, 0, 1, 11], (homes, steps)) * rng.choice([1, rng.random()], (homes, steps))
    return weights, want, rng.uniform(-0.1, 1.5, (groups, steps)) * (weights @ want + 1)


def limits_of(rule, weights, want, room):
    claims = Allocation(rule, np.arange(len(want))).draw(want, np.zeros_like(want))
    return claims.allocate(Filling(sparse.csr_array(weights)), room)


@pytest.mark.parametrize("rule", RULES)
def test_properties(rule):
    for seed in range(100):
        weights, want, room = random_problem(seed)
        limit = limits_of(rule, weights, want, room)
        assert (limit >= 0).all()
        assert (weights @ limit <= np.maximum(room, 0) + 1e-7).all()
        # Nothing is wasted: every home is in a full group.
        assert (weights.T @ (weights @ limit >= room - 1e-6) > 0).all()
        enough = (weights @ want <= room).all(axis=0)
        assert (limit >= want - 1e-9)[:, enough].all()
        homes, groups = (np.random.default_rng(seed).permutation(n) for n in weights.shape[::-1])
        shuffled = limits_of(rule, weights[groups][:, homes], want[homes], room[groups])
        assert shuffled == pytest.approx(limit[homes], abs=1e-7)


def test_filling_agrees_with_raising_everyone_in_tiny_steps():
    for seed in range(5):
        weights, want, room = random_problem(seed)
        slow = np.zeros_like(want)
        for _ in range(2000):
            blocked = weights.T @ (weights @ slow >= room) > 0
            slow = np.minimum(slow + ~blocked * 11 / 2000, want)
        fast = Filling(sparse.csr_array(weights)).raised(0 * want, want, np.ones_like(want), room)
        assert fast == pytest.approx(slow, abs=0.12)


def test_own_rule_sets_the_shares_and_a_zero_share_comes_last():
    assert allocate([10, 10], 8, rule=lambda want, homes: [[3], [1]]) == pytest.approx([6, 2])
    assert allocate([5, 10], 8, rule=lambda want, homes: [[1], [0]]) == pytest.approx([5, 3])
    assert allocate([19, 9], 9, rule=EXAMPLE) == pytest.approx([3, 6])


@pytest.mark.parametrize("answer", [None, [[-1], [1]], [[np.nan], [1]], [1, 1], "much", [[1]] * 3])
def test_bad_shares_are_refused(answer):
    with pytest.raises(InputError, match="no valid shares"):
        allocate([10, 10], 8, rule=lambda want, homes: answer)


@pytest.mark.parametrize(
    ("want", "room", "rule", "message"),
    [
        ([1, np.nan], 1, "quota", "not finite"),
        ([1, 2], [1, 2], "quota", "shape"),
        (["a"], 1, "quota", "numbers"),
        ([1], 1, "qota", "Did you mean quota"),
        ([1], 1, "central", "needs a scenario"),
    ],
)
def test_bad_input(want, room, rule, message):
    with pytest.raises(InputError, match=message):
        allocate(want, room, rule=rule)
