"""The parameters of a Virtual Storage model, and the file that holds them."""

from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import Field

from feederloop.core import InputError, Settings, read_stored, write_stored

_KIND = "response model"
_FORMAT = 1

Variant = Literal[
    "vsa-forward-value",
    "vsa-forward-median",
    "vsa-forward-sma",
    "vsa-backward-value",
    "vsa-backward-median",
    "vsa-backward-sma",
    "vsa*-forward-value",
    "vsa*-forward-median",
    "vsa*-forward-sma",
    "vsa*-backward-value",
    "vsa*-backward-median",
    "vsa*-backward-sma",
    "vsb-sma-linear",
    "vsb-sma-exponential",
    "vsb-ema-linear",
    "vsb-ema-exponential",
    "vsb*-sma-linear",
    "vsb*-sma-exponential",
    "vsb*-ema-linear",
    "vsb*-ema-exponential",
]
VARIANTS: tuple[Variant, ...] = get_args(Variant)


class VirtualStorage(Settings):
    """Shifted consumption as a store that low prices fill and high prices drain (Waczowicz)."""

    variant: Variant = "vsa-forward-sma"
    """The family, then the reference price (VSA) or its average and the balancing (VSB)."""
    rate_per_h: float = Field(default=0.1, ge=0)
    """How fast the store nears its target, in 1/h; per ct/kWh of difference if starred."""
    down_kwh: float = Field(default=1.0, ge=0)
    """The most energy that high prices can put off, in kWh."""
    up_kwh: float = Field(default=1.0, ge=0)
    """The most energy that low prices can bring forward, in kWh."""
    horizon_h: float = Field(default=6.0, gt=0, le=24)
    """How far the reference price looks, in hours; at least one step. Not used by `ema`."""
    smoothing_per_h: float = Field(default=0.2, ge=0, le=1)
    """For `ema`: the share of the reference price that an hour of new prices replaces."""
    balancing_per_h: float = Field(default=1.0, ge=0)
    """For VSB: how fast the store returns to its set point as the day ends, in 1/h."""

    @property
    def starred(self) -> bool:
        """Whether the response grows with the price difference, or only follows its sign."""
        return "*" in self.variant

    @property
    def balanced(self) -> bool:
        return self.variant.startswith("vsb")

    def check_step(self, step_h: float) -> None:
        """Refuse rates that would overshoot the store's levels within one step."""
        rates = {
            "rate_per_h": 0.0 if self.starred else self.rate_per_h,
            "balancing_per_h": self.balancing_per_h if self.balanced else 0.0,
        }
        for name, rate in rates.items():
            if rate * step_h > 1 + 1e-9:
                raise InputError(
                    f"{name} is {rate:g}, which overshoots at steps of {step_h * 60:g} minutes. "
                    f"Use at most {1 / step_h:g}, or shorter steps."
                )


class _ModelFile(Settings):
    virtual_storage: VirtualStorage
    about: dict[str, Any] = Field(default_factory=dict)


def write_model(path: Path, model: VirtualStorage, about: dict[str, Any]) -> None:
    """Write a model file. `about` tells a reader where it came from; nothing reads it back."""
    write_stored(path, _ModelFile(virtual_storage=model, about=about), kind=_KIND, version=_FORMAT)


def read_model(path: str | Path) -> VirtualStorage:
    """The model in a file that `feederloop response fit` wrote, or in its folder."""
    file = Path(path, "model.json") if Path(path).is_dir() else Path(path)
    maker = "feederloop response fit"
    return read_stored(file, _ModelFile, kind=_KIND, version=_FORMAT, maker=maker).virtual_storage
