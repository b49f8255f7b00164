"""Types for the devices' settings."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from feederloop.core import Share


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


def within(least: float, most: float) -> AfterValidator:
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
