"""The tables of docs/forecasting.md: overload against shifted energy, and forecast errors.

    python benchmarks/forecast_study.py overload --seeds 101,102,103 --coverage 0,0.9,0.99
    python benchmarks/forecast_study.py errors --seeds 101,102,103 --set period.start=2024-10-15

Both take `winter` over 14 days, with the real prices and weather in $FEEDERLOOP_DATA if that is
set. A seed takes some minutes.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from _data import REAL_INPUTS

from feederloop.analysis._backtest._backtest import backtest
from feederloop.analysis._backtest._from_scenario import scenario_sample
from feederloop.analysis._backtest._scores import level_scores
from feederloop.scenarios.config._checks import read_checked
from feederloop.scenarios.config._source import parse_overrides
from feederloop.scenarios.execution._runner import run_study

SHARE = "coordination.participation"
FIGURES = ["overload_kwh", "shifted_kwh", "ev_shortfall_kwh"]


def run(overrides: dict, workers: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_study(*read_checked("winter", overrides), Path(folder), workers=workers)
        for failure in outcome.failures.values():
            raise failure
        return pd.read_csv(Path(folder) / "summary.csv")


def overload(base: dict, args: argparse.Namespace) -> pd.DataFrame:
    """Summed over the seeds, and set against perfect information."""
    seeds, shares = {"seed": args.seeds}, {SHARE: args.participation}
    varied = {"forecast.method": args.methods or ["pooled"], "forecast.coverage": args.coverage}
    none, perfect, forecast = (
        run(base | {"study": study, "coordination.information": information}, args.workers)
        for information, study in (
            ("none", seeds),
            ("perfect", seeds | shares),
            ("forecast", seeds | shares | varied),
        )
    )
    free_kwh = none["overload_kwh"].sum()
    table = forecast.fillna({"forecast.coverage": "default"})
    table = table.groupby([SHARE, *varied], sort=False)[FIGURES].sum().reset_index()
    table = table.join(perfect.groupby(SHARE)[FIGURES].sum().add_prefix("perfect_"), on=SHARE)
    removable_kwh = free_kwh - table["perfect_overload_kwh"]
    table.insert(3, "removed_pct", 100 * (free_kwh - table["overload_kwh"]) / removable_kwh)
    table.insert(4, "shifted_ratio", table["shifted_kwh"] / table["perfect_shifted_kwh"])
    return table.assign(uncoordinated_kwh=free_kwh)


def errors(base: dict, args: argparse.Namespace) -> pd.DataFrame:
    """The mean over the seeds' feeders and transformers, on uncoordinated days."""
    methods = args.methods or ["pooled", "published", "cluster", "last_week", "profile"]
    varied = {"seed": args.seeds, SHARE: args.participation}
    draft, library = read_checked("winter", base | {"study": varied})
    scores = []
    for scenario in (case.scenario for case in draft.cases):
        settings = {
            f"{method} {coverage or ''}".strip(): scenario.forecast.model_copy(
                update={"method": method, "coverage": coverage}
            )
            for method in methods
            for coverage in (args.coverage if method == "pooled" else [None])
        }
        result = backtest(scenario_sample("", scenario, library), settings)
        scores.append(result.units.assign(share=scenario.coordination.participation))
    by_share = pd.concat(scores).groupby("share", sort=False)
    table = pd.concat(level_scores(units).assign(share=share) for share, units in by_share)
    return table[table["level"].isin(["household", "feeder", "transformer"])]


def listed(kind):
    return lambda text: [None if word == "default" else kind(word) for word in text.split(",")]


def options(doc: str) -> argparse.ArgumentParser:
    """Those that forecast_oracle.py shares."""
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    parser.add_argument("--seeds", type=listed(int), default=[101, 102, 103])
    parser.add_argument("--participation", type=listed(float), default=[0.7, 0.5, 0.3])
    parser.add_argument("--coverage", type=listed(float), default=[None])
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.set_defaults(methods=None, workers=1)
    return parser


def overrides(args: argparse.Namespace) -> dict:
    return REAL_INPUTS | {"period.days": 14} | parse_overrides(args.set)


def show(table: pd.DataFrame) -> None:
    print(table.round(3).to_string(index=False))


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("table", choices=["overload", "errors"])
    parser.add_argument("--methods", type=listed(str))
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    show({"overload": overload, "errors": errors}[args.table](overrides(args), args))


if __name__ == "__main__":
    main()
