"""The same three days of prices, around a clock change, as exchanges and portals lay them out."""

import json

import numpy as np
import pandas as pd
import pytest

from feederloop.inputs.readers._prices import read_prices

pytestmark = pytest.mark.filterwarnings("error")
BERLIN = "Europe/Berlin"
HOUR = pd.Timedelta(hours=1)


def de(number):
    return f"{number:.4f}".replace(".", ",")


def each(header, row):
    """A layout from its header and a function of local start, local end and price."""
    return lambda hours: [*header.split("\n"), *(row(t, t + HOUR, p) for t, p in hours)]


def utc(time):
    return time.tz_convert("UTC")


def entsoe(hours):
    yield ('"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday (EUR/MWh)"')
    for time, price in hours:
        for sequence in (2, 1):
            start, end = (
                f"{t:%d/%m/%Y %H:%M:%S}" + (f" ({t:%Z})" if t.hour == 2 else "")
                for t in (time, time + HOUR)
            )
            yield f'"{start} - {end}","BZN|DE-LU","Sequence {sequence}","{price * sequence}",""'


def energinet(hours):
    yield "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR"
    for time, price in reversed(hours):
        for area, factor in (("DK1", 2), ("DE", 1)):
            yield (
                f"{utc(time):%Y-%m-%d %H:%M};{time:%Y-%m-%d %H:%M};{area};"
                f"{de(price * 7.5)};{de(price * factor)}"
            )


def days(hours):
    dates = sorted({time.date() for time, _ in hours})
    return [(date, [(t, p) for t, p in hours if t.date() == date]) for date in dates]


def counted_hours(hours):
    yield "Date,Hour,Price (EUR/MWh)"
    for date, rows in days(hours):
        yield from (f"{date},{n},{price}" for n, (_, price) in enumerate(rows, start=1))


def day_rows(hours):
    slots = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    yield "# Prices - EUR/MWh"
    yield ",".join(["Delivery day", *(f"Hour {slot}" for slot in slots), "Baseload"])
    for date, rows in reversed(days(hours)):
        cells = {f"{t.hour + 1}{'AB'[t.fold] if t.hour == 2 else ''}": str(p) for t, p in rows}
        yield ",".join([f"{date:%d/%m/%Y}", *(cells.get(slot, "") for slot in slots), "77.7"])


def sparse_quarters(hours):
    yield "Datum von;Preis [€/MWh]"
    for time, price in hours:
        for n in range(4):
            yield f"{time + n * HOUR / 4:%d.%m.%Y %H:%M};{'-' if n else de(price)}"


def awattar(hours):
    rows = [
        {
            "start_timestamp": t.value // 10**6,
            "end_timestamp": (t + HOUR).value // 10**6,
            "marketprice": p,
            "unit": "Eur/MWh",
        }
        for t, p in hours
    ]
    return [json.dumps({"object": "list", "data": rows})]


