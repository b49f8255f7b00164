"""The values that a correct reader finds in the real files of docs/data.md."""

import json

import numpy as np
import pandas as pd
import pytest

from feederloop.inputs.readers._describe import describe_meters, describe_prices, describe_weather
from feederloop.inputs.readers._meters import read_meters
from feederloop.inputs.readers._prices import read_prices
from feederloop.inputs.readers._table import read_table
from feederloop.inputs.readers._weather import read_weather

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def at(*stamps):
    return pd.DatetimeIndex(stamps, tz="UTC")


@pytest.mark.parametrize(
    ("name", "values", "mean", "samples"),
    [
        (
            "smard_2024_hourly.csv",
            8784,
            78.512,
            {"2024-05-12 11:00": -135.45, "2024-10-27 00:00": 82.23, "2024-10-27 01:00": 80.43},
        ),
        ("smard_2025-12_quarterhourly.xlsx", 2976, 93.469, {"2025-12-15 12:15": 86.09}),
        ("plain_2024-2025_utc.csv", 24174, None, {"2025-10-14 17:00": 493.94}),
        ("entsoe_2023_quarterhourly.csv", 35040, 95.037, {"2023-03-26 01:00": 214.06}),
        ("energy-charts_2025.csv", 1344, 120.473, {"2024-12-31 23:00": 2.16}),
        ("energy-charts_api_2024-12-10.json", 48, 208.237, {}),
    ],
)
def test_prices(real_data, name, values, mean, samples):
    prices = read_prices(real_data / "prices" / name)
    figures = describe_prices(prices)

    assert (figures["values"], figures["missing"]) == (values, 0)
    assert mean is None or figures["mean_eur_mwh"] == pytest.approx(mean, abs=1e-3)
    assert prices.on(at(*samples), 15).tolist() == list(samples.values())


def test_inspect_describes_smard(real_data, cli):
    figures = json.loads(
        cli("inspect", real_data / "prices/smard_2024_hourly.csv", "--as", "prices", "--json").out
    )

    assert (figures["min_eur_mwh"], figures["max_eur_mwh"], figures["negative"]) == (
        -135.45,
        936.28,
        457,
    )
    assert (figures["start"], figures["end"]) == (
        "2023-12-31T23:00:00+00:00",
        "2024-12-31T23:00:00+00:00",
    )


def test_utc_and_local_files_agree(real_data):
    smard, plain = (
        read_prices(real_data / "prices" / name)
        for name in ("smard_2024_hourly.csv", "plain_2024-2025_utc.csv")
    )
    hours = pd.date_range("2024-01-01", "2024-12-31", freq="h", tz="UTC")

    np.testing.assert_array_equal(smard.on(hours, 60), plain.on(hours, 60))
    assert smard.series.values.std() == pytest.approx(52.7, abs=0.05)
    assert plain.series.start[plain.series.hours < 1][0] == at("2025-09-30 22:00")[0].timestamp()


def test_wrong_offsets_are_named(real_data, cli):
    result = cli(
        "inspect", real_data / "prices/energy-charts_2023_bad_offsets.csv", "--as", "prices"
    )

    assert result.status == 2
    assert "8 duplicate instants" in result.err
    assert result.err.count("2023-02-26 03:") == result.err.count("2023-09-29 00:") == 4


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (
            "open-meteo_hamburg*",
            {
                "values": 17544,
                "start": "2022-12-31T22:00:00+00:00",
                "mean_temperature_c": 10.978,
                "irradiation_kwh_m2": None,
            },
        ),
        ("produkt_tu_*", {"missing_temperature": 18, "mean_temperature_c": 12.204}),
        ("produkt_zehn_*", {"missing_radiation": 33, "irradiation_kwh_m2": 1211.946}),
        (
            "TRY2015_*",
            {"mean_temperature_c": 9.816, "irradiation_kwh_m2": 1009.795, "reference_year": True},
        ),
        (
            "DEU_NW_*",
            {"mean_temperature_c": 9.740, "irradiation_kwh_m2": 1119.996, "reference_year": True},
        ),
        ("brightsky_*", {"values": 50, "missing_temperature": 0, "irradiation_kwh_m2": None}),
        ("open-meteo_forecast*", {"values": 72, "latitude": 50}),
    ],
)
def test_weather(real_data, pattern, expected):
    figures = describe_weather(read_weather(next((real_data / "weather").glob(pattern))))

    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=1e-3)
    assert not any("noon" in note for note in figures["notes"])


