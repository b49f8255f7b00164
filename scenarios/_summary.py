"""One row of figures per case, from its days."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from feederloop.scenarios._contents import Contents, read_parts

FIGURES = {
    "overload_kwh": "sum",
    "unavoidable_overload_kwh": "sum",
    "overloaded_steps": "sum",
    "max_line_loading_pct": "max",
    "max_trafo_loading_pct": "max",
    "min_vm_pu": "min",
    "max_vm_pu": "max",
    "shifted_kwh": "sum",
    "ev_shortfall_kwh": "sum",
    "comfort_violation_kh": "sum",
    "cost_eur": "sum",
    "forecast_mae_kw": "mean",
    "curtailed_kwh": "sum",
    "voltage_violation_steps": "sum",
    "unconverged_steps": "sum",
}


def summarise(contents: Contents) -> pd.DataFrame:
    """A case that is not done has no figures."""
    rows = [
        {"case": name}
        | case["values"]
        | (_figures(contents.parts(name, "days")) if case["state"] == "done" else _NO_FIGURES)
        for name, case in contents.manifest["cases"].items()
    ]
    return pd.DataFrame(rows)


_NO_FIGURES = dict.fromkeys(FIGURES, np.nan)


def _figures(parts: list[Path]) -> dict[str, Any]:
    days = read_parts(parts, ["steps", *FIGURES])
    return {
        name: np.average(days[name], weights=days["steps"])
        if how == "mean"
        else days[name].agg(how)
        for name, how in FIGURES.items()
    }
