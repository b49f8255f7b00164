"""The options of the meter analyses. The command's flags and their help come from here."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from feederloop.core import Settings, Share

Tariff = Literal["FIXED", "TOU2", "TOU3", "RTP_STATIC", "RTP_DYNAMIC"]
Imputer = Literal[
    "mean", "previous", "next", "nearest", "linear", "pchip", "dct", "historical", "ar96", "ar672"
]
Extent = Literal["period", "segment", "day", "sample"]
Aggregation = Literal["household", "tariff"]
Normalisation = Literal["raw", "z-score", "mean-scaled"]
Initialisation = Literal["spaced", "random", "grid", "weekdays"]
Sweep = Literal["parameters", "initialisation", "signal-mix"]
Count = Annotated[int, Field(ge=0)]

CLASSES = (
    "responder",
    "semi-responder",
    "non-responder",
)


class GeneratorSettings(Settings):
    """A synthetic settlement. The defaults are the published benchmark."""

    seed: Count = 1
    """Seed of every random draw."""
    start: Annotated[dt.date, Field(ge=dt.date(1980, 1, 1), le=dt.date(2100, 1, 1))] = dt.date(
        2023, 1, 1
    )
    """First day, in Europe/Berlin."""
    days: Annotated[int, Field(ge=1, le=3660)] = 365
    """Number of days."""
    step_minutes: Literal[5, 15, 30, 60] = 15
    """Length of a step."""
    tariffs: Annotated[tuple[Tariff, ...], Field(min_length=1)] = ("FIXED", "TOU2", "TOU3")
    """One group of households per tariff."""
    households: Annotated[int, Field(ge=1)] = 70
    """Households per tariff."""
    responders: Share = 5 / 7
    """Share of responders on each variable tariff."""
    semi_responders: Share = 1 / 7
    """Share of semi-responders. The rest hardly respond."""
    response: bool = True
    """Whether anyone responds to prices at all."""
    annual_kwh: Annotated[float, Field(gt=0)] = 3200
    """Mean energy of a household in a year."""
    annual_std_kwh: Annotated[float, Field(ge=0)] = 1000**0.5
    """Its standard deviation between households."""
    trend: Share = 0.05
    """Weight of a linear trend in the load."""
    periodic: Share = 0.05
    """Weight of daily, weekly and yearly cosines."""
    pattern: Share = 0.7
    """Weight of the standard profile H0. Smooth noise takes what the weights leave of 1."""
    exogenous: Share = 0.0
    """Weight of a weather-driven series."""
    block_gaps: Share = 0.03
    """Mean share of readings lost in long gaps."""
    blocks: Count = 2
    """Long gaps per household."""
    single_gaps: Share = 0.03
    """Mean share of readings lost singly."""
    outliers: Share = 0.03
    """Mean share of readings that are multiplied by a random factor."""
    outlier_factors: tuple[float, float] = (1.5, 5)
    """The least and the greatest of these factors."""
    error_std: Share = 0.75**0.5 / 100
    """Standard deviation of the three error shares between households."""

    @property
    def stochastic(self) -> float:
        return 1 - self.trend - self.periodic - self.pattern - self.exogenous

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.stochastic < -1e-9:
            raise ValueError("trend, periodic, pattern and exogenous exceed 1 together. Lower one.")
        if self.responders + self.semi_responders > 1 + 1e-9:
            raise ValueError("responders and semi-responders exceed 1 together. Lower one.")
        if len(set(self.tariffs)) < len(self.tariffs):
            raise ValueError("A tariff is named twice. Name each once.")
        if self.outlier_factors[0] > self.outlier_factors[1]:
            raise ValueError("The outlier factors are out of order. Write the least first.")
        return self


class CleaningSettings(Settings):
    """How readings are cleaned."""

    exclude: Literal["day", "series"] = "day"
    """What is dropped when too many of its readings are missing."""
    max_missing: Share | None = None
    """The missing share that is still accepted; by default 10 % of a day, or 3 % of a series."""
    imputer: Imputer = "ar672"
    """How the remaining gaps are filled."""
    outliers: Literal["safe", "hampel", "keep"] = "safe"
    """hampel is the published filter; safe lets it act only far above the meter's daily peaks."""
    half_window: Annotated[int, Field(ge=1, le=1000)] = 4
    """The Hampel filter's h: readings on either side."""
    threshold: Annotated[float, Field(gt=0)] = 2
    """The Hampel filter's c: median absolute deviations from the median."""

    @property
    def missing_limit(self) -> float:
        if self.max_missing is None:
            return 0.1 if self.exclude == "day" else 0.03
        return self.max_missing


class CurveSettings(Settings):
    """How series are cut into curves."""

    extent: Extent = "day"
    """What one curve spans: the whole period, a stretch without gaps, a day or one sample."""
    by: Aggregation = "household"
    """Whether a curve is one household's, or the mean of a tariff's households."""
    normalisation: Normalisation = "mean-scaled"
    """How each household's curve is scaled, before any averaging."""
    day_type: Literal["workday", "saturday", "sunday"] | None = None
    """Keep only these days. Public holidays count as Sunday."""
    tariff: str | None = None
    """Keep only this tariff's households."""
    usual_prices: bool = False
    """Keep only days on which the tariff has its commonest shape."""


class ClusterSettings(CurveSettings):
    """Fuzzy c-means with a noise cluster."""

    clusters: Annotated[int, Field(ge=3, le=100)] | None = None
    """C, which counts the noise cluster; by default chosen from 3 to 15."""
    fuzzifier: Annotated[float, Field(gt=1)] = 1.05
    """q; 2 gives almost uniform memberships."""
    noise: Annotated[float, Field(gt=0)] | None = None
    """δ, the noise cluster's squared distance over the typical one.

    By default the first of 1.5, 3, 6, … that leaves at most 5 % of the curves as noise.
    """
    noise_from: Literal["mean", "median"] = "mean"
    """Which squared distance between curves and centres is the typical one."""
    initialisation: Initialisation = "spaced"
    """Where the centres start."""
    index: Literal["separation", "xie-beni"] = "separation"
    """The validity index that chooses C."""
    seed: Count = 1
    """Seed of the random starts, and of the sample on which C is chosen."""


class ResponderSettings(Settings):
    """How households are graded and price classes tested."""

    responder_score: Share = 0.1
    """The least share by which a responder's load falls at the high price."""
    semi_responder_score: Share = 0.03
    """The same for a semi-responder."""
    by: Aggregation = "household"
    """Whether the Welch tests take every household's samples, or those of the tariff's mean."""
    seed: Count = 1
    """Seed of the bootstrap."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.semi_responder_score > self.responder_score:
            raise ValueError("The semi-responder score exceeds the responder score. Lower it.")
        return self
