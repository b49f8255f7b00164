"""Does a data set suit the four tasks? The ratings are Waczowicz's."""

import numpy as np
import pandas as pd

from feederloop.analysis.meters._data import MeterData

TASKS = ("seasons and weekdays", "tariff differences", "responders", "forecasting")
_RATINGS = {"+": "important", "-": "minor", "m": "physical models", "!": "required"}
_MANY = 30

# Properties that only a column of the household table can show, with words of its header.
_DECLARED = (
    ("Appliance loads, thermostat settings", "+--m", "appliance|thermostat"),
    ("Weather data", "+--+", "weather|temperature"),
    ("Automated response", "+++m", "automat|hems"),
    ("Electric heating or cooling", "++++", "heat|cool|heiz"),
    ("Feedback displays", "++++", "display|feedback"),
    ("Occupants, dwelling, location, income", "++++", "occupant|person|dwell|_type|income|acorn"),
)


def checklist(data: MeterData, meters: pd.DataFrame) -> pd.DataFrame:
    """One row per property: whether these data have it, and its weight for each task."""
    sizes = meters[meters["days_kept"] > 0].groupby("tariff").size()
    variable, flat = (sizes.filter(names) for names in (data.variable_tariffs, data.controls))
    days_per_season = np.bincount(data.clock.dates.month % 12 // 3, minlength=4)
    seasons = int((days_per_season >= 28).sum())
    measured = [
        ("Household load", "++++", True, f"every {data.step_minutes} minutes"),
        ("Group on a variable tariff", "!!!!", len(variable) > 0, _with_sizes(variable)),
        ("Control group", "-!-!", len(flat) > 0, _with_sizes(flat)),
        ("Many households", "++++", sizes.min() >= _MANY, f"{sizes.min()} in the smallest group"),
        ("All seasons", "+--+", seasons == 4, f"{seasons} with four weeks or more"),
    ]
    rows = [(name, "yes" if has else "no", text, marks) for name, marks, has, text in measured]
    headers = data.households.columns.astype(str)
    for name, marks, words in _DECLARED:
        found = headers[headers.str.contains(words, case=False)]
        rows.append((name, "yes" if len(found) else "unknown", ", ".join(found), marks))
    return pd.DataFrame(
        [(*row, *map(_RATINGS.get, marks)) for *row, marks in rows],
        columns=["property", "present", "found", *TASKS],
    )


def _with_sizes(sizes: pd.Series) -> str:
    return ", ".join(f"{tariff} ({size})" for tariff, size in sizes.items())
