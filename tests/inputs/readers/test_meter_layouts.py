"""One home's quarter-hours, around a clock change, as portals and loggers lay them out."""

import numpy as np
import pandas as pd
import pytest

from feederloop.inputs.readers._meters import read_meters

pytestmark = pytest.mark.filterwarnings("error")
STEP = pd.Timedelta(minutes=15)


def de(number):
    return f"{number:.3f}".replace(".", ",")


def each(header, row):
    """A layout from its header and a function of local start, local end and kWh."""
    return lambda rows: [*header.split("\n"), *(row(t, t + STEP, kwh) for t, kwh in rows)]


def register(header, row):
    """The same for readings, from a function of local time and the register's kWh."""

    def lines(rows):
        times = [rows[0][0], *(time + STEP for time, _ in rows)]
        levels = 11447.7 + np.cumsum([0, *(kwh for _, kwh in rows)])
        return [header, *map(row, times, levels)]

    return lines


def old_clock(time):
    """The end of an interval by the clock at its start."""
    return time.tz_localize(None) + STEP


def until_24(time):
    end = old_clock(time)
    return f"{time:%d.%m.%Y};" + (f"{end:%H:%M}" if end.day == time.day else "24:00")


def fluvius(rows):
    yield (
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);"
        "EAN-code;Meter;Register;Volume;Eenheid"
    )
    for time, kwh in rows:
        tariff = "Dag" if 7 <= time.hour < 22 else "Nacht"
        for kind, value in (("Afname", kwh), ("Injectie", 0.5)):
            yield (
                f"{time:%d-%m-%Y;%H:%M:%S};{time + STEP:%d-%m-%Y;%H:%M:%S};"
                f'="5414";1SAG;{kind} {tariff};{de(value)};kWh'
            )


def esb(rows):
    yield "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time"
    for time, kwh in reversed(rows):
        for kind, value in (("Import", 4 * kwh), ("Export", 0.0)):
            yield (
                f"10300000001,00031774820,{value},Active {kind} Interval (kW),"
                f"{time + STEP:%d-%m-%Y %H:%M}"
            )


def obis(rows):
    yield "Zählpunkt;OBIS;Beginn;Wert;Einheit"
    for code, unit, factor in (
        ("1-1:2.29.0", "kWh", 2),
        ("1-1:1.29.0", "kWh", 1),
        ("1-1:5.29.0", "kvarh", 3),
    ):
        yield from (f"DE001;{code};{t:%d.%m.%Y %H:%M};{de(kwh * factor)};{unit}" for t, kwh in rows)


def day_rows(rows):
    yield ",".join(["Customer", "Postcode", "date", *(f"{n}" for n in range(1, 101)), "Total kWh"])
    for date in sorted({time.date() for time, _ in rows}):
        cells = [f"{kwh} kWh" for time, kwh in rows if time.date() == date]
        yield ",".join(["17", "2076", f"{date:%d-%b-%y}", *cells, *[""] * (100 - len(cells)), "9"])


def daily_totals(rows):
    yield "Datum;Uhrzeit;Verbrauch kWh"
    for time, kwh in rows:
        yield f"{time:%d.%m.%Y;%H:%M};{de(kwh)}"
        if (time.hour, time.minute) == (23, 45):
            yield f"{time:%d.%m.%Y};Summe;48,000"


def side_by_side(rows):
    yield from ["kWh;;;kWh;;", "DATE_FROM;DATE_TO;VALUE;DATE_FROM;DATE_TO;VALUE"]
    for n, (time, kwh) in enumerate(rows):
        end = old_clock(time) - pd.Timedelta(seconds=1)
        daily = f"0{n + 1}.01.2024 00:00:00;0{n + 1}.01.2024 23:59:59;9,5" if n < 5 else ";;"
        yield (f"{daily};{time:%d.%m.%Y %H:%M:%S};{end:%d.%m.%Y %H:%M:%S};{de(kwh)}")


