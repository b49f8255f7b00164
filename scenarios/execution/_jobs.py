"""The two kinds of work that a worker does: a block of homes' free days, and a case's days."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from feederloop.core import IntArray
from feederloop.scenarios.execution._setup import Setup


@dataclass(frozen=True)
class Job:
    setup: Setup
    cache: Path

    @property
    def home_days(self) -> int:
        """The size of the job."""
        raise NotImplementedError

    def cached_files(self) -> list[Path]:
        """What the cache holds that may serve this job. Each name starts with its date."""
        return list(self.cache.glob("*.zip"))

    def run(self, on_day: Callable[[], None]) -> None:
        """Do the work. `on_day` is called after each day, and may raise to stop it."""
        raise NotImplementedError


@dataclass(frozen=True)
class WarmUp(Job):
    """Fills the cache with days that all cases of one world share."""

    rows: IntArray
    stop_day: int
    tally: Path
    """Grows by a byte a day, for the progress bar."""

    @property
    def home_days(self) -> int:
        return len(self.rows) * (self.setup.scenario.period.history_days + self.stop_day)

    @property
    def home_days_done(self) -> int:
        return len(self.rows) * self.tally.stat().st_size if self.tally.exists() else 0

    def cached_files(self) -> list[Path]:
        return list(self.cache.glob(f"*-homes{self.rows[0]}-*.zip"))

    def run(self, on_day: Callable[[], None]) -> None:
        from feederloop.scenarios.execution._models import Models

        models = Models(self.setup, self.cache)
        days = models.study_days.days(-self.setup.scenario.period.history_days, self.stop_day)
        block = replace(models.residents, rows=self.rows)
        self.tally.parent.mkdir(parents=True, exist_ok=True)
        with self.tally.open("wb", buffering=0) as tally:
            for _ in block.live_freely(models.at_standard_fee(day, self.rows) for day in days):
                tally.write(b".")
                on_day()


@dataclass(frozen=True)
class CaseJob(Job):
    """Runs a case from its last checkpoint."""

    tables: Path
    journal: Path
    stop_day: int

    @property
    def home_days(self) -> int:
        return len(self.setup.homes) * self.stop_day

    def run(self, on_day: Callable[[], None]) -> None:
        from feederloop.scenarios.execution._case import run_case

        run_case(self.setup, self.cache, self.tables, self.journal, self.stop_day, on_day)
