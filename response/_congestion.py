"""The congestion-aware grid fee: groups of homes take turns at the cheap hours.

Energy managers all jump into the cheapest hour, and a fee that is the same for all only moves
that hour. So each hour is offered to as many fee groups as the grid has room for. For the others
the fee rises just enough to make their own turns cheaper.
"""

import numpy as np

from feederloop.core import BoolArray, FloatArray, IntArray
from feederloop.response._situation import Situation

_NUDGE_CT_KWH = 1.0
"""Outweighs what waiting an hour costs a heat pump, yet is too little for a battery to trade on."""
_TARGET_LOADING = 0.9
"""Leaves room for reactive power and for the forecast's error."""


def congestion(now: Situation) -> FloatArray:
    """Each home's grid fee in ct/kWh, homes × steps."""
    homes = fee_groups(now)
    hour = np.arange(now.day.steps) * now.day.step_minutes // 60
    loading = now.network.loading(now.uninfluenced_kw)
    room_kw = (_TARGET_LOADING - loading) * now.network.capacity_kw[:, None]
    surge_kw = np.maximum(_learnt_peak_kw(now, homes)[:, None] - homes @ now.uninfluenced_kw, 0.0)
    behind = now.network.members @ homes.T
    turns = _take_turns(behind, surge_kw, room_kw, hour, now.day.date.toordinal())

    price = now.standard_price_ct_kwh
    wanted = np.array([_steering_price(price, turn, hour) for turn in turns]).reshape(turns.shape)
    # Where feed-in strains the grid, consumption helps: make those steps the day's cheapest.
    wanted[behind.T @ (loading < -_TARGET_LOADING)] = price.min() - _NUDGE_CT_KWH
    return now.base_fee_ct_kwh + homes.T @ _revenue_neutral(now, homes, wanted - price)


def fee_groups(now: Situation) -> BoolArray:
    """Fee groups × homes: each feeder's variable-tariff homes, dealt out by their equipment."""
    customers, count = now.customers, now.settings.fee_groups
    feeder = np.unique(now.network.members, axis=1, return_inverse=True)[1].ravel()
    _, battery, heating, cars, *_ = customers.sizes.T
    order = np.lexsort((heating, battery, cars, feeder))
    order = order[customers.dynamic_tariff[order]]
    group = np.full(feeder.size, -1)
    group[order] = feeder[order] * count + np.arange(order.size) % count
    return np.asarray(np.unique(group[order])[:, None] == group)


def _learnt_peak_kw(now: Situation, homes: BoolArray) -> FloatArray:
    """What each fee group may draw when it has its turn, from its daily peaks.

    A higher peak counts at once; lower ones are damped. A mean would miss the days that overload.
    """
    learnt_kw = np.zeros(len(homes))
    for record in now.past:
        peak_kw = (homes @ np.nan_to_num(record.power_kw)).max(axis=1)
        learnt_kw = peak_kw + now.settings.damping * np.maximum(learnt_kw - peak_kw, 0.0)
    return learnt_kw


def _take_turns(
    behind: BoolArray, surge_kw: FloatArray, room_kw: FloatArray, hour: IntArray, rotation: int
) -> BoolArray:
    """Fee groups × steps. Whoever has waited longest goes first, if every grid group has room."""
    turns = np.zeros(surge_kw.shape, dtype=np.bool_)
    queue = np.roll(np.arange(len(turns)), rotation).tolist()
    for steps in hour == np.unique(hour)[:, None]:
        left_kw, served = room_kw[:, steps], []
        for group in queue:
            needs_kw = surge_kw[group, steps]
            if (needs_kw <= left_kw[behind[:, group]]).all():
                left_kw[behind[:, group]] -= needs_kw
                turns[group, steps] = True
                served.append(group)
        queue = [group for group in queue if group not in served] + served
    return turns


def _steering_price(price: FloatArray, turn: BoolArray, hour: IntArray) -> FloatArray:
    """Between turns the price lies just above both; without any turn it is level all day."""
    if not turn.any():
        return np.full(price.size, price.mean())
    hours = np.unique(hour[turn])
    dearest = np.array([price[hour == own].max() for own in hours])
    after = np.searchsorted(hours, hour)
    around = np.maximum(
        dearest[np.maximum(after - 1, 0)], dearest[np.minimum(after, hours.size - 1)]
    )
    return np.where(turn, price, np.maximum(price, around) + _NUDGE_CT_KWH)


def _revenue_neutral(now: Situation, homes: BoolArray, extra_ct_kwh: FloatArray) -> FloatArray:
    """Lower each fee group's whole day by what it is expected to pay above the standard fee.

    Homes dodge the dear hours, so an account settles tomorrow what the meters then show.
    """
    account_ct = now.memory.get("account_ct", np.zeros(len(homes)))
    if "extra_ct_kwh" in now.memory:
        yesterday = now.past[-1]
        paid_kwh = homes @ np.fmax(yesterday.power_kw, 0.0) * yesterday.day.step_h
        account_ct = account_ct + (now.memory["extra_ct_kwh"] * paid_kwh).sum(axis=1)
    expected_kwh = homes @ np.maximum(now.uninfluenced_kw, 1e-3) * now.day.step_h
    total_kwh = expected_kwh.sum(axis=1)
    most_ct_kwh = now.base_fee_ct_kwh / 2
    refund_ct_kwh = np.clip(account_ct / total_kwh, -most_ct_kwh, most_ct_kwh)
    refund_ct_kwh += (extra_ct_kwh * expected_kwh).sum(axis=1) / total_kwh
    now.memory.update(account_ct=account_ct, extra_ct_kwh=extra_ct_kwh - refund_ct_kwh[:, None])
    return now.memory["extra_ct_kwh"]
