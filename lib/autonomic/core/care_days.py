"""An animal's days: what its care log says, with the fluid and the trials in its runs' journals."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from autonomic.core import entries
from autonomic.core.care_log import CareEntry, care_log_path, read_care_log
from autonomic.core.journal import read_entries
from autonomic.core.layout import RunFolder, list_run_folders


@dataclass
class Day:
    """`minimum_ml` is what applies on this day, and `settings` are the last trial's adjustable."""

    weight_kg: float | None = None
    earned_ml: float = 0.0
    supplement_ml: float = 0.0
    minimum_ml: float | None = None
    minimum_weight_kg: float | None = None
    trials: int = 0
    completed: int = 0
    settings: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def total_ml(self) -> float:
        return round(self.earned_ml + self.supplement_ml, 6)


def gather_days(
    dataset: Path, subject: str, first: date | None = None, last: date | None = None
) -> dict[date, Day]:
    """Every day from the subject's first record to its last, even those with none.

    `first` cuts off the earlier days, and `last` adds later ones.
    """
    log, days = read_care_log(care_log_path(dataset, subject)), defaultdict[date, Day](Day)
    runs = sorted((run.last_started(), run.stem, run) for run in list_run_folders(dataset, subject))
    rows = defaultdict[date, list[CareEntry]](list)
    for entry in log:
        rows[entry.day].append(entry)
    known = [*rows]
    for started, _, run in runs:
        known.append(date.fromtimestamp(started))
        if not first or known[-1] >= first - timedelta(1):  # months of journals are slow to read
            _add_run(days, run)
    if not (known := [*known, *days]):
        return {}
    found, stated = {}, dict[str, float]()
    for number in range(min(known).toordinal(), max(*known, last or date.min).toordinal() + 1):
        when = date.fromordinal(number)
        for entry in rows[when]:
            stated |= entry.numbers
            _add_entry(days[when], entry)
        _check_minimums(days[when], stated)
        found[when] = days[when]
    return {when: day for when, day in found.items() if not first or when >= first}


def _add_run(days: dict[date, Day], run: RunFolder) -> None:
    """Only fluid known to have flowed whole is earned, since it counts towards a minimum."""
    offset_s, columns, cut_short = 0.0, [], set()
    rewards: list[tuple[Day, float, int | None]] = []
    for entry in read_entries(run.source):
        if isinstance(entry, entries.Start):
            offset_s = entry.wall_time - entry.time
        if not offset_s:
            continue
        day = days[date.fromtimestamp(offset_s + entry.time)]
        match entry:
            case entries.Adjustable():
                columns.append(entry.column)
            case entries.TrialStart():
                day.settings |= {x: entry.cells[x] for x in columns if x in entry.cells}
            case entries.TrialEnd() if entry.reason != "fluid_limit":
                day.trials += 1
                day.completed += entry.status == "completed"
            case entries.Logged(event) if event.kind == "reward" and "points" not in event.values:
                rewards.append((day, event.values["ml"], event.values.get("order")))
            case entries.Logged(event) if event.name == "cancelled" and "order" in event.values:
                cut_short.add(event.values["order"])
    for day, ml, order in rewards:
        day.earned_ml = round(day.earned_ml + ml * (order not in cut_short), 6)


def _add_entry(day: Day, entry: CareEntry) -> None:
    day.weight_kg = entry.numbers.get("weight_kg", day.weight_kg)
    day.supplement_ml += entry.numbers.get("supplement_ml", 0.0)
    day.notes += [entry.note] * bool(entry.note)


def _check_minimums(day: Day, stated: dict[str, float]) -> None:
    """`stated` has the latest of each of the log's numbers, up to this day."""
    per_kg = stated.get("minimum_ml_per_kg", 0.0)
    least_ml = max(stated.get("minimum_ml", 0.0), per_kg * stated.get("weight_kg", 0.0))
    day.minimum_ml = round(least_ml, 6) or None
    day.minimum_weight_kg = least_kg = stated.get("minimum_weight_kg") or None
    if per_kg and "weight_kg" not in stated:
        day.warnings.append("the minimum fluid is by weight, and no weight has been logged")
    if day.minimum_ml and day.total_ml < day.minimum_ml:
        short_ml = round(day.minimum_ml - day.total_ml, 3)
        day.warnings.append(f"fluid is {short_ml:g} ml below the minimum of {day.minimum_ml:g} ml")
    if least_kg and day.weight_kg and day.weight_kg < least_kg:
        day.warnings.append(f"weight is {day.weight_kg:g} kg, below the minimum of {least_kg:g} kg")
