"""Settings of the devices, the tariff, and the deviations from the plan."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from feederloop.core import Settings, Share


def _as_pair(value: Any) -> Any:
    ends = value if isinstance(value, list | tuple) else (value, value)
    if len(ends) != 2 or any(isinstance(end, bool) or not _is_number(end) for end in ends):
        raise ValueError(f"{value!r} is not a range. Write a number, or two such as [5, 12].")
    return ends


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _within(least: float, most: float) -> AfterValidator:
    def validate(ends: tuple[float, float]) -> tuple[float, float]:
        low, high = ends
        if low > high:
            raise ValueError(f"{low:g} is above {high:g}. Write [{high:g}, {low:g}].")
        if low < least or high > most:
            wrong = low if low < least else high
            raise ValueError(f"{wrong:g} is not between {least:g} and {most:g}. Check the unit.")
        return ends

    return AfterValidator(validate)


def _above_zero(share: float) -> float:
    if share == 0:
        raise ValueError('0 is too small. Write a share above 0, such as 0.9 or "90%".')
    return share


_NUMBER = {"type": "number"}
_PAIR = {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}
# Each home draws its value evenly from a range; one number gives it to all.
Range = Annotated[
    tuple[float, float], BeforeValidator(_as_pair), WithJsonSchema({"anyOf": [_NUMBER, _PAIR]})
]
PositiveShare = Annotated[Share, AfterValidator(_above_zero)]


class PvSettings(Settings):
    """Rooftop PV."""

    kwp: Annotated[Range, _within(0.1, 1000)] = (5.0, 12.0)
    """Range of the rating, in kWp."""
    tilt_deg: Annotated[Range, _within(0, 90)] = (20.0, 45.0)
    """Range of the tilt from the horizontal, in degrees."""
    azimuth_deg: Annotated[Range, _within(0, 360)] = (120.0, 240.0)
    """Range of the direction, in degrees: 90 is east and 180 is south."""
    losses: Share = 0.12
    """Share lost to the inverter, wiring, dirt and shade."""


class BatterySettings(Settings):
    """Home batteries."""

    kwh: Annotated[Range, _within(0.1, 1000)] = (5.0, 12.0)
    """Range of the usable capacity, in kWh."""
    c_rate: float = Field(0.5, gt=0, le=10)
    """Highest power, in kW per kWh of capacity."""
    efficiency: PositiveShare = 0.95
    """Efficiency of charging, and again of discharging."""
    wear_ct_kwh: float = Field(2.0, ge=0, le=100)
    """Cost of wear, in ct per kWh discharged."""


class EvSettings(Settings):
    """Electric cars, each with its own charger."""

    charger_kw: float = Field(11.0, gt=0, le=400)
    """Rating of a charger, in kW."""
    kwh: float = Field(60.0, gt=0, le=1000)
    """Capacity of a car's battery, in kWh."""
    efficiency: PositiveShare = 0.92
    """Efficiency of charging."""
    target: PositiveShare = 0.8
    """Charge wanted at departure, as a share of the capacity. Charging stops there."""
    min_current_a: float = Field(0.0, ge=0, le=63)
    """Least current while charging, in A. Real chargers need 6; above 0, planning is slower."""
    phases: Literal[1, 2, 3] = 3
    """Number of 230 V phases that carry the least current."""
    consumption_kwh_km: float = Field(0.19, gt=0, le=2)
    """Energy taken from the battery, in kWh per km."""
    distance_km: Annotated[Range, _within(0, 1000)] = (25.0, 70.0)
    """Range of a car's mean distance on a day when it is driven, in km."""
    departure_h: Annotated[Range, _within(0, 24)] = (6.0, 9.0)
    """Range of a car's usual departure on working days, in hours on the local clock."""
    arrival_h: Annotated[Range, _within(0, 24)] = (15.0, 19.5)
    """Range of a car's usual return on working days, in hours on the local clock. A car whose
    return comes before its departure works nights, and is back on the next day."""
    shortfall_eur_kwh: float = Field(10.0, gt=0, le=1000)
    """Penalty on energy that is missing at departure, in EUR per kWh."""
    max_per_home: int = Field(4, ge=1, le=1000)
    """Most cars that one home may have. It only sizes arrays, so raise it freely."""

    @property
    def target_kwh(self) -> float:
        return self.target * self.kwh

    @property
    def min_kw(self) -> float:
        return self.min_current_a * self.phases * 0.23

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_kw > self.charger_kw:
            raise ValueError(
                f"{self.min_current_a:g} A on {self.phases} phases is {self.min_kw:.2f} kW, more "
                f"than the charger's {self.charger_kw:g} kW. Lower min_current_a or phases."
            )
        return self


