"""Whole runs against stored figures, which guard every restructuring.

After a change that is meant to alter results, run this file as a script to store them anew, and
say in CHANGELOG.md what moved.
"""

import json
import tempfile
from pathlib import Path

import pytest

import feederloop

PINNED = Path(__file__).with_name("pinned")
STUDIES = sorted(path.stem for path in PINNED.glob("*.yaml"))
SUMMED = ("p_kw", "ev_kw", "heat_pump_kw", "battery_kw", "curtailed_kw", "appliance_kw")
# Loose enough for another processor's last bits, and far below any change of behaviour.
TOLERANCE = {"rel": 1e-4, "abs": 1e-3}


def figures(study, out):
    results = feederloop.run(PINNED / f"{study}.yaml", out, workers=1)
    found = {}
    for case, row in results.summary.set_index("case").select_dtypes("number").iterrows():
        homes = results.table("households", case)
        total_kw = homes.groupby("time")[list(SUMMED)].sum()
        found[case] = row.dropna().to_dict() | {
            **{f"rms_{name}": (total_kw[name] ** 2).mean() ** 0.5 for name in SUMMED},
            **{f"mean_{n}": homes[n].fillna(0).mean() for n in ("room_c", "ev_kwh", "battery_kwh")},
        }
    return found


@pytest.mark.parametrize("study", STUDIES)
def test_the_figures_hold(study, tmp_path):
    pinned, found = json.loads((PINNED / f"{study}.json").read_text()), figures(study, tmp_path)
    assert list(found) == list(pinned)
    for case, values in pinned.items():
        assert {name: found[case][name] for name in values} == pytest.approx(values, **TOLERANCE)


if __name__ == "__main__":
    for name in STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            rounded = {
                case: {key: round(float(value), 5) for key, value in values.items()}
                for case, values in figures(name, folder).items()
            }
        (PINNED / f"{name}.json").write_text(json.dumps(rounded, indent=1) + "\n")
