"""Whether a run's raw data is all there, judged by what earlier exports saw of it.

A crash and an unfinished copy both leave short files. Only a record from before tells them apart,
so each export lists the raw files twice: beside them, and in the run's BIDS sidecar.
"""

from __future__ import annotations

import json
from datetime import datetime
from pathlib import Path
from typing import Any

from autonomic.core.entries import Start
from autonomic.core.errors import UserError
from autonomic.core.files import write_json
from autonomic.core.journal import JournalTail, numbered_files, read_entries
from autonomic.core.layout import BEH_FILES, FORMAT_VERSION, SIGNAL_FILES, RunFolder
from autonomic.recording.signals import SignalTail

INVENTORY_FILE = "inventory.json"
Inventory = dict[str, dict[str, int]]
"""By a raw file's path in the run's folder: its `Bytes`, and its whole `Records`."""


def measure_raw(run: RunFolder) -> dict[str, int]:
    """The size in bytes of each raw file."""
    patterns = ("journal-*.jsonl", "tracks-*.jsonl", SIGNAL_FILES)
    paths = [path for pattern in patterns for path in numbered_files(run.source, pattern)]
    return {path.relative_to(run.source).as_posix(): path.stat().st_size for path in paths}


def take_inventory(run: RunFolder) -> Inventory:
    """List the raw files as they are. The copy kept beside them only ever grows."""
    found = {
        name: {"Bytes": size, "Records": _count_records(run.source / name)}
        for name, size in measure_raw(run).items()
    }
    most = _merge(_recall(run), found)
    write_json(run.source / INVENTORY_FILE, {"format_version": FORMAT_VERSION, "files": most})
    return found


def find_losses(run: RunFolder, *, thorough: bool = True) -> dict[str, str]:
    """The raw files that hold less than they once did, each with a phrase that says so.

    Unless `thorough`, a file of the right size is not read. Windows gives a copy its full size
    before it fills it.
    """
    sizes, losses = measure_raw(run), {}
    for name, was in _recall(run).items():
        if name not in sizes:
            losses[name] = f"{name} is missing"
        elif thorough or sizes[name] != was["Bytes"]:
            if (count := _count_records(run.source / name)) < was["Records"]:
                unit = "samples" if name.endswith(".bin") else "entries"
                losses[name] = f"{name} holds {count:,} of its {was['Records']:,} {unit}"
    facts = read_facts(run.bids("events.json"))
    if "Raw" not in facts:  # format 1 kept only the journal's size
        size, was_bytes = count_journal_bytes(run), facts.get("JournalBytes", 0)
        if size < was_bytes:
            losses["journal"] = f"its journal holds {size:,} of its {was_bytes:,} bytes"
    return losses


def is_short(run: RunFolder, name: str, inventory: Inventory) -> bool:
    """Whether a raw file holds less than an inventory says."""
    return name in inventory and _count_records(run.source / name) < inventory[name]["Records"]


def describe_losses(run: RunFolder, losses: dict[str, str]) -> str:
    return (
        f"{run.source} is incomplete, as if half-copied: {'; '.join(losses.values())}. "
        "Copy it again from the computer that recorded it."
    )


def count_journal_bytes(run: RunFolder) -> int:
    return sum(size for name, size in measure_raw(run).items() if name.startswith("journal"))


def read_facts(sidecar: Path) -> dict[str, Any]:
    """The `Autonomic` object of an events sidecar; empty if it cannot be read."""
    return _read_object(sidecar, "Autonomic")


def check_name(run: RunFolder) -> None:
    """Refuse a run whose BIDS files were renamed, or whose name another recording has taken."""
    start = next((entry for entry in read_entries(run.source) if isinstance(entry, Start)), None)
    if not start or not start.local_time:
        return

    def is_this_run(sidecar: Path) -> bool | None:
        facts = read_facts(sidecar)
        try:
            since = datetime.fromisoformat(facts["StartedAt"])
            apart_s = (since - datetime.fromisoformat(start.local_time)).total_seconds()
            return bool(abs(apart_s - facts["ZeroOnSessionClock"] + start.time) < 1e-4)
        except (KeyError, TypeError, ValueError):
            return None

    if own := is_this_run(run.bids("events.json")):
        return
    for sidecar in sorted(run.dataset.glob(f"{BEH_FILES}_events.json")):
        if is_this_run(sidecar):
            raise UserError(
                f"{run.stem} was renamed: {sidecar} is of the same recording. It is not written "
                f"again under the old name. Rename {run.source} and its parent folders to match, "
                "so that its doses and attached files follow it."
            )
    if own is False and start.part == 1:
        raise UserError(
            f"{run.bids('events.json')} is of another recording than {run.source}, so it is "
            "left as it is. Give one of the two another run number."
        )


def _recall(run: RunFolder) -> Inventory:
    exported = read_facts(run.bids("events.json")).get("Raw", {})
    return _merge(_read_object(run.source / INVENTORY_FILE, "files"), exported)


def _merge(one: Inventory, other: Inventory) -> Inventory:
    fuller = {
        name: file
        for name, file in other.items()
        if name not in one or file["Records"] >= one[name]["Records"]
    }
    return one | fuller


def _count_records(path: Path) -> int:
    if path.suffix == ".bin":
        return sum(len(chunk.values) for chunk in SignalTail(path).read())
    return sum(1 for _ in JournalTail(path).read_stored())


def _read_object(path: Path, key: str) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8-sig"))[key])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
