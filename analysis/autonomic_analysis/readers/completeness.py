"""Whether all of a run's files are there, and whole. A copy that stopped half way is neither."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.core.errors import UserError
from autonomic.core.layout import ORIGINAL_FOLDER, SIGNAL_FILES
from autonomic_analysis.readers.runs import Run

_BLOCK_FRAME_BYTES = 33  # what a raw block holds besides its values


def describe_remedy(run: Run) -> str:
    if (run.source / ORIGINAL_FOLDER).is_dir():
        return "Its import or its copy was cut short: import it again, or copy it again."
    return (
        "The dataset may be half-copied: copy it again. Or, to have `autonomic analyze` write the "
        f"run's files again from sourcedata, delete {run.path('events.json').name}."
    )


def check_files(run: Run, facts: dict[str, Any], datatype: str = "beh") -> None:
    """Refuse a run that lacks one of its files in `beh/`, or in `eeg/`."""
    if missing := find_missing(run, facts, datatype):
        more = f", and so are {len(missing) - 1} more of the run's files" * (len(missing) > 1)
        raise UserError(f"{missing[0]} is missing or empty{more}. {describe_remedy(run)}")


def find_missing(run: Run, facts: dict[str, Any], datatype: str) -> list[Path]:
    listed = facts["Files"] if "Files" in facts else _infer_files(run, facts)
    # A renamed run keeps the ends of its files' names.
    paths = [
        run.folder / datatype / run._name_file(name.partition("/")[2])
        for name in sorted(listed, key=lambda name: (name.endswith(".json"), name))
        if name.startswith(f"{datatype}/")
    ]
    return [path for path in paths if not path.is_file() or not path.stat().st_size]


def _infer_files(run: Run, facts: dict[str, Any]) -> set[str]:
    """Format 1 lists no files. Its raw signals, and each file's other half, tell of most."""
    names = {"beh/beh.tsv"} if "JournalBytes" in facts else set()
    for path in run.path("").parent.glob(f"{run.stem}_recording-*"):
        ending, _, suffix = path.name.removeprefix(f"{run.stem}_").partition(".")
        if suffix in ("tsv.gz", "json"):
            names |= {f"beh/{ending}.tsv.gz", f"beh/{ending}.json"}
    for path in run.source.glob(SIGNAL_FILES):
        with path.open("rb") as file:
            header, first_block = file.readline(1_000_000), file.read(4)
        try:
            kinds = [channel["kind"] for channel in json.loads(header)["channels"]]
        except (ValueError, KeyError, TypeError):
            continue
        # A crash can tear a stream's only block, which then gives no file.
        block_bytes = _BLOCK_FRAME_BYTES + 4 * len(kinds) * int.from_bytes(first_block, "little")
        if any(first_block) and path.stat().st_size >= len(header) + block_bytes:
            stream = path.stem.rpartition("-")[0]
            names.add("eeg/eeg.eeg" if "eeg" in kinds else f"beh/recording-{stream}_physio.tsv.gz")
    return names


def check_last_row(run: Run, path: Path) -> None:
    """Refuse a table that stops in the middle of a row, or in a stretch of zero bytes."""
    data = path.read_bytes()
    header, last = data.partition(b"\n")[0], data.rpartition(b"\n")[2]
    if last and (
        last.count(b"\t") < header.count(b"\t") or last.endswith((b"\t", b"\0", b"\tn", b"n/"))
    ):
        row = data.count(b"\n") + 1
        raise UserError(f"{path} is cut short, in row {row}. {describe_remedy(run)}")


def find_doubts(
    run: Run, facts: dict[str, Any], events: pd.DataFrame, trials: pd.DataFrame
) -> list[str]:
    """What is lacking but may be meant: rows that someone took out, or EEG left behind."""
    doubts = [
        f"{run.path(ending).name} has {len(table):,} of the {saved:,} rows that were saved"
        for ending, table in (("events.tsv", events), ("beh.tsv", trials))
        if len(table) < (saved := facts.get("Rows", {}).get(ending, 0))
    ]
    if "Rows" not in facts and "JournalBytes" in facts and {"trial", "status"} <= set(trials):
        doubts += _compare_tables(run, events, trials)
    doubts += [f"{path.name} is missing" for path in find_missing(run, facts, "eeg")[:1]]
    return doubts + [f"in sourcedata, {loss}" for loss in facts.get("RawLosses", [])]


def _compare_tables(run: Run, events: pd.DataFrame, trials: pd.DataFrame) -> list[str]:
    """Format 1 counts no rows, but its two tables should end at the same trial."""
    in_events = set(events.loc[events["event_kind"] != "session", "trial"].dropna())
    completed = set(trials.loc[trials["status"] == "completed", "trial"])
    last_event, last_trial = max(in_events, default=0), max(trials["trial"], default=0)
    if last_event > last_trial + 1:  # a trial that was stopped before its onset has no row
        return [f"{run.path('beh.tsv').name} ends at trial {last_trial:g} of {last_event:g}"]
    eventless = completed - in_events
    if in_events and eventless and min(eventless) > last_event:
        return [f"{run.path('events.tsv').name} ends at trial {last_event:g} of {last_trial:g}"]
    return []
