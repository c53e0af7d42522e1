"""One file's run: drafted apart from the dataset, then moved into it.

The events sidecar goes in last and comes out first, so a run that has one is whole.
"""

from __future__ import annotations

import filecmp
import hashlib
import shutil
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.core import layout
from autonomic.core.errors import UserError, warn
from autonomic.core.files import keep_copy, replacing, write_json
from autonomic_analysis.measures.pupil.measure import name_events
from autonomic_analysis.pipeline.importing.convert import to_json, write_events, write_signals
from autonomic_analysis.pipeline.importing.sources import Source, strip_prefix
from autonomic_analysis.readers import Run, read_recording
from autonomic_analysis.readers.completeness import find_missing
from autonomic_analysis.signals.recording import EVENT_COLUMNS, Recording

Facts = dict[str, Any]
"""The `Autonomic` object of a run's events sidecar."""


@dataclass(frozen=True)
class Recipe:
    """How every file is read.

    Attributes:
        reading: arguments of `read_recording`, other than `events`.
        options: analysis options, which are kept with each run.
    """

    reading: dict[str, Any]
    options: dict[str, Any]
    species: str

    def describe(self, source: Source) -> Facts:
        """All that a run follows from, other than its files' content."""
        return dict(
            to_json(
                {
                    "File": source.path.name,
                    "EventsFile": source.events and source.events.name,
                    "Reading": self.reading,
                    "Options": self.options,
                    "Columns": source.columns,
                }
            )
        )


def digest_file(path: Path) -> str:
    """A file's SHA-256."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def locate_originals(source: Source, facts: Facts) -> dict[str, Path]:
    """Where the files that a run was read from are today, by the names of their copies."""
    beside = {name: source.path.with_name(name) for name in facts["Imported"]["Originals"]}
    return beside | {path.name: path for path in (source.events, source.path) if path}


def is_current(source: Source, recipe: Recipe, facts: Facts) -> bool:
    """Whether the run is whole, and was read in this way from files with this content."""
    imported, run = facts["Imported"], source.run
    return (
        (facts["Species"], facts["Paradigm"]) == (recipe.species, run.paradigm)
        and all(imported[key] == value for key, value in recipe.describe(source).items())
        and not find_missing(run, facts, "beh")
        and all(
            (run.source / layout.ORIGINAL_FOLDER / name).is_file()
            and (not path.is_file() or digest_file(path) == imported["Originals"][name])
            for name, path in locate_originals(source, facts).items()
        )
    )


def draft_run(source: Source, recipe: Recipe, draft: Path | None) -> Facts:
    """Read a file and return its run's facts. With a `draft` folder, write the run there."""
    before = source.path.stat()
    recording = _read(source, recipe)
    found = [source.path, recording.path, *recording.info.pop("Companions", []), source.events]
    originals = {path.name: path for path in reversed(found) if path}
    if source.events and not source.events.samefile(originals[source.events.name]):
        raise UserError(f"{source.events} has the same name as its recording. Rename one of them.")
    counts = recording.events["trial_type"].dropna().astype(str).value_counts().sort_index()
    imported = recipe.describe(source) | {
        "Code": strip_prefix("subject", source.fields["subject"]),
        "Originals": {name: digest_file(path) for name, path in originals.items()},
        "Channels": [
            {"name": x.name, "kind": x.kind, "units": x.units, "rate_hz": float(x.rate_hz)}
            for x in recording.signals
        ],
        "LengthS": max(x.stop_s - x.start_s for x in recording.signals),
        "EventCounts": counts.to_dict(),
        "Variables": [x for x in recording.events if x not in (*EVENT_COLUMNS, "value")],
        "Header": recording.info,
        "Notes": recording.notes,
    }
    facts: Facts = {
        "FormatVersion": layout.FORMAT_VERSION,
        "Version": version("autonomic"),
        "Paradigm": source.run.paradigm,
        "Simulated": False,
        "Species": recipe.species,
        "Status": "completed",
        "Imported": to_json(imported),
    }
    if draft:
        _write_draft(recording, source.run, facts, originals, draft)
    after = source.path.stat()
    if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
        raise UserError(f"{source.path} is still being written. Import again once it is whole.")
    return facts


def _read(source: Source, recipe: Recipe) -> Recording:
    recording = read_recording(source.path, events=source.events, **recipe.reading)
    recording = name_events(recording, recipe.options)
    signals = [x for x in recording.signals if x.kind != "clock" and len(x.values)]
    if not signals:
        raise UserError(f"{source.path} holds no samples. Export it again, with its signals.")
    events = recording.events
    for name, cell in source.columns.items():
        number = pd.to_numeric(cell, errors="coerce")
        value = number if str(number) == cell else cell  # "01" stays as it was written
        events = events.assign(**{f"table_{name}" if name in events else name: value})
    return replace(recording, signals=signals, events=events)


def _write_draft(
    recording: Recording, run: Run, facts: Facts, originals: dict[str, Path], draft: Path
) -> None:
    (draft / layout.ORIGINAL_FOLDER).mkdir(parents=True)
    for name, path in originals.items():
        with replacing(draft / layout.ORIGINAL_FOLDER / name) as copy:
            shutil.copyfile(path, copy)
    write_signals(recording, draft, run.stem)
    table = draft / f"{run.stem}_events.tsv"
    columns, reading_back = write_events(recording.events, table)
    facts["Imported"] |= reading_back | {"EventsDigest": digest_file(table)}
    names = sorted(path.name.removeprefix(f"{run.stem}_") for path in draft.glob(f"{run.stem}_*"))
    facts["Files"] = [f"beh/{name}" for name in names]
    facts["Rows"] = {"events.tsv": len(recording.events)}
    sidecar = {**columns, "TaskName": run.paradigm, "Autonomic": facts}
    write_json(draft / f"{run.stem}_events.json", sidecar)


def commit_run(run: Run, draft: Path, earlier: Facts) -> None:
    """Move a draft into the dataset. Earlier originals, and edited events, go to `replaced/`."""
    sidecar, table = run.path("events.json"), run.path("events.tsv")
    kept, arriving = run.source / layout.ORIGINAL_FOLDER, draft / layout.ORIGINAL_FOLDER
    if table.is_file() and digest_file(table) not in (
        earlier.get("Imported", {}).get("EventsDigest"),
        digest_file(draft / table.name),
    ):
        keep_copy(table, copy := _name_replaced(run, table))
        warn(f"{table.name} had been edited, and is written again. The edited table is {copy}.")
    kept.mkdir(parents=True, exist_ok=True)
    sidecar.parent.mkdir(parents=True, exist_ok=True)
    sidecar.unlink(missing_ok=True)
    for old in list(kept.iterdir()):
        new = arriving / old.name
        if not new.is_file() or not filecmp.cmp(old, new, shallow=False):
            (run.source / "replaced").mkdir(exist_ok=True)
            old.replace(_name_replaced(run, old))
    for new in list(arriving.iterdir()):
        new.replace(kept / new.name)
    for old in sidecar.parent.glob(f"{run.stem}_recording-*_physio*"):
        old.unlink()
    for new in sorted(draft.glob(f"{run.stem}_*"), key=lambda path: path.name == sidecar.name):
        new.replace(sidecar.parent / new.name)


def _name_replaced(run: Run, path: Path) -> Path:
    return run.source / "replaced" / f"{digest_file(path)[:8]}_{path.name}"
