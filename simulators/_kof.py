"""The coordination function: schedules and a forecast in, limits out, then a release."""

from typing import Any

import numpy as np

from feederloop.core import BoolArray, FloatArray
from feederloop.kof import Coordinator, Limits, Request
from feederloop.simulators._actor import Actor
from feederloop.simulators._messages import Prediction, Replans, Schedules


class Kof(Actor):
    outputs = ("limits", "release")

    _request: Request
    _limits: Limits
    _round: int

    def __init__(self, coordinator: Coordinator, participant: BoolArray, groups: int) -> None:
        super().__init__()
        self.coordinator, self.participant, self.groups = coordinator, participant[:, None], groups

    def react(
        self,
        time: int,
        schedules: Schedules | None = None,
        prediction: Prediction | None = None,
        truth: tuple[FloatArray, FloatArray] | None = None,
        replans: Replans | None = None,
    ) -> dict[str, Any]:
        if schedules is not None:
            self._request, self._round = self._combine(schedules, prediction, truth), 1
            self._limits = self.coordinator.limits(self._request)
            return {"limits": self._limits}
        assert replans is not None
        request = self._request
        revised = self.coordinator.revise(
            request,
            self._limits,
            np.nan_to_num(replans.flexible_kw),
            np.where(self.participant, replans.p_kw, request.inflexible_kw),
            replans.short,
            self._round,
        )
        if revised is None:
            return {"release": True}
        self._limits, self._round = revised, self._round + 1
        return {"limits": revised}

    def _combine(
        self,
        schedules: Schedules,
        prediction: Prediction | None,
        truth: tuple[FloatArray, FloatArray] | None,
    ) -> Request:
        if prediction is None:
            assert truth is not None
            others_kw, others_kvar = truth
            margin_kw = feed_in_margin_kw = np.zeros((self.groups, others_kw.shape[1]))
        else:
            forecast = prediction.forecast
            others_kw, others_kvar = forecast.power_kw, prediction.q_kvar
            margin_kw, feed_in_margin_kw = forecast.margin_kw, forecast.feed_in_margin_kw
        return Request(
            inflexible_kw=np.where(self.participant, schedules.inflexible_kw, others_kw),
            flexible_kw=np.nan_to_num(schedules.flexible_kw),
            pv_kw=np.nan_to_num(schedules.pv_kw),
            q_kvar=np.where(self.participant, schedules.q_kvar, others_kvar),
            margin_kw=margin_kw,
            feed_in_margin_kw=feed_in_margin_kw,
        )
