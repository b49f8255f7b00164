import numpy as np
import pytest
from scipy import sparse

EVERYONE = np.arange(8)
NESTED = sparse.csr_array(np.array([EVERYONE >= 0, EVERYONE < 4], dtype=float))


def together(fleet, today, weights, room_kw, fed_kw):
    rooms = (np.array(kw, dtype=float)[:, None] + np.zeros(24) for kw in (room_kw, fed_kw))
    which = np.arange(len(fleet.customers))
    return fleet.plan_together(today, fleet.initial_state(), which, weights, *rooms)


@pytest.mark.parametrize("season", ["winter", "summer"])
def test_the_optimum_lies_between_no_limits_and_an_even_split(kit, season):
    fleet = kit.fleet()
    today = kit.day(fleet, season)
    plans = together(fleet, today, NESTED, [20, 8], [20, np.nan])
    kit.check_physics(fleet, today, fleet.initial_state(), plans)
    assert (NESTED @ plans.flexible_kw <= [[20 + 1e-5], [8 + 1e-5]]).all()
    assert (-plans.p_kw.sum(axis=0) <= 20 + 1e-5).all()
    split = kit.plan(fleet, today, np.where(EVERYONE < 4, 2.0, 3.0)[:, None], 2.5)
    free = kit.plan(fleet, today)
    assert free.objective_eur.sum() < plans.objective_eur.sum() < split.objective_eur.sum()


def test_a_group_for_each_home_gives_the_homes_own_optima(kit):
    fleet = kit.fleet()
    today = kit.day(fleet)
    plans = together(fleet, today, 0.5 * sparse.eye_array(8), [1.5] * 8, [np.inf] * 8)
    alone = kit.plan(fleet, today, 3.0)
    np.testing.assert_allclose(plans.objective_eur, alone.objective_eur, atol=1e-4)


def test_ample_room_changes_nothing(kit):
    fleet = kit.fleet()
    today = kit.day(fleet)
    plans = together(fleet, today, NESTED, [1e3, 1e3], [1e3, 1e3])
    np.testing.assert_allclose(plans.p_kw, kit.plan(fleet, today).p_kw, atol=1e-8)


def test_the_least_current_holds_within_the_shared_room(kit):
    fleet = kit.fleet(devices={"ev": {"min_current_a": 6}})
    today = kit.day(fleet)
    plans = together(fleet, today, NESTED, [20, 12], [np.inf, np.inf])
    kit.check_physics(fleet, today, fleet.initial_state(), plans)
    assert (NESTED @ plans.flexible_kw <= [[20 + 1e-5], [12 + 1e-5]]).all()
    assert not plans.ev_shortfall_kwh.any()


def test_room_that_cannot_be_kept_still_gives_a_plan(kit):
    fleet = kit.fleet([2, 3])
    plans = together(fleet, kit.day(fleet), sparse.csr_array(np.ones((1, 2))), [-5], [np.inf])
    assert not plans.flexible_kw.any()
