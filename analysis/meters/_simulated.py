"""A simulation's result folder, seen as meter readings."""

from pathlib import Path

import pandas as pd

from feederloop.analysis.meters._data import MeterData
from feederloop.scenarios.results import Results


def simulated_meters(folder: Path, case: str | None, column: str = "p_kw") -> MeterData:
    """One case's connection power, with each home's tariff and the price that it paid."""
    results = Results(folder)
    table = results.table("households", case, columns=["time", "household", column, "price_ct_kwh"])
    table["household"] = table["household"].astype(str)
    homes = results.households(case).astype({"household": str}).set_index("household")
    wide = table.pivot(index="time", columns="household")
    power_kw, paid = (wide[name][homes.index].astype(float) for name in (column, "price_ct_kwh"))
    notes = []
    if column == "p_kw":
        notes.append(
            "Simulated meters see the whole connection, so batteries, cars and heat pumps count as "
            "a response too. --columns load_kw leaves them out."
        )
    prices = {}
    for tariff, members in homes.groupby("tariff").groups.items():
        prices[tariff] = paid[members].mean(axis=1)
        if (paid[members].max(axis=1) - paid[members].min(axis=1)).max() > 1e-6:
            notes.append(
                f"The homes on the tariff {tariff} paid different prices; their mean is used."
            )
    return MeterData(
        power_kw.rename_axis(columns=None),
        homes,
        pd.DataFrame(prices),
        timezone=results.settings(case)["period"]["timezone"],
        notes=tuple(notes),
    )
