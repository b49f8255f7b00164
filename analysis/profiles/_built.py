"""A profile together with what was learned on the way to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from feederloop.inputs.datasets import Profile


@dataclass(frozen=True)
class BuiltProfile:
    """The result of `build_profile`."""

    profile: Profile
    """Of all the meters together."""
    groups: Mapping[str, Profile] = field(default_factory=dict)
    """Of each cluster or customer group. `tables["customers"]` says who is in which."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def write(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write `profile.json`, the groups' profiles, the tables and `report.html`."""
        from feederloop.analysis.profiles._pages import write_built

        write_built(self, Path(folder), overwrite=overwrite)
