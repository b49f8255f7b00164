"""The scenario: each model package's settings, and what ties them together."""

import datetime as dt
import re
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema, field_validator

from feederloop.core import (
    CountOrShare,
    Settings,
    UserPath,
    did_you_mean,
    name_or_plugin,
    resolve_path,
)
from feederloop.forecast import ForecastSettings
from feederloop.grids import GridLimits, check_simbench_code
from feederloop.hems import DeviationSettings, DeviceSettings, TariffSettings
from feederloop.inputs.readers import MeterSource, PriceSource, WeatherSource
from feederloop.kof import CoordinationSettings
from feederloop.response import PricingSettings, ResponseSettings
from feederloop.scenarios.config._net_file import is_net, net_file

FORMAT = 1
REFERENCE_GRID = "simbench:1-LV-semiurb5--0-sw"
MAX_DAYS = 3660
MAX_CASES = 10_000
MAX_HOUSEHOLDS = 50_000


def _parse_date(value: Any) -> dt.date:
    if isinstance(value, dt.date):
        value = f"{value:%Y-%m-%d}"
    text = str(value).strip()
    if found := re.fullmatch(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ]00:00(?::00)?)?", text):
        year, month, day = map(int, found.groups())
    elif found := re.fullmatch(r"(\d\d?)\. ?(\d\d?)\. ?(\d{4})", text):
        day, month, year = map(int, found.groups())
    else:
        raise ValueError(f"{text} is not a clear date. Write it as 2024-02-27 or 27.02.2024.")
    if not 1980 <= year <= 2100:
        raise ValueError(f"{text} is outside the years 1980 to 2100. Correct the year.")
    try:
        return dt.date(year, month, day)
    except ValueError:
        raise ValueError(f"{text} is not in the calendar. Correct the day or month.") from None


def _parse_grid(value: Any) -> str:
    if is_net(value):
        return str(net_file(value))
    text = str(value).strip()
    if text.lower().startswith("simbench:"):
        code = text.partition(":")[2].strip()
        check_simbench_code(code)
        return f"simbench:{code}"
    if re.fullmatch(r"1-[A-Z]+-.*-(no_)?sw", text) and not resolve_path(value).exists():
        raise ValueError(f"{text} is no file. For the SimBench grid, write simbench:{text}.")
    return str(resolve_path(value))


def _builtin_or(source: type[Settings]) -> BeforeValidator:
    def validate(value: Any) -> Any:
        if value is None:
            raise ValueError("the value is empty. Write builtin, or name a file.")
        builtin = isinstance(value, str) and value.casefold() in ("builtin", "built-in")
        return "builtin" if builtin else source.model_validate(value)

    return BeforeValidator(validate, json_schema_input_type=str | source)


_OR_NAME = BeforeValidator(lambda value: value, json_schema_input_type=str | ResponseSettings)


class Period(Settings):
    """The days of the study."""

    start: Annotated[dt.date, BeforeValidator(_parse_date), WithJsonSchema({"type": "string"})] = (
        dt.date(2024, 2, 27)
    )
    """The first local day, as 2024-02-27 or 27.02.2024."""
    days: int = Field(7, ge=1, le=MAX_DAYS)
    """The number of days."""
    history_days: int = Field(56, ge=0, le=MAX_DAYS)
    """Uncoordinated days before the start, which forecasts learn from. They are not reported."""
    timezone: str = "Europe/Berlin"
    """The IANA time zone whose midnight starts a day."""
    step_minutes: Literal[15, 60] = 15
    """The length of a step."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            hint = did_you_mean(name, sorted(available_timezones()))
            raise ValueError(f"{name} is not a time zone such as Europe/Berlin. {hint}") from None
        return name


class LoadSource(Settings):
    """The homes' ordinary load. SimBench household profiles, unless one of these is given."""

    profile: str | None = None
    """`h0`, `h25`, or a file from `feederloop profiles`; scaled to each home's annual energy."""
    meters: MeterSource | None = None
    """Measured load of the study's own dates, history included: one meter per home."""

    @field_validator("profile", mode="before")
    @classmethod
    def _name_or_file(cls, value: Any) -> Any:
        return value if value in (None, "h0", "h25") else str(resolve_path(value))

    @field_validator("meters")
    @classmethod
    def _one_source(cls, value: MeterSource | None, info: ValidationInfo) -> MeterSource | None:
        if value and info.data.get("profile"):
            raise ValueError("a profile is given too. Keep one of the two.")
        return value


