"""The profile file."""

import datetime as dt
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from feederloop.core import (
    SCHEMES,
    Calendar,
    InputError,
    Settings,
    dates_of_year,
    read_stored,
    write_stored,
)
from feederloop.inputs.datasets._profile import DYNAMISATION_TERMS, Dynamisation, Profile, Segment

_KIND, _FORMAT = "load profile", 1


class _Segment(Settings):
    share: PositiveFloat
    dynamisation: str
    coefficients: tuple[float, ...]
    curves_w: dict[str, list[NonNegativeFloat]] = Field(min_length=1)
    heating_w_k: dict[str, list[float]] = Field(default_factory=dict)
    usual_heating_k: dict[str, float] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if DYNAMISATION_TERMS.get(self.dynamisation) != len(self.coefficients):
            raise ValueError("the coefficients do not belong to a known dynamisation")
        names = (set(self.heating_w_k), set(self.usual_heating_k))
        if any(names) and not names[0] == names[1] == set(self.curves_w):
            raise ValueError("the temperature terms do not match the curves")
        return self


class _File(Settings):
    name: str
    scheme: str
    holidays: str
    school_holidays: tuple[tuple[dt.date, dt.date], ...] = ()
    notes: tuple[str, ...] = ()
    aliases: dict[str, str] = Field(default_factory=dict)
    segments: list[_Segment] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scheme not in SCHEMES:
            raise ValueError(f"the scheme {self.scheme!r} is unknown")
        if abs(sum(segment.share for segment in self.segments) - 1) > 1e-6:
            raise ValueError("the segments' shares do not add up to 1")
        lengths = {
            len(curve)
            for segment in self.segments
            for curve in (*segment.curves_w.values(), *segment.heating_w_k.values())
        }
        if len(lengths) > 1 or not lengths <= {1440 // m for m in range(1, 61) if 60 % m == 0}:
            raise ValueError("the curves need one length, such as 24, 48 or 96 values")
        return self


def write_profile(profile: Profile, path: Path) -> None:
    segments = [
        _Segment(
            share=segment.share,
            dynamisation=segment.dynamisation.kind,
            coefficients=segment.dynamisation.coefficients,
            curves_w={name: curve.tolist() for name, curve in segment.curves_w.items()},
            heating_w_k={name: curve.tolist() for name, curve in segment.heating_w_k.items()},
            usual_heating_k=dict(segment.usual_heating_k),
        )
        for segment in profile.segments
    ]
    content = _File(
        name=profile.name,
        scheme=profile.scheme,
        holidays=profile.calendar.region,
        school_holidays=profile.calendar.school_holidays,
        notes=profile.notes,
        aliases=dict(profile.aliases),
        segments=segments,
    )
    write_stored(path, content, kind=_KIND, version=_FORMAT)


def read_profile_file(path: Path) -> Profile:
    content = read_stored(
        path, _File, kind=_KIND, version=_FORMAT, maker="feederloop profiles build"
    )
    segments = tuple(
        Segment(
            {name: np.array(curve) for name, curve in segment.curves_w.items()},
            Dynamisation(segment.dynamisation, segment.coefficients),
            segment.share,
            {name: np.array(curve) for name, curve in segment.heating_w_k.items()},
            segment.usual_heating_k,
        )
        for segment in content.segments
    )
    calendar = Calendar(content.holidays, content.school_holidays)
    profile = Profile(
        content.name, content.scheme, segments, calendar, content.notes, content.aliases
    )
    try:  # a missing curve should stop a study before it starts
        profile.days_w(dates_of_year(2024), 60, "UTC")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return profile
