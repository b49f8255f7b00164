"""The coordination function's day: from schedules and a forecast, round by round, to limits."""

from dataclasses import dataclass, replace

import numpy as np

from feederloop.core import UnreportedLoad
from feederloop.kof._coordinator import Coordinator
from feederloop.kof._messages import Limits, Replans, Request, Schedules


@dataclass(frozen=True)
class Round:
    """The limits that go out to the participants, and what they were set for."""

    coordinator: Coordinator
    request: Request
    limits: Limits
    number: int = 1

    def after(self, replans: Replans) -> "Round | None":
        """The round that this answer calls for; None if the limits are final."""
        participant = self.coordinator.participant[:, None]
        revised = self.coordinator.revise(
            self.request,
            self.limits,
            np.nan_to_num(replans.flexible_kw),
            np.where(participant, replans.p_kw, self.request.inflexible_kw),
            replans.short,
            self.number,
        )
        return None if revised is None else replace(self, limits=revised, number=self.number + 1)


def first_round(coordinator: Coordinator, schedules: Schedules, others: UnreportedLoad) -> Round:
    participant = coordinator.participant[:, None]
    by_group = coordinator.group_count, others.p_kw.shape[1]
    request = Request(
        inflexible_kw=np.where(participant, schedules.inflexible_kw, others.p_kw),
        flexible_kw=np.nan_to_num(schedules.flexible_kw),
        pv_kw=np.nan_to_num(schedules.pv_kw),
        q_kvar=np.where(participant, schedules.q_kvar, others.q_kvar),
        margin_kw=np.full(by_group, others.margin_kw),
        feed_in_margin_kw=np.full(by_group, others.feed_in_margin_kw),
    )
    return Round(coordinator, request, coordinator.limits(request))