class Households(Settings):
    """Who lives on the grid. Whole numbers count homes; fractions and "50%" are shares."""

    pv_battery: CountOrShare = 0.58
    """Homes with PV and a battery."""
    heat_pump: CountOrShare = 0.635
    """Homes with a heat pump."""
    ev: CountOrShare = 0.89
    """Homes with at least one electric car."""
    second_ev: CountOrShare = 0.25
    """Of the homes with a car, those with two."""
    dynamic_tariff: CountOrShare = 0.5
    """Homes whose price follows the spot price and the planned grid fee."""
    price_responsive: CountOrShare = 0.3
    """Of the dynamic-tariff homes, those whose occupants also shift ordinary load."""
    per_connection: int = Field(1, ge=1, le=100)
    """Homes at each connection."""
    annual_kwh: tuple[Annotated[float, Field(ge=0)], Annotated[float, Field(ge=0)]] = (2500, 5000)
    """The range of ordinary consumption, in kWh per year."""
    power_factor: float = Field(0.95, ge=0.5, le=1)
    """Of the ordinary load, inductive. Devices run at 1."""
    table: UserPath | None = None
    """Your own table of homes, in place of the counts and shares above."""
    load: LoadSource = LoadSource()
    """Where the ordinary load comes from."""
    appliances: UserPath | None = None
    """Runs found by `feederloop appliances`, which the energy managers then schedule."""
    appliance_delay_h: float = Field(5, ge=0, le=24)
    """Hours by which an energy manager may put off such a run."""

    @field_validator("annual_kwh")
    @classmethod
    def _ordered(cls, value: tuple[float, float]) -> tuple[float, float]:
        if value[0] > value[1]:
            raise ValueError(f"the range runs backwards. Write [{value[1]:g}, {value[0]:g}].")
        if 0 < value[1] < 50:
            raise ValueError(f"{value[1]:g} kWh is no year's use. Write 5000, not 5.000.")
        return value


class ExtraSimulator(Settings):
    """A mosaik simulator of your own, connected to ours by the names of its attributes."""

    python: Annotated[str, name_or_plugin()]
    """The simulator class, as `file.py:Class` or `module:Class`."""
    params: dict[str, Any] = Field(default_factory=dict)
    """Passed to its `init`."""


class Scenario(Settings):
    """A study: a grid, its homes, a period, and the cases to compare."""

    format: int = FORMAT
    """The version of this file's format."""
    seed: int = Field(1, ge=0, lt=2**63)
    """Decides everything random: equipment, load, trips and who participates."""
    grid: Annotated[str, BeforeValidator(_parse_grid)] = REFERENCE_GRID
    """`simbench:CODE`, a pandapower JSON or Excel file, or a SimBench CSV folder."""
    period: Period = Period()
    prices: Annotated[Literal["builtin"] | PriceSource, _builtin_or(PriceSource)] = "builtin"
    """`builtin` (modelled), a file of spot prices, or a mapping with `file` and reading options."""
    weather: Annotated[Literal["builtin"] | WeatherSource, _builtin_or(WeatherSource)] = "builtin"
    """`builtin` (Hamburg reference year), a file, or a mapping with `file` and reading options."""
    households: Households = Households()
    devices: DeviceSettings = DeviceSettings()
    tariff: TariffSettings = TariffSettings()
    response: Annotated[ResponseSettings, _OR_NAME] = ResponseSettings()
    deviation: DeviationSettings = DeviationSettings()
    limits: GridLimits = GridLimits()
    coordination: CoordinationSettings = CoordinationSettings()
    pricing: PricingSettings = PricingSettings()
    forecast: ForecastSettings = ForecastSettings()
    engine: Literal["kernel", "pandapower"] = "kernel"
    """The power flow: the fast kernel, or pandapower's `runpp` for every step."""
    simulators: tuple[ExtraSimulator, ...] = ()
    """Further mosaik simulators."""
    study: dict[str, list[Any]] | None = None
    """Dotted keys, each with a list of values. The cases are their cross product."""

    @field_validator("format")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version != FORMAT:
            remedy = "Upgrade feederloop." if version > FORMAT else f"Write format: {FORMAT}."
            raise ValueError(f"this release reads format {FORMAT}, not {version}. {remedy}")
        return version
