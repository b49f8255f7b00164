"""Co-simulation of day-ahead congestion management in low-voltage grids."""

from typing import TYPE_CHECKING

from feederloop.inputs._lazy import lazy_names

if TYPE_CHECKING:
    from feederloop._api import load_scenario, open_results, run
    from feederloop.analysis._report._figures import plot
    from feederloop.inputs._errors import InputError
    from feederloop.scenarios._results import Results
    from feederloop.scenarios._schema import Scenario

__version__ = "0.4.0"
__all__ = ["InputError", "Results", "Scenario", "load_scenario", "open_results", "plot", "run"]
__getattr__ = lazy_names(
    __name__,
    {
        "InputError": "inputs._errors",
        "Results": "scenarios._results",
        "Scenario": "scenarios._schema",
        "load_scenario": "_api",
        "open_results": "_api",
        "plot": "analysis._report._figures",
        "run": "_api",
    },
)
