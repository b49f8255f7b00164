"""Settings of appliance detection and shifting."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from feederloop.core import Settings

_Fraction = Annotated[float, Field(gt=0, lt=1)]


class DetectionSettings(Settings):
    """One set of thresholds for all households. Each household's programmes are learned."""

    method: Literal["phases", "published"] = "phases"
    """`phases` pairs switching edges; `published` correlates templates. Dryers always correlate."""
    holidays: str = "DE"
    """The region of the public holidays as an ISO 3166 code (DE, DE-SH, GB-ENG), or `none`."""
    local_timezone: str | None = None
    """The households' clock, if it is not that of the file, such as Europe/London."""
    least_runs: Annotated[int, Field(ge=2)] = 5
    """How often a programme must occur to be learned."""
    heater_w: tuple[PositiveFloat, PositiveFloat] = (1200.0, 3500.0)
    """`phases`: least and greatest power of a heater, in W."""
    timing_minutes: PositiveInt = 3
    """`phases`: by how many minutes a dishwasher's pauses and heating phases may vary."""
    drum_w: PositiveFloat = 12.0
    """`phases`: the median change from minute to minute that shows a turning drum, in W."""
    candidate_w: PositiveFloat = 800.0
    """`published`: the power above the base load that makes a candidate, in W."""
    candidate_minutes: PositiveInt = 5
    """`published`: for how long a candidate must stay above that power."""
    candidate_gap_minutes: PositiveInt = 45
    """`published`: stretches this close are joined."""
    candidate_months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = (11, 12, 1)
    """`published`: where candidates are sought; all months if these have under 30 days."""
    cluster_similarity: _Fraction = 0.65
    """The mean correlation down to which clusters of curves merge."""
    template_similarity: _Fraction = 0.8
    """The correlation with a provisional template that starts a whole run."""
    run_similarity: _Fraction = 0.7
    """The correlation with a final template that counts as a run."""
    slope_tolerance: _Fraction = 0.3
    """How far from 1 the regression slope of a match on its template may be."""
    energy_tolerance: _Fraction = 0.3
    """How far a member's energy may be from its cluster's mean, as a share."""
    least_cover: _Fraction = 0.5
    """The share of members that must cover a minute for it to stay in a template."""
    least_length: _Fraction = 0.8
    """The share of a template's length that a member must cover."""
    margin_minutes: PositiveInt = 5
    """Minutes on either side of a curve that count in correlations."""


class ShiftSettings(Settings):
    """The cases for which the saving is computed."""

    hours: tuple[Annotated[float, Field(gt=0, le=24)], ...] = Field((3.0, 5.0, 8.0), min_length=1)
    """The longest delays, in hours."""
    earlier: bool = False
    """Whether a run may also start that much earlier."""
    tariffs: tuple[str, ...] = ()
    """Time-of-use tariffs in ct/kWh: a price, then exceptions, as in `32,workday 20-6=24`."""
    surcharge_ct_kwh: float = 20.0
    """What the dynamic tariff adds to the spot price."""
    pv_kwp: tuple[NonNegativeFloat, ...] = (3.0, 5.0, 7.0)
    """Sizes of a PV system that faces south. 0 leaves PV out."""
    retail_ct_kwh: float = 30.0
    """With PV: the price of a kWh from the grid."""
    feed_in_ct_kwh: float = 8.0
    """With PV: what a kWh fed in earns."""
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    """Take prices and weather from the nearest same weekday of this year."""