class HeatPumpSettings(Settings):
    """Air-source heat pumps with their tank, heating rod and building."""

    heat_loss_kw_k: Annotated[Range, _within(0.01, 10)] = (0.15, 0.3)
    """Range of the building's heat loss, in kW per K."""
    time_constant_h: Annotated[Range, _within(5, 1000)] = (60.0, 100.0)
    """Range of the building's heat capacity over its heat loss, in hours."""
    min_room_c: float = Field(20.0, ge=5, le=30)
    """Lower end of the comfort band, in °C. Time below it counts as discomfort."""
    max_room_c: float = Field(22.5, ge=5, le=30)
    """Upper end of the comfort band, in °C."""
    reserve: Share = 0.4
    """Share of the comfort band, and of the tank, that is kept for when power is limited."""
    design_outdoor_c: float = Field(-12.0, ge=-40, le=4)
    """Outdoor temperature for which the heat pump is sized, in °C."""
    supply_c: Annotated[Range, _within(25, 80)] = (45.0, 55.0)
    """Supply temperature in mild weather and at the design temperature, in °C."""
    carnot_share: Annotated[Share, Field(ge=0.2)] = 0.45
    """COP as a share of the Carnot limit."""
    rod_kw: float = Field(6.0, ge=0, le=100)
    """Rating of the heating rod, in kW."""
    tank_kwh: float = Field(12.0, gt=0, le=1000)
    """Usable heat in a full tank, in kWh."""
    tank_loss_per_h: Annotated[Share, Field(le=0.5)] = 0.02
    """Share of the tank's usable heat that is lost per hour."""
    hot_water_kwh: Annotated[Range, _within(0, 200)] = (4.0, 9.0)
    """Range of the heat drawn as hot water, in kWh per day."""
    min_modulation: Share = 0.0
    """Least power of a running compressor, as a share of its rating. Above 0 plans take longer."""
    discomfort_eur_kh: float = Field(10.0, gt=0, le=1000)
    """Penalty on a room below the comfort band, in EUR per K·h."""

    @property
    def setpoint_c(self) -> float:
        """The room temperature that leaves the reserve untouched."""
        return self.min_room_c + self.reserve * (self.max_room_c - self.min_room_c)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_room_c > self.max_room_c:
            raise ValueError(
                f"min_room_c ({self.min_room_c:g}) is above max_room_c ({self.max_room_c:g}). "
                "Change one of them."
            )
        return self


class DeviceSettings(Settings):
    """The devices. Where a value is a range, each home draws its own; one number fixes it."""

    pv: PvSettings = Field(default_factory=PvSettings)
    """Rooftop PV."""
    battery: BatterySettings = Field(default_factory=BatterySettings)
    """Home batteries."""
    ev: EvSettings = Field(default_factory=EvSettings)
    """Electric cars and their chargers."""
    heat_pump: HeatPumpSettings = Field(default_factory=HeatPumpSettings)
    """Heat pumps, tanks and buildings."""
    thorough: bool = False
    """Whether a plan that needs branching is searched further by branch and bound. That can save a
    home a few cents on such a day, and takes seconds."""


class TariffSettings(Settings):
    """What households pay and earn. The defaults are German figures of 2024."""

    fixed_ct_kwh: float = Field(41.0, ge=0, le=500)
    """Price of the fixed tariff, in ct/kWh with VAT and the standard grid fee."""
    grid_fee_ct_kwh: float = Field(8.5, ge=0, le=100)
    """Standard grid fee, in ct/kWh before VAT."""
    surcharges_ct_kwh: float = Field(5.2, ge=0, le=100)
    """Tax, levies and concession fee that a variable tariff adds, in ct/kWh before VAT."""
    vat: Share = 0.19
    """Value-added tax."""
    time_of_use_ct_kwh: dict[Annotated[float, Field(ge=0, lt=24)], float] | None = None
    """Energy prices in ct/kWh before VAT that replace the spot price in the variable tariff, by
    the local hour from which each holds, such as `{6: 12, 22: 5}`."""
    feed_in_ct_kwh: float = Field(8.1, ge=0, le=500)
    """Payment for feed-in, in ct/kWh."""
    feed_in_cap: Share | None = None
    """Highest feed-in as a share of the PV rating, such as 0.6."""
    pay_at_negative_prices: bool = True
    """Whether feed-in is paid while the spot price is negative."""


class DeviationSettings(Settings):
    """How far the real day differs from the one that was planned. All zero: plans come true."""

    load: Share = 0.0
    """Standard deviation of a home's ordinary load, as a share of the planned one."""
    pv: Share = 0.0
    """Standard deviation of PV power, as a share of the planned one. All homes share one sky."""
    arrival_minutes: float = Field(0.0, ge=0, le=720)
    """Standard deviation of a car's return, in minutes."""

    @property
    def active(self) -> bool:
        return bool(self.load or self.pv or self.arrival_minutes)
