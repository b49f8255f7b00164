"""Time and memory for reading a year of quarter-hours of many meters, and real files.

python benchmarks/reading.py                 # 50 and 200 meters, in every layout
python benchmarks/reading.py --meters 5000   # needs about 8 GB of disk for the long CSV
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from feederloop.inputs.readers._meters import read_meters
from feederloop.inputs.readers._prices import read_prices
from feederloop.inputs.readers._weather import read_weather

LAYOUTS = ["wide.parquet", "long.parquet", "wide.csv", "long.csv", "folder"]
TIMES = pd.date_range("2023", periods=35040, freq="15min", tz="Europe/Berlin")


def energy_kwh(meter: int) -> np.ndarray:
    return np.random.default_rng(meter).gamma(1.5, 0.08, len(TIMES)).round(3)


def write(path: Path, meters: int) -> None:
    """Parquet gets real time stamps, and CSV local time without an offset."""
    binary = path.suffix == ".parquet"
    times = pa.array(TIMES if binary else TIMES.strftime("%d.%m.%Y %H:%M"))
    if path.name == "folder":
        path.mkdir()
        for meter in range(meters):
            csv.write_csv(
                pa.table({"time": times, "kWh": energy_kwh(meter)}), path / f"m{meter}.csv"
            )
    elif path.stem == "wide":
        table = pa.table(
            {"time": times} | {f"m{meter} kWh": energy_kwh(meter) for meter in range(meters)}
        )
        (parquet.write_table if binary else csv.write_csv)(table, path)
    else:
        schema = pa.schema({"meter": pa.string(), "time": times.type, "kWh": pa.float64()})
        with (parquet.ParquetWriter if binary else csv.CSVWriter)(path, schema) as writer:
            for meter in range(meters):
                names = pa.repeat(f"m{meter}", len(times))
                writer.write_table(pa.table([names, times, energy_kwh(meter)], schema=schema))


def read(path: Path, meters: int) -> tuple[float, float]:
    """CPU seconds and peak GB."""
    start = time.process_time()
    power_kw = read_meters(path).power_kw
    seconds = time.process_time() - start
    assert power_kw.shape == (len(TIMES), meters)
    np.testing.assert_allclose(power_kw.iloc[:, 0], 4 * energy_kwh(0))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, nargs="+", default=[50, 200])
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=LAYOUTS)
    args = parser.parse_args()
    print(f"{'layout':14}{'meters':>7}{'CPU s':>8}{'ms/meter':>10}{'peak GB':>9}")
    # A process for each job, so that each has its own peak of memory.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for layout in args.layouts:
            for meters in args.meters:
                with tempfile.TemporaryDirectory() as folder:
                    pool.submit(write, Path(folder) / layout, meters).result()
                    seconds, peak_gb = pool.submit(read, Path(folder) / layout, meters).result()
                print(
                    f"{layout:14}{meters:7}{seconds:8.1f}"
                    f"{1000 * seconds / meters:10.1f}{peak_gb:9.2f}",
                    flush=True,
                )
    if data := os.environ.get("FEEDERLOOP_DATA"):
        for reader, name in (
            (read_prices, "prices/smard_2024_hourly.csv"),
            (read_prices, "prices/entsoe_2023_quarterhourly.csv"),
            (read_weather, "weather/era5_bremen_2024-2026.csv"),
            (read_meters, "meters/london/households_2013"),
        ):
            start = time.process_time()
            reader(Path(data) / name)
            print(f"{name:40}{time.process_time() - start:6.2f} CPU s")


if __name__ == "__main__":
    main()
