"""Move one household's runs, in order of time, each to its cheapest start."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from feederloop.analysis.appliances._cases import PriceCase
from feederloop.core import FloatArray, IntArray
from feederloop.inputs.datasets import APPLIANCES, Appliance

_EUR_PER_CT_KWH_W_MIN = 1 / 6e6
_EQUAL_EUR = 1e-9


@dataclass(frozen=True)
class Part:
    """One run of a job."""

    appliance: Appliance
    start: int
    power_w: FloatArray

    def span(self, delay: int = 0) -> slice:
        return slice(self.start + delay, self.start + delay + len(self.power_w))


@dataclass(frozen=True)
class Move:
    part: Part
    delay_minutes: int
    saving_eur: float


def bill_eur(power_w: FloatArray, case: PriceCase) -> float:
    """What is drawn costs the price; what is fed in earns the feed-in price."""
    net_w = power_w if case.pv_w is None else power_w - case.pv_w
    rate = np.where(net_w > 0, case.price_ct_kwh, case.feed_in_ct_kwh)
    return float(np.nansum(net_w * rate)) * _EUR_PER_CT_KWH_W_MIN


def move_jobs(
    power_w: FloatArray, jobs: list[list[Part]], case: PriceCase, minutes: int, *, earlier: bool
) -> tuple[list[Move], FloatArray]:
    """Each run's move, and the load afterwards. No run moves into a gap or onto another run."""
    load_w = power_w.copy()
    busy = {appliance: np.zeros(len(load_w)) for appliance in APPLIANCES}
    for part in (part for job in jobs for part in job):
        busy[part.appliance][part.span()] += 1
    moves = []
    for job in jobs:
        first = -min(minutes, *(part.start for part in job)) if earlier else 0
        last = min(minutes, *(len(load_w) - part.span().stop for part in job))
        delays = np.arange(first, last + 1)
        taken_w = []
        for part in job:
            taken_w.append(np.clip(np.nan_to_num(load_w[part.span()]), 0, part.power_w))
            load_w[part.span()] -= taken_w[-1]
            busy[part.appliance][part.span()] -= 1
        cost_eur = np.array(
            [
                _costs_eur(load_w, busy[part.appliance], part, own_w, delays, case)
                for part, own_w in zip(job, taken_w, strict=True)
            ]
        )
        # A run that itself lies on a gap has no cost to compare with, and stays.
        saving_eur = np.nan_to_num(cost_eur[:, [-first]] - cost_eur, nan=-1e9)
        saving_eur[:, -first] = 0.0
        total_eur = saving_eur.sum(axis=0)
        best = np.flatnonzero(total_eur >= total_eur.max() - _EQUAL_EUR)
        chosen = best[np.abs(delays[best]).argmin()]
        delay = int(delays[chosen])
        for part, own_w, eur in zip(job, taken_w, saving_eur[:, chosen], strict=True):
            load_w[part.span(delay)] += own_w
            busy[part.appliance][part.span(delay)] += 1
            moves.append(Move(part, delay, float(eur)))
    return moves, load_w


def _costs_eur(
    load_w: FloatArray,
    busy: FloatArray,
    part: Part,
    own_w: FloatArray,
    delays: IntArray,
    case: PriceCase,
) -> FloatArray:
    """What the run adds to the bill at each delay; NaN where it cannot go."""
    reach = slice(part.start + delays[0], part.span(delays[-1]).stop)
    blocked = np.isnan(load_w[reach]) | (busy[reach] > 0)
    blocked[-delays[0] :][: len(own_w)] = np.isnan(load_w[part.span()])
    cost = np.correlate(np.where(blocked, np.nan, case.price_ct_kwh[reach]), own_w)
    surplus_w = np.maximum((0 if case.pv_w is None else case.pv_w[reach]) - load_w[reach], 0)
    if np.nansum(surplus_w) > 0:
        gain = sliding_window_view(case.price_ct_kwh[reach] - case.feed_in_ct_kwh, len(own_w))
        cost -= (np.minimum(sliding_window_view(surplus_w, len(own_w)), own_w) * gain).sum(axis=1)
    return np.asarray(cost * _EUR_PER_CT_KWH_W_MIN)
