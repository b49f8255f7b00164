"""The scenario's `response` and `pricing` keys."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from feederloop.core import Settings, Share, UserPath, name_or_plugin
from feederloop.response._model import VirtualStorage, read_model

# The fit that docs/price-response.md describes, on Low Carbon London (UK Power Networks, CC BY).
_LONDON = VirtualStorage(
    variant="vsa-forward-sma", rate_per_h=0.116, down_kwh=0.173, up_kwh=0.184, horizon_h=8.5
)
PRESETS = {
    "london": _LONDON,
    "strong": _LONDON.model_copy(
        update={"down_kwh": 5 * _LONDON.down_kwh, "up_kwh": 5 * _LONDON.up_kwh}
    ),
}
PLANNERS = ("spot", "flat", "time_of_use", "critical_peak", "module3", "quantile", "congestion")
USUAL_HIGH_FACTOR, MODULE3_MOST_FACTOR = 1.8, 2.0
_WITHOUT_FORECAST = ("spot", "flat", "time_of_use", "module3")


class ResponseSettings(Settings):
    """How the occupants of price-responsive homes shift their ordinary load.

    A preset's name or a model file's path alone is enough: `response: strong`.
    """

    preset: Literal["london", "strong"] = "london"
    """`london` is fitted to the Low Carbon London trial. `strong` assumes five times that."""
    file: UserPath | None = None
    """A model file from `feederloop response fit`, in place of the preset."""
    parameters: VirtualStorage | None = None
    """Your own parameters, in place of the preset."""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        is_path = any(mark in value for mark in "./\\")
        return {"file": value} if is_path else {"preset": str(value)}

    @model_validator(mode="after")
    def _one_readable_model(self) -> Self:
        if self.file and self.parameters:
            raise ValueError("file and parameters both give the model. Remove one of them.")
        self.storage()
        return self

    def storage(self) -> VirtualStorage:
        """The model that these settings name."""
        return read_model(self.file) if self.file else self.parameters or PRESETS[self.preset]


def window_minutes(window: str) -> set[int]:
    """The minutes of the day within a window such as "22:00-06:00"."""
    found = re.fullmatch(r"\s*(\d\d?)(?::([0-5]\d))?\s*[-–]\s*(\d\d?)(?::([0-5]\d))?\s*", window)
    if found:
        start, end = (int(found[n]) * 60 + int(found[n + 1] or 0) for n in (1, 3))
        if start < 1440 and end <= 1440 and start != end:
            return {minute % 1440 for minute in range(start, end if end > start else end + 1440)}
    raise ValueError(f'{window!r} is not a time window. Write it like "17:00-21:00".')


def minutes_within(windows: tuple[str, ...]) -> set[int]:
    return set().union(*map(window_minutes, windows))


def _parse_windows(value: Any) -> tuple[str, ...]:
    windows = tuple(map(str, value if isinstance(value, list | tuple) else [value]))
    minutes_within(windows)
    return windows


Windows = Annotated[tuple[str, ...], BeforeValidator(_parse_windows)]


class PricingSettings(Settings):
    """What homes on a variable tariff pay over the day."""

    planner: Annotated[str, name_or_plugin(*PLANNERS)] = "spot"
    """`spot`, `flat`, `time_of_use`, `critical_peak`, `module3`, `quantile`, `congestion`,
    or your own function as `file.py:name`."""
    forecast: Literal["inverse", "boosting", "uncorrected"] = "inverse"
    """How the planner forecasts the load at a flat price: meter readings less the fitted
    response, the boosting forecast at a flat price, or meter readings as they are."""
    high_hours: Windows = ("17:00-21:00",)
    """Local time windows of the high level, for `time_of_use` and `module3`."""
    low_hours: Windows = ("00:00-06:00",)
    """Local time windows of the low level, for `time_of_use` and `module3`."""
    high_factor: float | None = Field(default=None, ge=1)
    """The high level as a multiple of the standard grid fee. Without it, `module3` takes the one
    at which an H0 household pays the same over the year, and other planners take 1.8."""
    low_factor: float = Field(default=0.4, ge=0, le=1)
    """The low level as a multiple of the standard grid fee."""
    quarters: tuple[Annotated[int, Field(ge=1, le=4)], ...] = (1, 2, 3, 4)
    """The quarters of the year in which `module3` has its three levels."""
    fixed_tariffs: bool = False
    """Whether `module3` reaches the homes on a fixed tariff too."""
    quantile: Share = 0.75
    """`quantile` charges the high level where the forecast exceeds this quantile of its day."""
    critical_factor: float = Field(default=6.0, ge=1)
    """The level of a `critical_peak` event as a multiple of the standard grid fee."""
    critical_loading_pct: float = Field(default=80.0, gt=0)
    """`critical_peak` calls an event where the forecast loading exceeds this, in % of the limit."""
    fee_groups: int = Field(default=3, ge=1, le=100)
    """Into how many groups `congestion` splits each feeder; 1 gives one fee per feeder."""
    damping: Share = 0.9
    """How much of an earlier peak `congestion` remembers a day later; 0 follows yesterday alone."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        high, low = minutes_within(self.high_hours), minutes_within(self.low_hours)
        if both := high & low:
            hour, minute = divmod(min(both), 60)
            raise ValueError(
                f"high_hours and low_hours overlap at {hour:02}:{minute:02}. Shorten one of them."
            )
        if self.planner == "module3" and (broken := self._broken_module3_rules(high, low)):
            raise ValueError(f"Module 3 needs {'; '.join(broken)}. Or use time_of_use.")
        return self

    def _broken_module3_rules(self, high: set[int], low: set[int]) -> list[str]:
        """Ruling BK8-22/010-A on §14a EnWG, as secondary sources gave it in 2024."""
        factor = self.high_factor or USUAL_HIGH_FACTOR
        rules = {
            f"high_factor above 1 and at most 2, not {factor:g}": 1 < factor <= MODULE3_MOST_FACTOR,
            f"low_factor from 0.1 to 0.4, not {self.low_factor:g}": 0.1 <= self.low_factor <= 0.4,
            f"high_hours of at least 2 hours, not {len(high) / 60:g}": len(high) >= 120,
            "a window in low_hours": bool(low),
            "some time left at the standard level": len(high | low) < 1440,
            "at least two quarters": len(set(self.quarters)) >= 2,
        }
        return [rule for rule, kept in rules.items() if not kept]

    @property
    def minutes(self) -> tuple[list[int], list[int]]:
        """The minutes of the clock at the high level, and at the low one."""
        return sorted(minutes_within(self.high_hours)), sorted(minutes_within(self.low_hours))

    @property
    def uses_forecast(self) -> bool:
        return self.planner not in _WITHOUT_FORECAST

    @property
    def window_days(self) -> int:
        """How many past days the planner wants at most."""
        return 35 if self.uses_forecast else 0
