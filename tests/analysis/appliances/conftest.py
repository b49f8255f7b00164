from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

# Minutes of heating and of pause in turn, and the heater's power in W.
DISHWASHERS = {
    "two phases": ((14, 50, 12), 2000),
    "three phases": ((12, 25, 8, 20, 15), 1750),
    "long pause": ((20, 95, 9), 2300),
    "short bursts between": ((16, 30, 2, 12, 13), 1400),
}


def _dishwasher(rng, minutes, heater_w):
    parts = [np.zeros(10)]
    for index, length in enumerate(minutes):
        parts.append(np.full(length + rng.integers(-1, 2), 0.0 if index % 2 else heater_w))
    return np.concatenate(parts) * rng.uniform(0.97, 1.03) + 70


def _washing_machine(rng):
    return np.concatenate([np.full(rng.integers(10, 20), 2100.0), rng.uniform(30, 250, 45)])


def _dryer(rng):
    return np.tile([1250.0] * 6 + [150.0] * 9, 5)[:-9] * rng.uniform(0.95, 1.05)


def _oven(rng):
    bursts = [[2400.0] * rng.integers(2, 4) + [0.0] * rng.integers(3, 7) for _ in range(6)]
    return np.concatenate([np.full(rng.integers(8, 14), 2400.0), np.zeros(4), *bursts])


def _household(seed=1, days=42, dishwasher="two phases", washer=True, dryer=True):
    """A fridge, kettles, an oven and lights, with runs at random times on top."""
    rng = np.random.default_rng(seed)
    size = days * 1440
    kinds = ("Dishwasher", "WashingMachine", "Dryer", "Other")
    columns = {kind: np.zeros(size + 1440) for kind in kinds}

    def add(kind, start, power_w):
        late = rng.uniform()  # appliances do not switch on the minute
        power_w = np.convolve(power_w, [1 - late, late])
        columns[kind][start : start + len(power_w)] += power_w

    for midnight in range(0, size, 1440):
        add("Other", midnight + rng.integers(1000, 1100), np.full(rng.integers(200, 330), 180.0))
        for start in rng.integers(400, 1300, 4):
            add("Other", midnight + start, np.full(rng.integers(2, 4), 2800.0))
        if rng.uniform() < 0.5:
            add("Other", midnight + rng.integers(1020, 1140), _oven(rng))
        if dishwasher and rng.uniform() < 0.6:
            start = midnight + rng.integers(480, 1280)
            add("Dishwasher", start, _dishwasher(rng, *DISHWASHERS[dishwasher]))
        if washer and rng.uniform() < 0.5:
            start = midnight + rng.integers(420, 900)
            add("WashingMachine", start, _washing_machine(rng))
            if dryer and rng.uniform() < 0.8:
                add("Dryer", start + rng.integers(85, 170), _dryer(rng))
    times = pd.date_range("2024-01-08", periods=size, freq="min", tz="Europe/Berlin", name="time")
    table = pd.DataFrame({kind: power_w[:size] for kind, power_w in columns.items()}, times)
    fridge_w = 90.0 * (np.arange(size) % 53 < 20)
    table.insert(0, "Aggregate", table.sum(axis=1) + fridge_w + rng.normal(110, 3, size))
    return table.drop(columns="Other") / 1000


@pytest.fixture(scope="session")
def synthetic():
    """`household(...)` gives one-minute kW with sub-meters."""
    return SimpleNamespace(household=_household)


@pytest.fixture(scope="session")
def detection(synthetic):
    from feederloop.analysis.appliances import detect_runs

    return detect_runs(synthetic.household())