LAYOUTS = {
    "from and to": each(
        "Datum von;Datum bis;Energiemenge in kWh;Ersatzwert",
        lambda t, e, v: f"{t:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};{de(v)};",
    ),
    "end stamps": each(
        "Messzeitpunkt;Verbrauch (kWh);Eigendeckung (kWh);",
        lambda t, e, v: f"{e:%d.%m.%Y %H:%M};{de(v)};0,1;",
    ),
    "end stamps by the old clock": each(
        "Zeit;kW", lambda t, e, v: f"{old_clock(t):%d.%m.%Y %H:%M};{de(4 * v)}"
    ),
    "24:00": each("Datum;Zeit;Wh", lambda t, e, v: f"{until_24(t)};{1000 * v:.0f}"),
    "00:00 under the old date": each(
        "Datum;Zeit;Wh", lambda t, e, v: f"{t:%d.%m.%Y};{e:%H:%M};{1000 * v:.0f}"
    ),
    "thousands points": each(
        "Zeit;Leistung [W]",
        lambda t, e, v: (
            f"{t:%d.%m.%Y %H:%M};" + f"{4000 * v:,.1f}".translate(str.maketrans(",.", ".,"))
        ),
    ),
    "thousands apostrophes": each(
        "Zeit;Leistung [W]",
        lambda t, e, v: f"{t:%d.%m.%Y %H:%M};" + f"{4000 * v:,.1f}".replace(",", "'"),
    ),
    "unit spelled apart": each("Time,Usage K Wh", lambda t, e, v: f"{t.isoformat()},{v}"),
    "unit spelled out": each("Zeit,Kilowattstunden", lambda t, e, v: f"{t.isoformat()},{v}"),
    "unit row": each(
        "Anlage 7;\n\nZeit;Netzbezug\ndd.MM.yyyy HH:mm;kW",
        lambda t, e, v: f"{t:%d.%m.%Y %H:%M};{de(4 * v)}",
    ),
    "power and energy": each(
        "Zeit;Wert kW;Wert kWh;Blindleistung kvar;Spannung [V]",
        lambda t, e, v: f"{t:%d.%m.%Y %H:%M};{de(4 * v)};{de(v)};1;230",
    ),
    "draw and feed-in": each(
        "Zeit;Einspeisung kWh;Bezug kWh", lambda t, e, v: f"{t:%d.%m.%Y %H:%M};0,5;{de(v)}"
    ),
    "high and low tariff": each(
        "Zeit;Bezug HT [kWh];Bezug NT [kWh]",
        lambda t, e, v: f"{t:%d.%m.%Y %H:%M};" + (f"{de(v)};" if t.hour > 6 else f";{de(v)}"),
    ),
    "Enedis": each(
        "Identifiant PRM;Date de debut;Date de fin;Grandeur "
        "physique;Unite\n123;30/03/2024;02/04/2024;Energie active;W\nHorodate;Valeur",
        lambda t, e, v: f"{e.isoformat()};{4000 * v:.0f}",
    ),
    "Octopus": each(
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
        lambda t, e, v: f"{v}, 3.1, {t.isoformat()}, {e.isoformat()}",
    ),
    "Green Button": each(
        'Name,A\nAddress,"1 Road, Town"\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES',
        lambda t, e, v: (
            f"Electric usage,{t:%Y-%m-%d,%H:%M},{t + STEP * 14 / 15:%H:%M},{v},kWh,$0.10,"
        ),
    ),
    "a logger's stray seconds": each(
        "time,power_w",
        lambda t, e, v: f"{(t + pd.Timedelta(seconds=int(v * 9) - 3)).isoformat()},{4000 * v}",
    ),
    "lines in quotes": each('"Zeit;""kWh"""', lambda t, e, v: f'"{t:%d.%m.%Y %H:%M};{de(v)}"'),
    "register": register("Zeit;Zählerstand (kWh)", lambda t, v: f"{t:%d.%m.%Y %H:%M};{de(v)}"),
    "register by its values": register(
        "time,1.8.0 [Wh]", lambda t, v: f"{t.isoformat()},{1000 * v:.0f}"
    ),
    "a rating in the title": each(
        "Familie W. Meier: PV 9,8 kW\nZeit;Verbrauch", lambda t, e, v: f"{t:%H:%M %d.%m.%Y};{de(v)}"
    ),
    "time as a whole number": each(
        "Datum;Zeit;kWh", lambda t, e, v: f"{t:%Y%m%d};{100 * t.hour + t.minute};{v}"
    ),
    "hour and minute": each(
        "date,hour,minute,kWh", lambda t, e, v: f"{t:%Y-%m-%d},{t.hour},{t.minute},{v}"
    ),
    "time with a dummy date": each(
        "date,time,load_kw,pv_kw",
        lambda t, e, v: f"{t:%Y-%m-%d 00:00:00,1900-01-01 %H:%M:%S},{4 * v},1",
    ),
    "a row per meter": lambda rows: [
        ",".join(["", *(t.isoformat() for t, _ in rows)]),
        ",".join(["a", *(f"{v} kWh" for _, v in rows)]),
    ],
    "Fluvius": fluvius,
    "ESB Networks": esb,
    "OBIS codes": obis,
    "a row per day": day_rows,
    "daily totals between": daily_totals,
    "blocks side by side": side_by_side,
}


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_power(write, layout, first):
    start = pd.Timestamp(first, tz="Europe/Berlin")
    times = pd.date_range(start, start + pd.DateOffset(days=3), freq=STEP, inclusive="left")
    truth_kwh = np.random.default_rng(2).uniform(0.01, 0.9, len(times)).round(3)

    meters = read_meters(
        write(list(LAYOUTS[layout](list(zip(times, truth_kwh.tolist(), strict=True)))))
    )

    assert list(meters.power_kw.index) == list(times)
    assert (meters.step_minutes, meters.timezone) == (15, "Europe/Berlin")
    np.testing.assert_allclose(meters.power_kw.to_numpy(), 4 * truth_kwh[:, None], atol=1e-6)


def test_blanks_around_an_id_make_no_other_meter(tmp_path):
    times = pd.date_range("2024-05-01", periods=12, freq=STEP)
    rows = [f"{t},{' ' * (n % 3)}{name},{n}" for name in "ab" for n, t in enumerate(times)]
    (tmp_path / "m.csv").write_text("\n".join(["time,meter_id,energy_kwh", *rows]))
    power_kw = list(range(0, 48, 4))
    assert read_meters(tmp_path / "m.csv").power_kw.to_dict("list") == {
        "a": power_kw,
        "b": power_kw,
    }
