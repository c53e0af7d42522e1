"""Whether a dataset holds each of its runs once: none absent, and none under two names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from autonomic.core.errors import warn
from autonomic.core.journal import journal_files
from autonomic.core.layout import CODES_FILE, list_raw_folders, participants_path
from autonomic.core.tables import read_text
from autonomic_analysis.pipeline.roster import Entry
from autonomic_analysis.readers.runs import Run, read_facts


def exclude_copies(roster: Sequence[Entry]) -> list[Entry]:
    """Leave out each run that is an earlier one again: it began in the same microsecond."""
    first: dict[str, Run] = {}
    entries = []
    for entry in roster:
        facts = read_facts(entry.run.path("events.json"))
        if not entry.excluded and facts.get("StartedAt") and "Seed" in facts:
            original = first.setdefault(f"{facts['StartedAt']} {facts['Seed']}", entry.run)
            if original != entry.run:
                reason = f"the same recording as {_locate(original)}"
                warn(f"{_locate(entry.run)} is {reason}, so it is left out. Remove one of them.")
                entry = replace(entry, excluded=reason)
        entries.append(entry)
    return entries


def warn_of_unexported(dataset: Path, runs: Sequence[Run]) -> None:
    """Name the runs that have raw data alone."""
    exported = {run.source for run in runs}
    for source in list_raw_folders(dataset):
        if source in exported or not journal_files(source):
            continue
        if (source / CODES_FILE).exists():  # every export writes it
            warn(f"{source.name} has no BIDS files under that name. They were renamed or removed.")
        else:
            warn(
                f"{source.name} is left out: it has no BIDS files yet. Once it is no "
                "longer running, the command `autonomic analyze` writes them."
            )


def warn_of_absent(dataset: Path, runs: Sequence[Run]) -> None:
    """Name the participants and sessions that the dataset's tables list, but that have no run."""
    held = {folder for run in runs for folder in (run.folder, run.folder.parent)}
    tables = [participants_path(dataset), *sorted(dataset.glob("sub-*/sub-*_sessions.tsv"))]
    if runs and all(run._physio for run in runs):
        return  # in another lab's dataset, many may have been scanned with no physiology
    for table in filter(Path.is_file, tables):
        labels = [line.partition("\t")[0].strip() for line in read_text(table).splitlines()]
        absent = [
            label
            for label in labels
            if label[:4] in ("sub-", "ses-") and label[4:].isalnum()
            if table.parent / label not in held
        ]
        if absent:
            warn(
                f"{table} lists {', '.join(absent)}, with no run in the dataset. If they were "
                "recorded, the dataset is half-copied: copy it again."
            )


def _locate(run: Run) -> str:
    return f"sub-{run.subject}/ses-{run.session}/{run.stem}"
