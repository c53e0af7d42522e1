"""The runs of a study: each one's group and phase, whether it counts, and their stacked tables."""

from __future__ import annotations

import difflib
import functools
import io
import statistics
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pydantic

from autonomic.core.dataset import is_exclusion, match_label
from autonomic.core.errors import UserError, warn
from autonomic.core.layout import participants_path, results_folder, sessions_path
from autonomic.core.tables import Table, match_key, read_table
from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.readers import Run
from autonomic_analysis.report.files import load_table
from autonomic_analysis.report.record import AnalysisManifest
from autonomic_analysis.statistics.contrasts import ALL, UNASSIGNED

KEYS = ["subject", "session", "run", "group", "phase"]
_COLUMNS = {"participant_id": ("group", "exclude"), "session_id": ("phase", "exclude")}
_EMPTY = ("", "n/a", "#n/a")
# Parts of headings that may be meant as one of the columns.
_OTHER_WORDS = {
    "group": ("group", "grup", "grp", "groep", "cohort"),
    "phase": ("phase", "fase", "timepoint"),
    "exclude": ("excl", "exkl", "includ", "inclus", "omit", "reject", "dropout", "ausschl"),
}


class StudyOptions(pydantic.BaseModel):
    """How runs enter the study's statistics."""

    least_trials_percent: float = pydantic.Field(
        50,
        ge=0,
        le=100,
        description="Leave out an unfinished run with under this share of a finished run's trials",
    )
    unit: Literal["participant", "session"] | None = pydantic.Field(
        None,
        description="The unit of analysis: participant, or session (the default for one subject)",
    )


@dataclass(frozen=True)
class Entry:
    """One run of the study. `excluded` is why it is left out of the statistics, if it is."""

    run: Run
    group: str = ""
    phase: str = ""
    excluded: str = ""
    record: AnalysisManifest = field(default_factory=AnalysisManifest)
    unsaved: Mapping[str, str] = field(default_factory=dict)  # the text of tables not on disk

    @property
    def labels(self) -> dict[str, str | None]:
        """The run's own columns of the trial table."""
        labels = (self.run.subject, self.run.session, self.run.run, self.group, self.phase)
        return {name: label or None for name, label in zip(KEYS, labels, strict=True)}

    def load(self, name: str) -> pd.DataFrame:
        """One of the run's tables, less what its unfit measures gave; empty if it has none."""
        record, path = self.record, find_folder(self.run) / f"{name}.tsv"
        if name not in record.tables or record.tables[name] in record.unfit:
            return pd.DataFrame()
        source = io.StringIO(self.unsaved[name]) if self.unsaved else path
        if name == "trial_table":
            unfit = [column for column, title in record.columns.items() if title in record.unfit]
            return load_table(source, record.text_columns).drop(columns=unfit)
        table = load_table(source)
        if name in ("measures", "curves"):
            table = table[~table["section"].isin(list(record.unfit))]
        return table


def find_folder(run: Run) -> Path:
    """The folder of a run's report and tables."""
    return results_folder(run.dataset) / run.folder.relative_to(run.dataset) / run.stem


def find_in_any_case(path: Path) -> Path:
    """The file that Windows would open by this name, so that a copy on Linux gives the same."""
    alike = (other for other in path.parent.glob("*") if other.name.lower() == path.name.lower())
    return path if path.is_file() else next(alike, path)


def read_roster(dataset: Path, runs: Sequence[Run]) -> list[Entry]:
    """Each run with the `group`, `phase` and `exclude` that users wrote in the dataset's tables."""
    subjects = dict.fromkeys(run.subject for run in runs)
    people = _read_rows(participants_path(dataset), "participant_id", "sub-", subjects)
    sessions = {
        subject: _read_rows(
            sessions_path(dataset, subject),
            "session_id",
            "ses-",
            {run.session for run in runs if run.subject == subject},
        )
        for subject in subjects
    }
    spellings: dict[tuple[str, str], str] = {}  # "Lesion" and "lesion" are one group
    entries = []
    for run in runs:
        person, session = people.get(run.subject, {}), sessions[run.subject].get(run.session, {})
        cells = {"group": person.get("group", ""), "phase": session.get("phase", "")}
        group, phase = (spellings.setdefault((k, v.casefold()), v) for k, v in cells.items())
        marks = (row.get("exclude", "") for row in (person, session))
        reason = next(filter(is_exclusion, marks), "")
        entries.append(
            Entry(run, group, phase, reason and f"marked in the exclude column: {reason}")
        )
    return entries


