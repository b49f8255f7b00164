import numpy as np
import pandapower as pp
import pytest

from feederloop.grids._groups import find_groups


def members(groups):
    rows = zip(groups.kinds, groups.weights.toarray(), strict=True)
    return [(kind, row.tolist()) for kind, row in rows if kind != "voltage"]


@pytest.mark.parametrize("kind", ["radial", "open"])
def test_radial_groups_are_the_transformer_the_feeders_and_the_thin_section(streets, kind):
    groups = streets(kind).groups
    assert sorted(members(groups)) == [
        ("feeder", [0] * 8 + [1] * 8 + [0] * 4),
        ("feeder", [1] * 8 + [0] * 8 + [1] * 4),
        ("section", [0] * 16 + [1] * 4),
        ("transformer", [1] * 20),
    ]
    assert groups.capacity_kw[:4] == pytest.approx([160, 97, 97, 27.7], rel=0.01)
    assert groups.kinds.count("voltage") == 2


def test_each_transformer_has_its_own_homes(streets):
    found = [row for kind, row in members(streets("two").groups) if kind == "transformer"]
    assert found == [[1] * 8 + [0] * 8 + [1] * 4, [0] * 8 + [1] * 8 + [0] * 4]


def test_homes_at_one_bus_weigh_the_same(streets):
    base = streets()
    groups = find_groups(base.grid, np.repeat(base.buses, 2), base.limits)
    assert np.array_equal(groups.weights.toarray()[:, ::2], groups.weights.toarray()[:, 1::2])


def test_sensitivities_in_a_ring_agree_with_pandapower(streets):
    ring = streets("ring")
    found = ring.groups.bottlenecks
    assert len(set(ring.groups.names)) == len(ring.groups.names)
    p_kw = np.random.default_rng(0).uniform(0, 1, len(ring.buses))
    net = pp.from_json_string(ring.grid.to_json())
    pp.create_loads(net, ring.buses, p_kw / 1000)
    pp.runpp(net, numba=False)
    branch_kw = 1000 * np.r_[net.res_line.p_from_mw, net.res_trafo.p_lv_mw * -1]
    branches, weighted_kw = len(found.branch), found.weights @ p_kw
    assert weighted_kw[:branches] == pytest.approx(found.sign * branch_kw[found.branch], abs=0.1)
    left_pu = (found.capacity_kw - weighted_kw)[branches:] * found.pu_per_kw
    assert 0.9 + left_pu == pytest.approx(net.res_bus.vm_pu.iloc[found.bus[branches:]], abs=2e-4)