LAYOUTS = {
    "ISO with offset": each("time,price_eur_mwh", lambda t, e, p: f"{t.isoformat()},{p}"),
    "American offset": each(
        "time,EUR/MWh", lambda t, e, p: f"{t.tz_convert('America/New_York').isoformat()},{p}"
    ),
    "American offset, no seconds": each(
        "time,EUR/MWh",
        lambda t, e, p: f"{t.tz_convert('America/New_York').isoformat(' ', 'minutes')},{p}",
    ),
    "pandas index": each(",Price [EUR/MWh]", lambda t, e, p: f"{t},{p}"),
    "Unix time": each(
        "timestamp\tprice [EUR/kWh]", lambda t, e, p: f"{t.value // 10**9}\t{p / 1000}"
    ),
    "no header": lambda hours: [f"{t.isoformat()};{p}" for t, p in hours],
    "SMARD until 2023": each(
        "Datum;Anfang;Ende;Österreich [€/MWh];Deutschland/Luxemburg [€/MWh];DE/AT/LU [€/MWh]",
        lambda t, e, p: f"{t:%d.%m.%Y;%H:%M};{e:%H:%M};1.234,50;{de(p)};-",
    ),
    "SMARD in English": each(
        "Start date;End date;Germany/Luxembourg [€/MWh];∅ DE/LU neighbours [€/MWh]",
        lambda t, e, p: f"{t:%b %d, %Y %I:%M %p};{e:%b %d, %Y %I:%M %p};{p:,.2f};1",
    ),
    "Netztransparenz": each(
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh",
        lambda t, e, p: f"{utc(t):%d.%m.%Y;%H:%M};UTC;{utc(e):%H:%M};UTC;{de(p / 10)}",
    ),
    "zone in a column": each(
        "Datum;von;Zeitzone;ct/kWh", lambda t, e, p: f"{t:%d.%m.%Y;%H:%M;%Z};{de(p / 10)}"
    ),
    "Nord Pool": each(
        "Delivery Start (CET);Delivery End (CET);FR Price (EUR);GER Price (EUR)",
        lambda t, e, p: f"{t:%d.%m.%Y %H:%M:%S};{e:%d.%m.%Y %H:%M:%S};3.5;{p}",
    ),
    "hours as a range": each(
        "Elspot prices in EUR/MWh\n;Hours;DE-LU",
        lambda t, e, p: f"{t:%d-%m-%Y};{t:%H} - {e:%H};{de(p)}",
    ),
    "clock as a range": each(
        "Datum;Zeit;Preis (Cent/kWh)", lambda t, e, p: f"{t:%Y-%m-%d;%H:%M}-{e:%H:%M};{de(p / 10)}"
    ),
    "Ember": each(
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        lambda t, e, p: f"Germany,DEU,{utc(t):%Y-%m-%d %H:%M:%S},{t:%Y-%m-%d %H:%M:%S},{p}",
    ),
    "unit in the cells": each(
        "Zeit;Preis",
        lambda t, e, p: f"{t:%d.%m.%y %H:%M} Uhr;{de(p / 10)} ct/kWh".replace("-", "−"),
    ),
    "end stamps": each("Interval ending,Price EUR/MWh", lambda t, e, p: f"{e:%m/%d/%Y %H:%M},{p}"),
    "hours from 0": each("Datum;Stunde;€/MWh", lambda t, e, p: f"{t:%d.%m.%Y};{t.hour};{de(p)}"),
    "hours from 1": each(
        "Datum;Stunde;€/MWh", lambda t, e, p: f"{t:%d.%m.%Y};{t.hour + 1};{de(p)}"
    ),
    "date only at midnight": each(
        "Datum;Zeit;€/MWh",
        lambda t, e, p: f"{f'{t:%d.%m.%Y}' if t.hour == 0 else ''};{t:%H:%M};{de(p)}",
    ),
    "spreadsheet days": each(
        "Datum;€/MWh",
        lambda t, e, p: (
            f"{(t.tz_localize(None) - pd.Timestamp('1899-12-30')) / (24 * HOUR):.5f};{p}"
        ),
    ),
    "newest first": lambda hours: [
        "time,EUR/MWh",
        *(f"{t:%Y-%m-%d %H:%M},{p}" for t, p in reversed(hours)),
    ],
    "SMARD's service": lambda hours: [
        json.dumps({"series": [[t.value // 10**6, p] for t, p in hours]})
    ],
    "euro cents": each("Heure;Prix (c€/kWh)", lambda t, e, p: f"{t.isoformat()};{de(p / 10)}"),
    "pandas JSON": lambda hours: [
        pd.DataFrame(hours, columns=["t", "EUR/MWh"]).set_index("t").to_json()
    ],
    "ENTSO-E": entsoe,
    "Energinet": energinet,
    "hours counted through": counted_hours,
    "a row per day": day_rows,
    "hourly values in quarter-hour rows": sparse_quarters,
    "aWATTar": awattar,
}


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_prices(write, layout, first):
    start = pd.Timestamp(first, tz=BERLIN)
    times = pd.date_range(start, start + pd.DateOffset(days=3), freq="h", inclusive="left")
    truth = np.random.default_rng(1).uniform(-80, 300, len(times)).round(2)

    prices = read_prices(
        write(list(LAYOUTS[layout](list(zip(times, truth.tolist(), strict=True)))))
    )

    assert prices.series.start.tolist() == [time.timestamp() for time in times]
    assert (prices.series.hours == 1).all()
    np.testing.assert_allclose(prices.on(times, 60), truth, atol=1e-6)