def _read_rows(
    path: Path, key: str, prefix: str, labels: Collection[str]
) -> dict[str, dict[str, str]]:
    """The filled cells of a table's rows, by the label in the column `key`."""
    for copy in (path.with_suffix(suffix) for suffix in (".csv", ".txt", ".xlsx", ".tsv.txt")):
        if copy.is_file():
            warn(f"{copy} is not read. To use it, save it as tab-separated text named {path.name}.")
    path = find_in_any_case(path)
    if not path.is_file():
        return {}
    table = read_table(path, expected=[key, *_COLUMNS[key]], is_text=lambda heading: True)
    known = {match_key(name): name for name in (key, *_COLUMNS[key])} | {"excluded": "exclude"}
    names = [known.get(match_key(name), "") for name in table.header]
    if key not in names:
        raise UserError(
            f"{path}: there is no column '{key}'. Put that heading over the {prefix}... labels."
        )
    _warn_of_unread_columns(table, names, _COLUMNS[key])
    found: dict[str, dict[str, str]] = {}
    for number, row in zip(table.row_numbers, table.rows, strict=True):
        cells = {k: v for k, v in zip(names, row, strict=False) if v.casefold() not in _EMPTY}
        label = match_label(cells.get(key, ""), prefix, labels)
        kept = {name: cells[name] for name in _COLUMNS[key] if name in cells}
        if label is None:
            if kept:
                warn(f"{path}, row {number}: '{cells.get(key, '')}' has no recorded run.")
        elif found.setdefault(label, kept) != kept:
            raise UserError(
                f"{path}, row {number}: {prefix}{label} is listed twice, with different values. "
                "Keep one row."
            )
    return found


def _warn_of_unread_columns(table: Table, names: list[str], wanted: Collection[str]) -> None:
    """Name a column that looks meant for the analysis, and says what the proper one does not."""
    filled = [[cell.casefold() not in _EMPTY for cell in row] for row in table.rows]
    for index, heading in enumerate(table.header):
        if names[index] or not (meant := _guess_column(heading)):
            continue
        proper = [i for i, name in enumerate(names) if name == meant]
        if any(row[index] and not any(row[i] for i in proper) for row in filled):
            home = "participants.tsv" if meant == "group" else "each participant's sessions table"
            fix = f"put its values under '{meant}'" + f" in {home}" * (meant not in wanted)
            warn(
                f"{table.path}, column {table.letters[index]}: '{heading}' is not read. For the "
                f"analysis to use it, {fix}."
            )


def _guess_column(heading: str) -> str | None:
    key = match_key(heading)
    alike = [name for name, words in _OTHER_WORDS.items() if any(word in key for word in words)]
    return next(iter(alike or difflib.get_close_matches(key, _OTHER_WORDS, cutoff=0.75)), None)


def exclude_runs(entries: Sequence[Entry], options: Mapping[str, Any]) -> list[Entry]:
    """Add the exclusions that follow from the rules. No rule looks at a result."""
    least = StudyOptions.model_validate(options).least_trials_percent
    finished: dict[str, list[int]] = {}
    longest: dict[str, int] = {}
    for entry in entries:
        longest[entry.run.paradigm] = max(entry.record.trials, longest.get(entry.run.paradigm, 0))
        if entry.record.status == "completed":
            finished.setdefault(entry.run.paradigm, []).append(entry.record.trials)

    def find_reason(entry: Entry) -> str:
        record, paradigm = entry.record, entry.run.paradigm
        usual = statistics.median(finished.get(paradigm, [longest[paradigm]]))
        if not record.fingerprint:
            return "could not be analysed"
        if record.status != "completed" and not record.trials:
            return f"{record.status} before its first trial"
        if record.status != "completed" and record.trials < usual * least / 100:
            return f"{record.status} after {record.trials} of {usual:g} trials"
        return ""

    return [replace(entry, excluded=entry.excluded or find_reason(entry)) for entry in entries]


def open_study(paradigm: str, entries: Sequence[Entry], options: dict[str, Any]) -> StudyContext:
    """The tables of one paradigm's included runs, read when they are asked for."""
    alone = len({entry.run.subject for entry in entries}) == 1
    unit = StudyOptions.model_validate(options).unit or ("session" if alone else "participant")
    no_group = UNASSIGNED if any(entry.group for entry in entries) else ALL
    no_phase = UNASSIGNED if any(entry.phase for entry in entries) else ALL

    def load(entry: Entry, name: str) -> pd.DataFrame:
        run, table = entry.run, entry.load(name).drop(columns=KEYS, errors="ignore")
        subject = f"{run.subject}_ses-{run.session}" if unit == "session" else run.subject
        keys = (subject, run.session, run.run, entry.group or no_group, entry.phase or no_phase)
        return table.assign(**dict(zip(KEYS, keys, strict=True)))[[*KEYS, *table.columns]]

    @functools.cache
    def stack(name: str) -> pd.DataFrame:
        tables = [table for entry in entries if len(table := load(entry, name))]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    return StudyContext(paradigm, lambda name: stack(name).copy(), unit, options)
