"""The days and homes on which forecasts are tried."""

from dataclasses import dataclass, field
from typing import Any

from feederloop.core import BoolArray, Customers, DayRecord, FloatArray
from feederloop.forecast import Area


@dataclass(frozen=True)
class Sample:
    title: str
    customers: Customers
    home_names: tuple[str, ...]
    participant: BoolArray
    records: tuple[DayRecord, ...]
    """The history, then the days to forecast. All homes' true power is in them."""
    test_days: int
    weights: Any
    """Sparse, groups × homes."""
    group_names: tuple[str, ...]
    levels: tuple[str, ...]
    """Each group's kind, such as `feeder`. Scores are averaged by it."""
    capacity_kw: FloatArray | None
    """Per group; None without a grid."""
    seed: int
    notes: tuple[str, ...] = ()
    area: Area = field(default_factory=Area)

    @property
    def tested(self) -> tuple[DayRecord, ...]:
        return self.records[-self.test_days :]
