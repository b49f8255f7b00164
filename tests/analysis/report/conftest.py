import sys

import pytest

import feederloop

NAMES = ["<img src=x onerror=alert(1)>", "</script>", "=1+1", "$x^$", "a", "b", "c", "d"]


@pytest.fixture(scope="session")
def results(tiny_scenario, tmp_path_factory):
    """Three cases across a clock change, with clusters, planned prices and awkward names."""
    folder = tmp_path_factory.mktemp("report")
    rows = [f"{name},{bus},{bus % 2},{bus % 2},2,dynamic" for bus, name in enumerate(NAMES, 2)]
    header = "household,bus,pv_battery,heat_pump,evs,tariff"
    (folder / "homes.csv").write_text("\n".join([header, *rows]))
    settings = {
        "period": {"start": "2024-10-26", "days": 3, "history_days": 2},
        "households": {"table": folder / "homes.csv"},
        "coordination.participation": 0.875,
        "forecast.method": "cluster",
        "pricing.planner": "time_of_use",
        "study": {"coordination.information": ["none", "forecast", "perfect"]},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "umap", None)  # it compiles for half a minute
        return feederloop.run(tiny_scenario(settings), folder / "out", workers=1)
