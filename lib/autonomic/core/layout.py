"""A dataset's format version and paths, for the sessions that write it and for the analysis."""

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
from autonomic.core.journal import (
    JournalTail,
    journal_files,
    read_entries,
)

FORMAT_VERSION = 2

BEH_FILES = "sub-*/ses-*/beh/*"
"""Matches, in a dataset, the tables and signals of every run."""
SIGNAL_FILES = "signals/*-*.bin"
"""Matches, in a run's raw folder, the file of each stream and part."""
MANIFEST_FILE = "run.json"
FIELDS_FILE = "fields.json"
CODES_FILE = "marker_codes.tsv"
RATINGS = "ratings"
"""The `acq` label of a run's table of what was asked between its trials."""
ATTACHED_FOLDER = "attached"
ORIGINAL_FOLDER = "original"
STEM = re.compile(r"sub-([^_]+)_ses-([^_]+)_task-([^_]+)_run-([^_]+)")
_LONGEST_CODE = 32


def session_path(subject: str, session: str) -> Path:
    """A session's folder, relative to the dataset, its raw data or its results."""
    return Path(f"sub-{subject}", f"ses-{session}")


def raw_folder(dataset: Path) -> Path:
    return dataset / "sourcedata"


def list_raw_folders(dataset: Path, subject: str | None = None) -> list[Path]:
    return sorted(raw_folder(dataset).glob(f"sub-{subject or '*'}/ses-*/sub-*"))


def list_subjects(dataset: Path) -> list[str]:
    """The codes of those who have raw data or BIDS files, with 2 before 10."""
    folders = [*dataset.glob("sub-*"), *raw_folder(dataset).glob("sub-*")]
    codes = {folder.name[4:] for folder in folders if folder.is_dir()}
    return sorted(codes, key=lambda code: (re.sub(r"\d+", lambda x: x[0].zfill(32), code), code))


def find_raw_folder(bids_file: Path) -> Path:
    """The raw folder of the run that a file in `beh/` belongs to."""
    session, stem = bids_file.parent.parent, bids_file.name.rpartition("_")[0]
    return raw_folder(session.parent.parent) / session.parent.name / session.name / stem


def description_path(dataset: Path) -> Path:
    """The file that says whether a dataset is simulated."""
    return raw_folder(dataset) / "dataset.json"


def renaming_path(dataset: Path) -> Path:
    """The note that is there while a participant is being renamed."""
    return raw_folder(dataset) / "renaming.json"


def read_renaming(dataset: Path) -> dict[str, Any]:
    path = renaming_path(dataset)
    return dict(json.loads(path.read_text(encoding="utf-8"))) if path.is_file() else {}


def check_not_renaming(dataset: Path, subject: str | None = None) -> None:
    """Refuse a participant who is half under each code, or with no `subject` their dataset."""
    codes = read_renaming(dataset).get("codes", [])
    if codes and (subject is None or subject.lower() in map(str.lower, codes)):
        raise UserError(
            f"The renaming of {codes[0]} to {codes[1]} in {dataset} is not finished. To finish it, "
            f'run: autonomic rename "{dataset}" {codes[0]} {codes[1]}'
        )


def results_folder(dataset: Path) -> Path:
    return dataset / "derivatives" / "autonomic"


def edits_path(dataset: Path, stem: str) -> Path:
    """Where `autonomic review` keeps its corrections to a run's heartbeats."""
    return dataset / "derivatives" / "review" / f"{stem}_edits.json"


def participants_path(dataset: Path) -> Path:
    return dataset / "participants.tsv"


def phenotype_path(dataset: Path, name: str, session: int) -> Path:
    """BIDS allows one row for a participant, so each later session has a table of its own."""
    return dataset / "phenotype" / (name + f"_ses-{session:02d}" * (session != 1) + ".tsv")


def sessions_path(dataset: Path, subject: str) -> Path:
    return dataset / f"sub-{subject}" / f"sub-{subject}_sessions.tsv"


def name_file(stem: str, ending: str, acquisition: str = "") -> str:
    """A run's BIDS file. BIDS puts the label of a second EEG stream before the run's number."""
    if acquisition:
        stem = stem.replace("_run-", f"_acq-{acquisition}_run-")
    return f"{stem}_{ending}"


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
        return session_path(self.subject, f"{self.session:02d}")

    @property
    def source(self) -> Path:
        """The folder of its raw data."""
        return raw_folder(self.dataset) / self.session_path / self.stem

    def bids(self, ending: str, datatype: str = "beh", acquisition: str = "") -> Path:
        return (
            self.dataset / self.session_path / datatype / name_file(self.stem, ending, acquisition)
        )

    def manifest(self) -> dict[str, Any]:
        """What the run set out to do. `run.json` and the journal's first entry both hold it."""
        try:
            manifest = json.loads((self.source / MANIFEST_FILE).read_text(encoding="utf-8"))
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

    def has_plan(self) -> bool:
        """Whether it can be resumed, which a run from `open_rig` cannot."""
        try:
            return not self.manifest().get("unplanned")
        except UserError:
            return True  # resuming it says what is wrong

    def last_started(self) -> float:
        """When its last part began, in seconds since 1970.

        The journal says so; a file's own date changes when the dataset is copied.
        """
        journal = journal_files(self.source)[-1]
        opening = next(JournalTail(journal).read(), None)
        return (opening.wall_time if isinstance(opening, Start) else 0) or journal.stat().st_mtime

    def recorded_on(self, day: date) -> bool:
        return date.fromtimestamp(self.last_started()) == day


def default_dataset(study: Path, *, simulated: bool) -> Path:
    return study / ("rehearsal" if simulated else "data")


def list_run_folders(
    dataset: Path, subject: str | None = None, *, begun: bool = True
) -> list[RunFolder]:
    """A dataset's runs in the order of their names. If `begun`, only those with a journal."""
    runs = []
    for folder in list_raw_folders(dataset, subject):
        match = STEM.fullmatch(folder.name)
        if match and (match[2] + match[4]).isdecimal() and (not begun or journal_files(folder)):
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
    if dataset:
        check_not_renaming(dataset, code)
    known = [path.name[4:] for path in raw_folder(dataset).glob("sub-*")] if dataset else []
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
    runs = list_run_folders(dataset, subject)
    today = [run.session for run in runs if run.recorded_on(date.today())]
    exported = [path.name[4:] for path in dataset.glob(f"sub-{subject}/ses-*")]
    taken = [run.session for run in runs] + [int(name) for name in exported if name.isdigit()]
    return max(today) if today else max(taken, default=0) + 1


def check_dataset(dataset: Path, *, simulated: bool) -> None:
    """Refuse to put simulated and real data in one dataset."""
    marker = description_path(dataset)
    if dataset.exists() and not dataset.is_dir():
        raise UserError(f"{dataset} is a file. Give --out a folder.")
    try:
        holds_simulated = json.loads(marker.read_text(encoding="utf-8"))["simulated"]
    except (OSError, ValueError, KeyError):
        runs = list_run_folders(dataset)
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
    marker = description_path(dataset)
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
