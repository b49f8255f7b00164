from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import feederloop
from feederloop.analysis._loop import PriceLoop, has_price_loop
from feederloop.analysis._loop_page import loop_blocks, loop_case_blocks
from feederloop.analysis._page import block_html
from feederloop.forecast._flat_price import WINDOW_DAYS
from feederloop.response._settings import PricingSettings

pytestmark = pytest.mark.slow

EXAMPLE = f"{Path(__file__).parents[2] / 'examples' / 'price_planner.py'}:follow_loading"


@pytest.fixture(scope="module")
def results(tiny_scenario, tmp_path_factory):
    study = {
        "pricing.planner": ["flat", "spot", "congestion"],
        "coordination.information": ["none", "perfect"],
    }
    scenario = tiny_scenario({"study": study})
    return feederloop.run(scenario, tmp_path_factory.mktemp("loop") / "out", workers=1)


def case_of(results, planner, information="none"):
    cases = results.summary.set_index(["pricing.planner", "coordination.information"])["case"]
    return cases[planner, information]


def test_loop_figures_agree_with_the_stored_tables(results):
    loop, case = PriceLoop(results), case_of(results, "congestion")
    assert has_price_loop(results)
    assert loop.summary["overload_kwh"].tolist() == pytest.approx(results.summary["overload_kwh"])

    def total(name, column):
        return results.table("households", name).groupby("time")[column].sum()

    load_kw, flat_kw = total(case, "p_kw"), total(case_of(results, "flat"), "p_kw")
    dates = load_kw.index.tz_convert("Europe/Berlin").date
    days = loop.days[loop.days["case"] == case]
    rebound_kw = load_kw.groupby(dates).max() - flat_kw.groupby(dates).max()
    assert days["rebound_kw"].tolist() == pytest.approx(rebound_kw.tolist())
    error_kw = (total(case, "uninfluenced_kw") - flat_kw).abs().groupby(dates).mean()
    assert days["forecast_mae_kw"].tolist() == pytest.approx(error_kw.tolist())

    homes, bills = results.households(case), results.table("bills", case)
    variable = bills["household"].isin(homes["household"][homes["tariff"] == "dynamic"])
    assert days["bill_eur"].sum() == pytest.approx(bills["cost_eur"][variable].sum() / 6)
    spot = loop.summary.set_index("case").loc[case_of(results, "spot")]
    assert (spot["fee_revenue_pct"], spot["fee_swing_ct_kwh"]) == pytest.approx((100, 0))


def test_prices_and_the_kof_are_compared(results):
    table = PriceLoop(results).instruments.set_index("case")
    neither, prices = (table.loc[case_of(results, name)] for name in ("spot", "congestion"))
    assert (neither["instrument"], prices["instrument"]) == ("neither", "prices alone")
    assert table.loc[case_of(results, "spot", "perfect"), "instrument"] == "KOF alone"
    assert prices["overload_kwh"] < neither["overload_kwh"] / 2


def test_the_report_blocks_render(results):
    loop = PriceLoop(results)
    blocks = [*loop_blocks(loop), *loop_case_blocks(loop, case_of(results, "congestion"))]
    page = "".join(map(block_html, blocks))
    assert all(text in page for text in ("Rebound (kW)", "KOF alone", "at a flat price"))


def test_each_forecast_reaches_the_example_planner(tiny_scenario, tmp_path):
    study = {"pricing.forecast": ["inverse", "boosting", "uncorrected"]}
    scenario = tiny_scenario(
        {
            "study": study,
            "period.start": "2024-03-30",
            "pricing.planner": EXAMPLE,
            "coordination.information": "none",
        }
    )
    results = feederloop.run(scenario, tmp_path / "out", workers=1)
    tables = [results.table("households", case) for case in results.cases]
    assert len({table["uninfluenced_kw"].sum() for table in tables}) == 3
    assert all(np.ptp(table["grid_fee_ct_kwh"]) > 0 for table in tables)
    assert pd.isna(PriceLoop(results).summary["rebound_kw"]).all()
    assert PricingSettings(planner="quantile").window_days >= WINDOW_DAYS
