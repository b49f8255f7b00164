"""The allocation rules alone, for one group of homes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from feederloop.core import FloatArray, InputError
from feederloop.kof._allocation import Allocation, Rule, dividing_rule
from feederloop.kof._filling import Filling


def allocate(want_kw: ArrayLike, room_kw: ArrayLike, *, rule: str | Rule = "quota") -> FloatArray:
    """Divide a group's room into one limit per home, shaped like `want_kw`.

    `want_kw` is the planned flexible power, per home or as homes × steps. `room_kw` is one number,
    or one per step. Negative wants and negative room count as zero. `rule` is `quota`, `equal`,
    `equal_published`, or a function `rule(want_kw, homes)` that returns each home's share.
    """
    try:
        wants, room = np.asarray(want_kw, dtype=np.float64), np.asarray(room_kw, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"want_kw and room_kw must be arrays of numbers: {error}.") from None
    by_step = np.maximum(wants[:, None] if wants.ndim == 1 else wants, 0.0)
    if by_step.ndim != 2 or room.shape not in ((), by_step.shape[1:]):
        raise InputError(
            f"want_kw has the shape {wants.shape} and room_kw {room.shape}. "
            "Give wants per home or as homes × steps, and one room or one per step."
        )
    if not (np.isfinite(wants).all() and np.isfinite(room).all()):
        raise InputError("want_kw or room_kw holds a value that is not finite. Fill the gap.")
    homes, steps = by_step.shape
    claims = Allocation(dividing_rule(rule), np.arange(homes)).draw(by_step, np.zeros_like(by_step))
    everyone = Filling(sparse.csr_array(np.ones((1, homes))))
    return claims.allocate(everyone, np.broadcast_to(room, (1, steps))).reshape(wants.shape)
