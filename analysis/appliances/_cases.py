"""What a household pays, minute by minute: time-of-use and dynamic tariffs, and own PV."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from feederloop.analysis._readings import PriceInput, price_reader
from feederloop.analysis.appliances._households import Load
from feederloop.analysis.appliances._settings import ShiftSettings
from feederloop.core import SATURDAY, Calendar, Day, FloatArray, Horizon, InputError
from feederloop.hems.devices import PvSettings, Roof, Surroundings, pv_kw
from feederloop.inputs.datasets import LATITUDE, LONGITUDE, builtin_weather
from feederloop.inputs.readers import WeatherSource

_PRICE = r"\s*(-?\d+(?:\.\d+)?)\s*"
_CLOCK = r"\s*(\d\d?)(?::([0-5]\d))?\s*"
_EXCEPTION = re.compile(rf"\s*(workday|weekend)?{_CLOCK}-{_CLOCK}={_PRICE}")
_Daily = Callable[[dt.date], FloatArray]


@dataclass(frozen=True)
class PriceCase:
    name: str
    price_ct_kwh: FloatArray
    pv_w: FloatArray | None = None
    feed_in_ct_kwh: float = 0.0


def time_of_use_ct_kwh(tariff: str, local: pd.DatetimeIndex, calendar: Calendar) -> FloatArray:
    """Prices from text such as `32,workday 20-6=24`. Holidays count as weekend."""
    base, *exceptions = tariff.split(",")
    problem = InputError(
        f"The tariff {tariff!r} is not understood. Write a price in ct/kWh, then the hours with "
        'other prices: "32.5,workday 20-6=24,weekend 0-24=24".'
    )
    if not re.fullmatch(_PRICE, base):
        raise problem
    price = np.full(len(local), float(base))
    day, dates = pd.factorize(local.tz_localize(None).normalize())
    weekend = np.array([calendar.weekday(date.date()) >= SATURDAY for date in dates])[day]
    minute = np.asarray(local.hour * 60 + local.minute)
    for exception in exceptions:
        if not (match := _EXCEPTION.fullmatch(exception)):
            raise problem
        first, end = (int(match[n]) * 60 + int(match[n + 1] or 0) for n in (2, 4))
        if max(first, end) > 1440 or first == end:
            raise problem
        on_days = True if match[1] is None else weekend == (match[1] == "weekend")
        price[on_days & ((minute - first) % 1440 < ((end - first) % 1440 or 1440))] = float(
            match[6]
        )
    return price


class PriceCases:
    """Lays tariffs and weather over each household's minutes."""

    def __init__(
        self,
        settings: ShiftSettings,
        calendar: Calendar,
        prices: PriceInput | None,
        weather: WeatherSource | None,
    ) -> None:
        self.notes: list[str] = []
        self._settings, self._calendar = settings, calendar
        self._spot: _Daily | None = None
        if prices is not None or not settings.tariffs:
            read = price_reader("builtin" if prices is None else prices, self.notes)
            self._spot = cache(lambda date: read(Day(date, "UTC").times, 15))
        self._pv = _pv_per_kwp(weather, self.notes) if any(settings.pv_kwp) else None

    def of(self, load: Load) -> Iterator[PriceCase]:
        settings = self._settings
        for tariff in dict.fromkeys(settings.tariffs):
            yield PriceCase(
                f"tariff {tariff}", time_of_use_ct_kwh(tariff, load.local, self._calendar)
            )
        if self._spot is not None:
            yield PriceCase(
                "dynamic", self._by_minute(load, self._spot) / 10 + settings.surcharge_ct_kwh
            )
        if self._pv is not None:
            per_kwp_w = 1000 * self._by_minute(load, self._pv)
            price = np.full(len(load.local), settings.retail_ct_kwh)
            for kwp in filter(None, dict.fromkeys(settings.pv_kwp)):
                yield PriceCase(f"PV {kwp:g} kWp", price, kwp * per_kwp_w, settings.feed_in_ct_kwh)

    def _by_minute(self, load: Load, quarter_hours: _Daily) -> FloatArray:
        """Only days with readings are looked up, so that a file need not cover the gaps."""
        utc = load.local.tz_convert("UTC")
        day, dates = pd.factorize(utc.normalize())
        values = np.full((len(dates), 96), np.nan)
        for row in np.unique(day[np.isfinite(load.power_w)]):
            try:
                values[row] = quarter_hours(in_year(dates[row].date(), self._settings.year))
            except InputError as error:
                raise InputError(f"{error} To use another year's values, give --year.") from None
        return np.asarray(values[day, utc.hour * 4 + utc.minute // 15])


def in_year(date: dt.date, year: int | None) -> dt.date:
    """The nearest day with this weekday; not the year's first or last, which files may cut."""
    if year is None:
        return date
    same = dt.date(year, 1, 1) + dt.timedelta(days=min(max(date.timetuple().tm_yday - 1, 4), 360))
    return same + dt.timedelta(days=(date.weekday() - same.weekday() + 3) % 7 - 3)


def _pv_per_kwp(source: WeatherSource | None, notes: list[str]) -> _Daily:
    read, site = builtin_weather, (LATITUDE, LONGITUDE)
    if source is None:
        notes.append("PV follows the built-in weather, a reference year for Hamburg.")
    else:
        from feederloop.inputs.readers import read_weather

        weather = read_weather(source)
        read = weather.on
        notes += weather.notes
        if weather.latitude is None or weather.longitude is None:
            notes.append("The weather file names no place, so the sun stands as in Hamburg.")
        else:
            site = (weather.latitude, weather.longitude)

    @cache
    def power_kw(date: dt.date) -> FloatArray:
        day = Day(date, "UTC")
        around = Surroundings(Horizon(day).today, site, *read(day.times, 15))
        return np.asarray(pv_kw([Roof(1.0, 30.0, 180.0)], PvSettings(), around)[0])

    return power_kw
