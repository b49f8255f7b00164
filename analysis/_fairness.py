"""Who pays for coordination: each household against the same case without it."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from feederloop.core import InputError

if TYPE_CHECKING:
    from feederloop.scenarios.results import Results

_CONTROL = ("coordination", "forecast", "study")
EXTRAS = {
    "cost_eur": "extra_cost_eur",
    "ev_shortfall_kwh": "extra_ev_shortfall_kwh",
    "comfort_violation_kh": "extra_comfort_violation_kh",
    "curtailed_kwh": "extra_curtailed_kwh",
}
NOTICEABLE_EUR = 0.005


def who_pays(results: "Results", case: str) -> pd.DataFrame:
    """What a case costs each household over the study period, worst hit first.

    `controlled` marks those that can be limited. The `extra_` columns are against the study's
    case with the same homes and inputs but `information: none` and no curative control.
    """
    bills = results.table("bills", case)
    if (reference := references(results).get(case)) is None:
        raise InputError(
            f"No case is the same as {case} without control. Add none to the study's "
            "coordination.information, and false to coordination.curative if that is on."
        )
    return compare_bills(bills, results.table("bills", reference))


def burdens(results: "Results") -> pd.DataFrame:
    """For each controlled case: `who_pays` summed, the worst-hit household, and `fairness`.

    That is Jain's index of the controlled households' extra cost: 1 if all pay the same, and
    k / n if k of n pay it all. Cases without an uncoordinated counterpart are left out.
    """
    rows = [
        {"case": case} | burden(compare_bills(*(results.table("bills", c) for c in (case, free))))
        for case, free in references(results).items()
        if case != free
    ]
    keys = results.summary[["case", *(results.settings().get("study") or {})]]
    return keys.merge(pd.DataFrame(rows, columns=None if rows else ["case"]), on="case")


def references(results: "Results") -> dict[str, str]:
    """Each finished case's counterpart without control, where the study has one."""
    worlds, free = {}, {}
    for case in results.cases:
        settings = results.settings(case)
        control = settings["coordination"]
        worlds[case] = json.dumps({k: v for k, v in settings.items() if k not in _CONTROL})
        if control.get("information") == "none" and not control.get("curative"):
            free[case] = worlds[case]
    first_free = {world: case for case, world in reversed(free.items())}
    return {
        case: case if case in free else first_free[world]
        for case, world in worlds.items()
        if world in first_free
    }


def compare_bills(bills: pd.DataFrame, free_bills: pd.DataFrame) -> pd.DataFrame:
    both = bills.merge(free_bills, on=["date", "household"], suffixes=("", "_free"))
    for name, extra in EXTRAS.items():
        both[extra] = both[name] - both[f"{name}_free"]
    by_home = both.groupby("household", observed=True)
    table = by_home[["shifted_kwh", *EXTRAS.values()]].sum()
    table.insert(0, "controlled", by_home["controlled"].any())
    return table.sort_values("extra_cost_eur", ascending=False, kind="stable").reset_index()


def burden(households: pd.DataFrame) -> dict[str, Any]:
    """A case's totals, its worst-hit household, and how evenly the extra cost falls."""
    cost_eur = households["extra_cost_eur"]
    hit = bool(cost_eur.max() > NOTICEABLE_EUR)
    return {
        **{name: float(households[name].sum()) for name in ("shifted_kwh", *EXTRAS.values())},
        "worst_household": households["household"][cost_eur.idxmax()] if hit else None,
        "worst_extra_cost_eur": float(cost_eur.max()),
        "worst_ev_shortfall_kwh": float(households["extra_ev_shortfall_kwh"].max()),
        "worst_comfort_violation_kh": float(households["extra_comfort_violation_kh"].max()),
        "fairness": fairness_index(cost_eur[households["controlled"]]) if hit else float("nan"),
    }


def fairness_index(burdens: ArrayLike) -> float:
    """Jain's index: 1 if all bear the same, k / n if k of n bear it all; NaN without a burden.

    A gain counts as no burden. Jain, Chiu and Hawe, DEC report TR-301, 1984.
    """
    borne = np.maximum(np.asarray(burdens, dtype=np.float64), 0.0)
    return float(borne.sum() ** 2 / (len(borne) * (borne**2).sum())) if borne.any() else np.nan
