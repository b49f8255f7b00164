"""Settings for building and comparing load profiles."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat

from feederloop.core import Settings, Share

Extension = Literal["none", "seasons", "friday", "school_holidays", "bridge_days", "temperature"]
Shape = Literal["none", "cosine", "degree4", "degree6"]


class ProfileSettings(Settings):
    """Choices that the published methods leave open."""

    method: Literal["regional", "kmeans", "fuzzy"] = "regional"
    """What `build_profile` builds. A comparison runs them all."""
    holidays: str = "DE"
    """The region of the public holidays as an ISO 3166 code (DE, DE-SH, GB-ENG), or `none`."""
    school_holidays: tuple[tuple[dt.date, dt.date], ...] = ()
    """First and last days. Without any, those known for the region apply (German states)."""
    local_timezone: str | None = None
    """The households' clock, if it is not that of the file, such as Europe/London."""
    least_coverage: Share = 0.8
    """Meters that cover less of the days than this are left out."""
    seed: NonNegativeInt = 1
    """Of the clusterings' random starts."""
    extension: Extension = "none"
    """`regional`: a further type day, or a regression on temperature."""
    clusters: Annotated[int, Field(ge=1)] | None = None
    """`kmeans`: the number of clusters. Without it, the silhouette chooses."""
    most_clusters: Annotated[int, Field(ge=2, le=50)] = 10
    """`kmeans`, `fuzzy`: the largest number of clusters that is tried."""
    dynamisation: Shape = "degree4"
    """`kmeans`: the form of the seasonal factor."""
    bridge_as_saturday: bool = False
    """`kmeans`: whether bridge days count as Saturdays."""
    repeats: Annotated[int, Field(ge=1)] = 3
    """`fuzzy`: random starts per number of clusters, each with one vote per index."""
    fuzzifier: Annotated[float, Field(gt=1)] = 2.0
    """`fuzzy`: m for the type days."""
    pattern_fuzzifier: Annotated[float, Field(gt=1)] = 1.2
    """`fuzzy`: m for the patterns. At 2, those of single households all fall on the mean."""
    test_from: dt.date | None = None
    """Comparison: hold out every day from this one. Without it, every fourth week."""
    horizons: Annotated[int, Field(ge=1, le=24)] = 5
    """Corrections: how many steps ahead."""
    ar_order: Annotated[int, Field(ge=1, le=200)] = 7
    """Corrections: the past steps in the autoregression."""
    markov_bin_w: PositiveFloat = 20.0
    """Corrections: the width of a load bin, in W of the mean household."""
