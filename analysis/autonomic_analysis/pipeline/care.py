"""A study's animals by day: weight, fluid and performance, as one table."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.core.care_days import Day, gather_days
from autonomic.core.care_log import care_log_path
from autonomic.core.errors import UserError
from autonomic.core.layout import raw_folder
from autonomic_analysis.pipeline.roster import Entry


def tabulate_care(dataset: Path, entries: list[Entry], failures: list[str]) -> pd.DataFrame:
    """A row per day, for each subject that has a care log or is an animal. Every run counts."""
    folders = [path.name.removeprefix("sub-") for path in raw_folder(dataset).glob("sub-*")]
    animals = {
        x.run.subject for x in entries if x.record.settings.get("species", "human") != "human"
    }
    rows = []
    for subject in sorted(folders):
        has_log = care_log_path(dataset, subject).is_file()
        try:
            days = gather_days(dataset, subject) if has_log or subject in animals else {}
        except UserError as error:
            failures.append(f"The care log of sub-{subject} was left out. {error}")
            continue
        if has_log or any(day.earned_ml for day in days.values()):
            rows += [{"subject": subject, "date": str(x), **_as_row(days[x])} for x in days]
    return pd.DataFrame(rows)


def _as_row(day: Day) -> dict[str, Any]:
    amounts = ("weight_kg", "earned_ml", "supplement_ml", "total_ml", "minimum_ml")
    return {
        **{name: getattr(day, name) for name in (*amounts, "minimum_weight_kg", "trials")},
        "completed_percent": 100 * day.completed / day.trials if day.trials else None,
        "warning": "; ".join(day.warnings) or None,
        **{f"last_{name}": value for name, value in day.settings.items()},
    }
