"""Where a run's files go in a dataset, and the names that they may have."""

from __future__ import annotations

import json
import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from autonomic.core.entries import Start
from autonomic.core.errors import UserError, warn
from autonomic.core.files import write_json
from autonomic.core.journal import JournalTail, numbered_files, read_entries
from autonomic.recording import FORMAT_VERSION

_STEM = re.compile(r"sub-([^\W_]+)_ses-(\d+)_task-([^\W_]+)_run-(\d+)")
_LONGEST_CODE = 32


@dataclass(frozen=True)
class RunFolder:
    """One run of one paradigm, by one subject, in one session."""

    dataset: Path
    subject: str
    session: int
    task: str
    run: int

    @property
    def stem(self) -> str:
        return f"sub-{self.subject}_ses-{self.session:02d}_task-{self.task}_run-{self.run:02d}"

    @property
    def session_path(self) -> Path:
        return Path(f"sub-{self.subject}", f"ses-{self.session:02d}")

    @property
    def source(self) -> Path:
        """The folder of its raw data."""
        return self.dataset / "sourcedata" / self.session_path / self.stem

    def bids(self, ending: str, datatype: str = "beh") -> Path:
        return self.dataset / self.session_path / datatype / f"{self.stem}_{ending}"

    def manifest(self) -> dict[str, Any]:
        """What the run set out to do. `run.json` and the journal's first entry both hold it."""
        try:
            manifest = json.loads((self.source / "run.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            opening = next(read_entries(self.source), None)
            manifest = opening.manifest if isinstance(opening, Start) else None
        if not manifest:
            raise UserError(f"{self.source} has no readable run.json or journal; it never began.")
        if manifest["format_version"] > FORMAT_VERSION:
            raise UserError(f"{self.source} was recorded by a newer autonomic. Upgrade this one.")
        return dict(manifest)

    def paradigm(self) -> str:
        try:
            return str(self.manifest()["paradigm"])
        except UserError:
            return ""

    def last_started(self) -> float:
        """When its last part began, in seconds since 1970.

        The journal says so; a file's own date changes when the dataset is copied.
        """
        journal = numbered_files(self.source, "journal-*.jsonl")[-1]
        opening = next(JournalTail(journal).read(), None)
        return (opening.wall_time if isinstance(opening, Start) else 0) or journal.stat().st_mtime

    def recorded_on(self, day: date) -> bool:
        return date.fromtimestamp(self.last_started()) == day


def default_dataset(study: Path, *, simulated: bool) -> Path:
    return study / ("rehearsal" if simulated else "data")


def find_runs(dataset: Path, subject: str | None = None, *, begun: bool = True) -> list[RunFolder]:
    """A dataset's runs in the order of their names. If `begun`, only those with a journal."""
    runs = []
    for folder in sorted(dataset.glob(f"sourcedata/sub-{subject or '*'}/ses-*/sub-*")):
        match = _STEM.fullmatch(folder.name)
        if match and (not begun or numbered_files(folder, "journal-*.jsonl")):
            runs.append(RunFolder(dataset, match[1], int(match[2]), match[3], int(match[4])))
    return runs


def check_subject(code: str, dataset: Path | None = None) -> None:
    """Refuse a code that cannot be kept exactly as typed, or that could merge with another."""
    if not re.fullmatch(f"[A-Za-z0-9]{{1,{_LONGEST_CODE}}}", code):
        plain = _plain(code.strip().removeprefix("sub-"))[:_LONGEST_CODE] or "01"
        raise UserError(
            f"The participant code '{code}' cannot be kept as typed: BIDS file names allow only "
            f"the letters A-Z and digits (up to {_LONGEST_CODE}), and changing it for you could "
            f"merge two people. Use a code such as '{plain}', if nobody else has it."
        )
    known = [path.name[4:] for path in dataset.glob("sourcedata/sub-*")] if dataset else []
    for other in known if code not in known else ():
        if other.lower() == code.lower():
            raise UserError(
                f"The participant code '{code}' differs only in capitals from '{other}' in "
                f"{dataset}, and Windows and macOS would put both in one folder. Type '{other}' "
                "if it is the same person, or choose another code."
            )
        if _without_zeros(other) == _without_zeros(code):
            warn(f"'{code}' is recorded as a different participant from '{other}' in {dataset}.")


def next_session(dataset: Path, subject: str) -> int:
    """The subject's session of today, if there is one, or else the next free number."""
    runs = find_runs(dataset, subject)
    today = [run.session for run in runs if run.recorded_on(date.today())]
    exported = [path.name[4:] for path in dataset.glob(f"sub-{subject}/ses-*")]
    taken = [run.session for run in runs] + [int(name) for name in exported if name.isdigit()]
    return max(today) if today else max(taken, default=0) + 1


def check_dataset(dataset: Path, *, simulated: bool) -> None:
    """Refuse to put simulated and real data in one dataset."""
    marker = dataset / "sourcedata" / "dataset.json"
    if dataset.exists() and not dataset.is_dir():
        raise UserError(f"{dataset} is a file. Give --out a folder.")
    try:
        holds_simulated = json.loads(marker.read_text(encoding="utf-8"))["simulated"]
    except (OSError, ValueError, KeyError):
        runs = find_runs(dataset)
        if not runs and not any(dataset.glob("sub-*")):
            return
        holds_simulated = bool(runs) and runs[0].manifest()["rig"]["kind"] == "simulated"
    if holds_simulated != simulated:
        has, new = ("real", "simulated") if simulated else ("simulated", "real")
        raise UserError(f"{dataset} holds {has} data, so {new} data needs another --out folder.")


def claim_run(
    dataset: Path, subject: str, session: int, paradigm: str, *, simulated: bool
) -> RunFolder:
    """Make the folder of a new run, under a number that no earlier run has."""
    marker = dataset / "sourcedata" / "dataset.json"
    if not marker.exists():
        write_json(marker, {"format_version": FORMAT_VERSION, "simulated": simulated})
    task, number = _plain(paradigm) or "task", 0
    while True:
        number += 1
        run = RunFolder(dataset, subject, session, task, number)
        if any(run.bids("").parent.glob(f"{run.stem}_*")):
            continue  # its raw data was archived elsewhere
        try:
            run.source.mkdir(parents=True)
        except FileExistsError:
            continue
        return run


def _plain(text: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))


def _without_zeros(code: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", code.lower())