def test_era5(real_data):
    weather = read_weather(real_data / "weather/era5_bremen_2024-2026.csv")
    temperature_c, irradiance_w_m2 = weather.on(
        pd.date_range("2024", periods=35136, freq="15min", tz="UTC"), 15
    )

    assert temperature_c.mean() == pytest.approx(11.41, abs=0.005)
    assert irradiance_w_m2.sum() / 4000 == pytest.approx(1062, abs=0.5)
    assert (weather.latitude, weather.longitude) == (53, 8.75)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "energy_kwh", "more"),
    [
        ("portals/EnergienetzeSteiermark.csv", 3.145, {}),
        ("portals/KaerntenNetz_Oktober2025.csv", 468.23, {}),
        ("portals/KaerntenNetz_with_values_missing.csv", 8.481, {}),
        ("portals/NetzNOEv3-eeg.csv", 524.138, {"start": "2023-12-31T23:00:00+00:00"}),
        ("portals/SalzburgNetz2.csv", 2287.056, {}),  # the sum in its header
        ("portals/stromnetz.graz.issue78-202603.csv", 11816.535 - 11447.713, {"missing": 0}),
        ("portals/tinetz_v2_Rohdaten_2023.csv", 1834.61, {"start": "2023-04-12T22:00:00+00:00"}),
        ("portals/wienernetze-einspeisung.csv", 692.337, {}),
        ("portals/wienernetze-fullyear.csv", 2433.737, {"values": 35040}),
        ("london/UKPN-LCL-smartmeter-sample.csv", 3645.714, {"timezone": "UTC"}),
        ("swiss", 1334592.236, {"meters": 537, "values": 537 * 7 * 7 * 96}),
    ],
)
def test_meters(real_data, name, energy_kwh, more):
    figures = describe_meters(read_meters(real_data / "meters" / name))
    expected = {"meters": 1, "energy_kwh": energy_kwh, **more}

    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=1e-3)


def test_london_households_share_one_clock(real_data, tmp_path):
    folder = real_data / "meters/london/households_2013"
    # The first has month-first dates, and the last is too short to show a clock change.
    names = ["MAC000002", "MAC000004", "MAC000223"]
    for name in names:
        (tmp_path / f"{name}.csv.gz").write_bytes((folder / f"{name}.csv.gz").read_bytes())

    meters = read_meters({"file": tmp_path, "timezone": "Europe/London"})

    assert (list(meters.power_kw), meters.timezone) == (names, "Europe/London")
    for name in names:
        table = pd.read_csv(folder / f"{name}.csv.gz", na_values="Null")
        truth = pd.Series(
            2 * table.iloc[:, 2].to_numpy(), pd.to_datetime(table["tstp"], utc=True)
        ).dropna()
        np.testing.assert_allclose(meters.power_kw[name][truth.index], truth)


def test_london_tariff_levels_equal_the_group_means_prices(real_data):
    levels = {"High": 67.20, "Normal": 11.76, "Low": 3.99}
    source = {"file": real_data / "meters/london/Tariffs.xlsx", "levels": levels, "unit": "p/kWh"}
    named = read_prices(source, any_currency=True)
    priced = read_prices(real_data / "meters/london/group_means_2013.csv", any_currency=True)

    assert named.currency == priced.currency == "GBP"
    np.testing.assert_array_equal(named.series.start, priced.series.start)
    np.testing.assert_array_equal(named.series.values, priced.series.values)


def test_appliances_are_in_watts(real_data):
    path = real_data / "appliances/IDEAL_House65_2018-02.csv.gz"
    meters = read_meters({"file": path, "columns": ["Aggregate", "Dishwasher"]})

    assert meters.step_minutes == 1
    np.testing.assert_allclose(
        1000 * meters.power_kw, pd.read_csv(path)[["Aggregate", "Dishwasher"]]
    )


def test_plain_table(real_data):
    table = read_table(real_data / "ev/trondheim_home_charging.csv")

    assert (len(table.frame), table.frame["El_kWh"][2], table.lines[2]) == (6878, 29.87, 4)
