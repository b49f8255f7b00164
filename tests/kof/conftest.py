import numpy as np
import pytest

from feederloop.grids._power_flow import PowerFlow
from feederloop.kof._coordinator import Coordinator
from feederloop.kof._messages import Request
from feederloop.kof._settings import CoordinationSettings


@pytest.fixture(scope="session")
def village(streets):
    def get(kind="radial", **limits):
        found = streets(kind, **limits)
        buses, limits = found.buses, found.limits
        found.power_flow = PowerFlow(found.grid, buses)

        def coordinator(participant, minimum_kw=0.0, **settings):
            parts = found.power_flow, found.groups, participant
            minimum = np.full(len(buses), minimum_kw)
            return Coordinator(CoordinationSettings(**settings), *parts, minimum)

        def excess(p_kw, q_kvar):
            """Per step, how far the worst limit is broken: in points, or in percent of voltage."""
            flow = found.power_flow.solve(p_kw, q_kvar)
            return np.vstack(
                [
                    flow.line_loading_pct - limits.line_loading_pct,
                    flow.trafo_loading_pct - limits.trafo_loading_pct,
                    100 * (limits.min_vm_pu - flow.vm_pu),
                    100 * (flow.vm_pu - limits.max_vm_pu),
                ]
            ).max(axis=0)

        found.coordinator, found.excess = coordinator, excess
        return found

    return get


@pytest.fixture(scope="session")
def random_day():
    def draw(village, seed, *, participation=0.7, scale=1.0):
        """EVs at night and PV at noon; those who do not take part are too small to congest."""
        rng = np.random.default_rng(seed)
        homes, hour = len(village.buses), np.arange(24)
        participant = rng.permutation(homes) < participation * homes
        takes_part = participant[:, None]
        load = rng.uniform(0.1, 1.2, (homes, 24))
        pv = scale * rng.uniform(0, 25, (homes, 1)) * np.maximum(0, 1 - ((hour - 12) / 6) ** 2)
        charging = rng.random((homes, 24)) < np.exp(-(((hour - 3) / 3) ** 2))
        flexible = scale * (22 * charging + rng.uniform(-0.1, 2, (homes, 24)))
        inflexible = load - np.where(takes_part, pv, 0.1 * (pv - flexible))
        none = np.zeros((len(village.groups.names), 24))
        request = Request(inflexible, flexible * takes_part, pv * takes_part, load / 3, none, none)
        return participant, request

    return draw
