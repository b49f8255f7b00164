"""The layout of the profile file."""

import datetime as dt
from pathlib import Path
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from feederloop.core import SCHEMES, Settings, read_stored, write_stored
from feederloop.inputs.datasets._dynamisation import DYNAMISATION_TERMS

_KIND, _FORMAT = "load profile", 1


class StoredSegment(Settings):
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


class StoredProfile(Settings):
    name: str
    scheme: str
    holidays: str
    school_holidays: tuple[tuple[dt.date, dt.date], ...] = ()
    notes: tuple[str, ...] = ()
    aliases: dict[str, str] = Field(default_factory=dict)
    segments: list[StoredSegment] = Field(min_length=1)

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

    def write(self, path: Path) -> None:
        write_stored(path, self, kind=_KIND, version=_FORMAT)

    @classmethod
    def read(cls, path: Path) -> Self:
        return read_stored(
            path, cls, kind=_KIND, version=_FORMAT, maker="feederloop profiles build"
        )
