"""The simulators that a case needs, each ready to go on from a checkpoint."""

from collections.abc import Callable

import numpy as np

from feederloop.forecast import FlatPriceService, ForecastService
from feederloop.kof import Coordinator, Curative, legal_minimum_kw
from feederloop.response import PricingService
from feederloop.scenarios.execution._journal import Checkpoint
from feederloop.scenarios.execution._models import Models
from feederloop.simulators import (
    Actor,
    Control,
    DayResult,
    Environment,
    Forecaster,
    GridNetwork,
    Households,
    Kof,
    Meters,
    Network,
    PricePlanner,
    Recorder,
)


def build_actors(
    models: Models, start: Checkpoint, record: Callable[[DayResult], None]
) -> dict[str, Actor]:
    """By their names in the mosaik world."""
    coordination = models.setup.scenario.coordination
    coordinated = coordination.information != "none"
    actors: dict[str, Actor] = {
        "environment": Environment(models.study_days.day(start.days_done), models.outlook),
        "planner": _planner(models, start),
        "households": Households(
            models.residents,
            models.setup.participant,
            start.homes,
            start.past[-1].metered.price_ct_kwh if start.past else None,
            coordinated=coordinated,
        ),
        "grid": Network(models.power_flow),
        "meters": Meters(),
        "recorder": Recorder(record),
    }
    if coordinated:
        actors["kof"] = _kof(models)
    if coordination.information == "forecast":
        actors["forecaster"] = _forecaster(models, start)
    if coordination.curative:
        actors["control"] = _control(models, start)
    return actors


def _planner(models: Models, start: Checkpoint) -> PricePlanner:
    scenario = models.setup.scenario
    network = GridNetwork(models.power_flow, scenario.limits)
    pricing, tariff = scenario.pricing, scenario.tariff
    customers, boosting = models.customers, None
    service = PricingService(pricing, customers, tariff.grid_fee_ct_kwh, network, vat=tariff.vat)
    if pricing.uses_forecast and pricing.forecast == "boosting":
        boosting = FlatPriceService(customers, scenario.period.start)
    return PricePlanner(
        service, tariff, models.dynamic, start.past, pricing.window_days, start.planner, boosting
    )


def _forecaster(models: Models, start: Checkpoint) -> Forecaster:
    setup, scenario = models.setup, models.setup.scenario
    service = ForecastService(
        scenario.forecast,
        models.customers,
        models.area,
        setup.participant,
        models.groups.weights,
        scenario.seed,
        scenario.period.start,
    )
    window_days = scenario.forecast.window_days
    return Forecaster(
        service, setup.participant, start.past, window_days, models.cache, setup.forecast_key
    )


def _kof(models: Models) -> Kof:
    scenario, participant = models.setup.scenario, models.setup.participant
    coordinator = Coordinator(
        scenario.coordination,
        models.power_flow,
        models.groups,
        participant,
        np.array([legal_minimum_kw(own) for own in models.residents.fleet.controllable_kw]),
    )
    return Kof(coordinator, participant, len(models.groups.names))


def _control(models: Models, start: Checkpoint) -> Control:
    devices, period = models.residents.fleet.controllable_kw, models.setup.scenario.period
    first_dim_kw = np.full(len(devices), np.nan) if start.dim_kw is None else start.dim_kw
    return Control(Curative(models.groups, devices, period.step_minutes), first_dim_kw)
