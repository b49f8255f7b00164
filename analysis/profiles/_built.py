"""A profile together with what was learned on the way to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from feederloop.core import claim_output, replacing_output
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
        from feederloop.analysis._page import write_folder
        from feederloop.analysis.profiles._pages import built_blocks, curve_table, early_build

        folder = Path(folder)
        claim_output(folder, overwrite=overwrite)
        tables = {"curves": curve_table(self.profile, self.groups), **self.tables}
        blocks = built_blocks(self.profile, self.groups, self.tables)
        with replacing_output(folder, "profile", early_build(folder)):
            self.profile.save(folder / "profile.json")
            for name, group in self.groups.items():
                group.save(folder / "groups" / f"{name}.json")
            write_folder(folder, f"Load profile: {self.profile.name}", blocks, tables, self.notes)
