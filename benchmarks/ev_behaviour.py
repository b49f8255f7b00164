"""The generated cars against real home charging in Trondheim. Needs $FEEDERLOOP_DATA.

Real: private chargers whose user has at least 30 days of records. Generated: 500 cars for 8 weeks.
"""

import datetime as dt
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from feederloop.core._time import Day
from feederloop.hems.devices._drivers import Drivers
from feederloop.hems.devices._registry import DeviceSettings, draw_devices

CARS, DAYS, FIRST = 500, 56, dt.date(2024, 1, 8)


def real_sessions(folder):
    path = Path(folder, "ev", "trondheim_home_charging.csv")
    table = pd.read_csv(path, sep=";", decimal=",").query("User_type == 'Private'")
    sessions = pd.DataFrame(
        {
            "car": table.User_ID,
            "arrival": pd.to_datetime(table.Start_plugin, dayfirst=True),
            "departure": pd.to_datetime(table.End_plugout, dayfirst=True),
            "kwh": table.El_kWh,
        }
    ).dropna()
    arrivals = sessions.groupby("car").arrival
    days = (arrivals.max() - arrivals.min()).dt.days + 1
    days = days[days >= 30]
    return sessions[sessions.car.isin(days.index)], days


def generated_sessions():
    devices = DeviceSettings()
    cars = {n: draw_devices(devices, 1, n, {"ev": 1})["ev"] for n in range(CARS)}
    drivers, days = Drivers(cars, 1, devices.ev), []
    for day in map(Day(FIRST).shifted, range(DAYS)):
        plug_in_h, plug_out_h, trip_kwh, _ = drivers.sessions(day).take(np.s_[:, 0])
        cars, midnight = np.flatnonzero(plug_out_h[:, 0] < 24), pd.Timestamp(day.date)
        columns = {
            "car": cars,
            "left": midnight + pd.to_timedelta(plug_out_h[cars, 0], unit="h"),
            "arrival": midnight + pd.to_timedelta(plug_in_h[cars, 1], unit="h"),
            "kwh": trip_kwh[cars, 1] / devices.ev.efficiency,
        }
        days.append(pd.DataFrame(columns))
    sessions = pd.concat(days, ignore_index=True)
    sessions["departure"] = sessions.groupby("car").left.shift(-1)
    return sessions, pd.Series(DAYS, index=range(CARS))


def describe(sessions, days):
    def spread(values):
        return "{:.1f} ({:.1f}–{:.1f})".format(*values.quantile([0.5, 0.1, 0.9]))

    def working_day_hour(times):
        return (times.dt.hour + times.dt.minute / 60)[times.dt.weekday < 5]

    stay_h = (sessions.departure - sessions.arrival).dropna().dt.total_seconds() / 3600
    return {
        "cars": len(days),
        "kWh per car and day": f"{sessions.kwh.sum() / days.sum():.1f}",
        "sessions per car and week": f"{7 * len(sessions) / days.sum():.1f}",
        "kWh per session": spread(sessions.kwh),
        "plug-in hour, working days": spread(working_day_hour(sessions.arrival)),
        "plug-out hour, working days": spread(working_day_hour(sessions.departure)),
        "hours plugged in": spread(stay_h),
        "stays under 3 hours": f"{100 * (stay_h < 3).mean():.0f} %",
    }


if __name__ == "__main__":
    if not (data := os.environ.get("FEEDERLOOP_DATA")):
        print("EV behaviour: skipped, as FEEDERLOOP_DATA is not set (see docs/data.md).")
        sys.exit()
    sides = {"real": real_sessions(data), "generated": generated_sessions()}
    print("Median (10th–90th percentile)")
    print(pd.DataFrame({name: describe(*side) for name, side in sides.items()}).to_string())
