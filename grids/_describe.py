"""What `feederloop inspect` says about a grid."""

from pathlib import Path
from typing import Any

from feederloop.grids._load import prepare_grid
from feederloop.grids._quiet import quiet


def describe_grid(source: str | Path | Any) -> dict[str, Any]:
    """Counts before any repair, and under `notes` what a run would assume and change."""
    with quiet():
        from feederloop.grids._formats import naming_source, read_net
        from feederloop.grids._vetting import check_net, find_connections

        with naming_source(source):
            net, notes = read_net(source)
            check_net(net)
            counts = {
                "buses": len(net.bus),
                "connections": len(find_connections(net)),
                "transformers": len(net.trafo) + len(net.trafo3w),
                "lines": len(net.line),
            }
            if counts["connections"]:
                notes = prepare_grid(net, notes).notes
            else:
                notes.append("No bus below 1 kV has a load, so there is no place for households.")
    return {**counts, "notes": notes}
