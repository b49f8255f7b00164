"""What households would save by starting their appliances later."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from feederloop.analysis._readings import PriceInput
from feederloop.analysis.appliances._cases import PriceCases
from feederloop.analysis.appliances._detect import detect_in
from feederloop.analysis.appliances._households import Load, MinuteInput, read_loads
from feederloop.analysis.appliances._move import Part, bill_eur, move_jobs
from feederloop.analysis.appliances._settings import DetectionSettings, ShiftSettings
from feederloop.analysis.appliances._usage import usage_vectors
from feederloop.core import Calendar, InputError, claim_output, did_you_mean
from feederloop.inputs.datasets import MINUTE, Household, Runs, read_runs
from feederloop.inputs.readers import WeatherSource

_CASE = ["case", "hours"]


@dataclass(frozen=True)
class Shifting:
    """The result of `shift_runs`. Money is per year, scaled up from the minutes with readings."""

    summary: pd.DataFrame
    """Per case and longest delay: the mean household's bill and saving."""
    savings: pd.DataFrame
    """Per household and appliance as well, with the share of runs moved."""
    bills: pd.DataFrame
    """Each household's whole bill before and after, by which tariffs can be ranked."""
    moves: pd.DataFrame
    """Every run's new start, and what that one run saves."""
    usage: pd.DataFrame
    """The usage vectors after shifting."""
    notes: tuple[str, ...]

    def write(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the tables and `report.html`."""
        from feederloop.analysis._page import tables_of, write_folder
        from feederloop.analysis.appliances._pages import shift_blocks

        claim_output(Path(folder), overwrite=overwrite)
        blocks = shift_blocks(self.summary, self.savings, self.usage)
        tables = tables_of(self, "summary", "savings", "bills", "moves", "usage")
        write_folder(Path(folder), "Savings from shifting appliances", blocks, tables, self.notes)


def shift_runs(
    meters: MinuteInput,
    *,
    runs: Runs | str | Path | DetectionSettings | None = None,
    settings: ShiftSettings | None = None,
    prices: PriceInput | None = None,
    weather: WeatherSource | str | Path | None = None,
) -> Shifting:
    """Move each run to its cheapest start. Savings are upper bounds.

    `runs` are those detected in these meters, their file, or the settings to detect them with.
    `prices` are the spot prices of a dynamic tariff, and `weather` drives the PV. Without
    them the built-in ones apply; with `settings.tariffs`, a dynamic tariff needs `prices`.
    """
    runs = read_runs(runs) if isinstance(runs, str | Path) else runs or DetectionSettings()
    if isinstance(runs, Runs):
        loads, _, notes = read_loads(meters, runs.timezone)
    else:
        loads, timezone, notes = read_loads(meters, runs.local_timezone)
        detection = detect_in(loads, timezone, notes, runs)
        runs, notes = detection.runs, list(detection.notes)
    source = None if weather is None else WeatherSource.model_validate(weather)
    return _shift(loads, runs, notes, settings or ShiftSettings(), prices, source)


def _shift(
    loads: list[Load],
    runs: Runs,
    notes: list[str],
    settings: ShiftSettings,
    prices: PriceInput | None,
    weather: WeatherSource | None,
) -> Shifting:
    if not any(household.runs for household in runs.households):
        raise InputError("No runs were detected, so there is nothing to shift. Give more weeks.")
    calendar = Calendar(runs.holidays)
    cases = PriceCases(settings, calendar, prices, weather)
    by_name = {load.name: load for load in loads}
    moves, bills = [], []
    for household in runs.households:
        if household.name not in by_name:
            hint = did_you_mean(household.name, by_name)
            raise InputError(f"The runs are of {household.name}, which the meters lack. {hint}")
        load = by_name[household.name]
        jobs, years = _jobs(household, load), np.isfinite(load.power_w).sum() / (365 * 1440)
        for case in cases.of(load):
            before_eur = bill_eur(load.power_w, case) / years
            for hours in sorted(set(settings.hours)):
                key = {"case": case.name, "hours": hours, "household": load.name}
                moved, after_w = move_jobs(
                    load.power_w, jobs, case, round(hours * 60), earlier=settings.earlier
                )
                after_eur = bill_eur(after_w, case) / years
                bills.append(key | {"bill_eur": before_eur, "shifted_bill_eur": after_eur})
                table = pd.DataFrame(
                    [
                        (m.part.appliance, m.part.start, m.delay_minutes, m.saving_eur)
                        for m in moved
                    ],
                    columns=["appliance", "start", "delay_minutes", "saving_eur"],
                )
                if moved:
                    table["start"] = load.local[table["start"] + table["delay_minutes"]]
                    moves.append(table.assign(**key, years=years)[[*key, *table.columns, "years"]])
    all_notes = tuple(dict.fromkeys([*notes, *cases.notes]))
    return _tables(pd.concat(moves, ignore_index=True), pd.DataFrame(bills), calendar, all_notes)


def _jobs(household: Household, load: Load) -> list[list[Part]]:
    """The jobs that lie within the readings, cut to fit at either end."""
    jobs, first = [], load.local[0].tz_convert("UTC")
    for job in household.jobs():
        parts = []
        for run in job.runs:
            template, start = household.templates[run.template], (run.start - first) // MINUTE
            power_w = np.array(template.power_w)[max(-start, 0) : max(len(load.local) - start, 0)]
            if len(power_w):
                parts.append(Part(template.appliance, max(start, 0), power_w))
        jobs += [parts] if parts else []
    if household.runs and not jobs:
        raise InputError(f"The runs of {household.name} are from another period. Detect them anew.")
    return jobs


def _tables(
    moves: pd.DataFrame, bills: pd.DataFrame, calendar: Calendar, notes: tuple[str, ...]
) -> Shifting:
    yearly = moves.assign(
        saving_eur=moves["saving_eur"] / moves.pop("years"), moved=moves["delay_minutes"] != 0
    )
    savings = yearly.groupby([*_CASE, "household", "appliance"], sort=False, as_index=False).agg(
        runs=("moved", "size"), moved_share=("moved", "mean"), saving_eur=("saving_eur", "sum")
    )
    summary = bills.groupby(_CASE, sort=False)[["bill_eur", "shifted_bill_eur"]].mean()
    by_case = yearly.groupby(_CASE, sort=False)
    summary["saving_eur"] = by_case["saving_eur"].sum() / bills["household"].nunique()
    summary["moved_share"] = by_case["moved"].mean()
    usage = pd.concat({key: usage_vectors(rows, calendar) for key, rows in by_case}, names=_CASE)
    usage = usage.reset_index(_CASE).reset_index(drop=True)
    return Shifting(summary.reset_index(), savings, bills, moves, usage, notes)
