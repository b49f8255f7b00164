"""Find dishwasher, washing-machine and dryer runs in each household's total load."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from feederloop.analysis.appliances._found import Found, without
from feederloop.analysis.appliances._households import Load, MinuteInput, read_loads
from feederloop.analysis.appliances._phases import detect_by_phases
from feederloop.analysis.appliances._published import (
    above_base_load,
    detect_as_published,
    detect_dryers,
)
from feederloop.analysis.appliances._score import metered_runs, score
from feederloop.analysis.appliances._settings import DetectionSettings
from feederloop.analysis.appliances._usage import usage_vectors
from feederloop.core import FloatArray, InputError, choose_calendar, claim_output
from feederloop.inputs.datasets import APPLIANCES, MINUTE, Household, Run, Runs, Template
from feederloop.inputs.readers import time_zone

_LEAST_MINUTES_PER_DAY, _ENOUGH_DAYS = 1152, 28
_PLAUSIBLE_MEAN_W = (20, 20_000)


@dataclass(frozen=True)
class Detection:
    """The result of `detect_runs`."""

    runs: Runs
    """What `runs.json` holds, for `shift_runs` and for scenarios."""
    table: pd.DataFrame
    """One row per run: `household`, `appliance`, `start`, `end`, `template`, `energy_kwh`."""
    summary: pd.DataFrame
    """Per household and appliance; with precision and recall where there are sub-meters."""
    usage: pd.DataFrame
    """Per appliance and type day, the share of starts in each clock hour."""
    notes: tuple[str, ...]

    def write(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write `runs.json`, the tables and `report.html`."""
        from feederloop.analysis._page import write_folder
        from feederloop.analysis.appliances._pages import detection_blocks

        claim_output(Path(folder), overwrite=overwrite)
        self.runs.save(Path(folder, "runs.json"))
        blocks = detection_blocks(self.runs, self.summary, self.usage)
        tables = {"runs": self.table, "summary": self.summary, "usage": self.usage}
        write_folder(Path(folder), "Appliance runs", blocks, tables, self.notes)


def detect_runs(meters: MinuteInput, *, settings: DetectionSettings | None = None) -> Detection:
    """Analyse each household alone, without a list of its appliances.

    `meters` is a file, a folder, several of them, or a table in kW with a time index with a
    zone. Each column is a household, unless one is called `Aggregate`: then only it is searched.
    """
    settings = settings or DetectionSettings()
    return detect_in(*read_loads(meters, settings.local_timezone), settings)


def detect_in(
    loads: list[Load], timezone: str, notes: list[str], settings: DetectionSettings
) -> Detection:
    calendar, assumed = choose_calendar(settings.given("holidays"))
    notes = [*notes, *assumed]
    households = []
    summary: list[dict[str, object]] = []
    for load in loads:
        days = _days(load)
        if not days:
            notes = [*notes, f"{load.name} has no day with 80 % of its readings and is left out."]
            continue
        found = find_runs(load.power_w, load.local, settings)
        households.append(_household(load, days, found))
        summary += _summary(load, found)
        notes = [*notes, *_warnings(load, len(days), settings)]
    if not households:
        raise InputError("No household has a day with 80 % of its readings. Give several weeks.")
    runs = Runs(timezone=timezone, holidays=settings.holidays, households=tuple(households))
    table = _run_table(runs)
    usage = usage_vectors(table, calendar)
    return Detection(runs, table, pd.DataFrame(summary), usage, tuple(dict.fromkeys(notes)))


def find_runs(
    power_w: FloatArray, local: pd.DatetimeIndex, settings: DetectionSettings
) -> list[Found]:
    if settings.method == "published":
        found = detect_as_published(power_w, local, settings)
    else:
        found = detect_by_phases(power_w, settings)
    found += detect_dryers(without(above_base_load(power_w, local), found), found, settings)
    return [programme for programme in found if len(programme.starts)]


def _days(load: Load) -> list[pd.Timestamp]:
    known = pd.Series(np.isfinite(load.power_w)).groupby(load.local.tz_localize(None).normalize())
    return [day for day, count in known.sum().items() if count >= _LEAST_MINUTES_PER_DAY]


def _warnings(load: Load, days: int, settings: DetectionSettings) -> Iterator[str]:
    if days < _ENOUGH_DAYS:
        yield (
            f"{load.name} has only {days} days of readings. A programme must occur "
            f"{settings.least_runs} times to be found."
        )
    mean_w = np.nanmean(load.power_w)
    if not _PLAUSIBLE_MEAN_W[0] <= mean_w <= _PLAUSIBLE_MEAN_W[1]:
        yield f"{load.name} draws {mean_w:.3g} W on average, unlike a household. Check --unit."
    steps_w = np.diff(load.power_w)
    changes = np.flatnonzero(np.nan_to_num(steps_w))
    if len(changes) > 1 and np.quantile(np.diff(changes), 0.1) >= 5:
        yield (
            f"{load.name} changes only every few minutes. Readings that were filled up to one "
            "minute are too coarse, and runs will be missed."
        )


def _household(load: Load, days: list[pd.Timestamp], found: list[Found]) -> Household:
    templates = [
        Template(appliance=programme.appliance, power_w=programme.power_w.round(1).tolist())
        for programme in found
    ]
    starts = sorted((int(s), n) for n, programme in enumerate(found) for s in programme.starts)
    first = load.local[0].tz_convert("UTC").to_pydatetime()
    runs = [Run(start=first + minute * MINUTE, template=number) for minute, number in starts]
    dates = tuple(day.date() for day in days)
    return Household(name=load.name, days=dates, templates=tuple(templates), runs=tuple(runs))


def _summary(load: Load, found: list[Found]) -> Iterator[dict[str, object]]:
    years = np.isfinite(load.power_w).sum() / (365 * 1440)
    for appliance in APPLIANCES:
        own = [(int(s), p.power_w) for p in found if p.appliance == appliance for s in p.starts]
        row: dict[str, object] = {
            "household": load.name,
            "appliance": appliance,
            "detected": len(own),
            "runs_per_year": len(own) / years,
            "kwh_per_year": sum(power_w.sum() for _, power_w in own) / 60_000 / years,
        }
        if appliance in load.sub_meters_w:
            spans = [(start, start + len(power_w)) for start, power_w in own]
            row |= score(spans, metered_runs(load.sub_meters_w[appliance]))
        yield row


def _run_table(runs: Runs) -> pd.DataFrame:
    zone, rows = time_zone(runs.timezone), []
    for household in runs.households:
        for run in household.runs:
            template = household.templates[run.template]
            end = run.start + len(template.power_w) * MINUTE
            when = (run.start.astimezone(zone), end.astimezone(zone))
            rows.append(
                (household.name, template.appliance, *when, run.template, template.energy_kwh)
            )
    columns = ["household", "appliance", "start", "end", "template", "energy_kwh"]
    return pd.DataFrame(rows, columns=columns)
