"""How occupants shift their ordinary load over one simulated day."""

import numpy as np

from feederloop.core import Day, FloatArray
from feederloop.response._settings import ResponseSettings
from feederloop.response._storage import response_kw, shares_of_day


def occupant_response(
    settings: ResponseSettings,
    day: Day,
    price_ct_kwh: FloatArray,
    past_price_ct_kwh: FloatArray | None,
    load_kw: FloatArray,
    level_kwh: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Each home's response in kW, and its store's level at midnight.

    Arrays are homes × steps. Occupants know yesterday's prices and today's, but not tomorrow's.
    """
    model = settings.storage()
    known = price_ct_kwh
    if past_price_ct_kwh is not None:
        known = np.hstack([past_price_ct_kwh, price_ct_kwh])
    share = shares_of_day(day.steps)
    response = np.zeros(load_kw.shape)
    for home, (price, load, level) in enumerate(zip(known, load_kw, level_kwh, strict=True)):
        response[home] = response_kw(
            model, price, share, day.step_h, level_kwh=level, load_kw=np.maximum(load, 0.0)
        )
    return response, level_kwh + response.sum(axis=1) * day.step_h
