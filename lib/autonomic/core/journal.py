"""The journal: a line of JSON for each thing that happens, on disk as it happens.

Each part of a run (the first, and one per resume) has a file of its own, so a line torn by a
crash is never written after. `entries.py` defines the entries.
"""

from __future__ import annotations

import json
import math
import os
import queue
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autonomic.core.entries import Entry, TrackSample, from_stored, to_stored
from autonomic.core.files import replacing, sync_folder
from autonomic.core.workers import Link, Worker


@dataclass(frozen=True)
class Saved:
    """The entry with this `receipt` is safe from a power cut."""

    receipt: int


def journal_path(folder: Path, part: int) -> Path:
    return folder / f"journal-{part}.jsonl"


def journal_files(folder: Path) -> list[Path]:
    return numbered_files(folder, "journal-*.jsonl")


def numbered_files(folder: Path, pattern: str) -> list[Path]:
    """Files named like `journal-2.jsonl`, in the order of their parts."""
    numbered = [path for path in folder.glob(pattern) if _part(path).isdigit()]
    return sorted(numbered, key=part_of)


def part_of(path: Path) -> int:
    return int(_part(path))


def _part(path: Path) -> str:
    return path.stem.rpartition("-")[2]


def read_entries(folder: Path, name: str = "journal") -> Iterator[Entry]:
    """Every whole entry of every part."""
    for path in numbered_files(folder, f"{name}-*.jsonl"):
        yield from JournalTail(path).read()


def read_track_samples(folder: Path) -> Iterator[TrackSample]:
    return (entry for entry in read_entries(folder, "tracks") if isinstance(entry, TrackSample))


def complete_journal(path: Path, last_entries: Sequence[Entry], total: int) -> None:
    """Add to a rescued journal those of its `total` entries that never reached the lost disk."""
    data = path.read_bytes() if path.exists() else b""
    missing = total - data.count(b"\n")
    lines = map(_encode, list(last_entries)[-missing:] if missing > 0 else ())
    with replacing(path) as temporary:
        temporary.write_bytes(data[: data.rfind(b"\n") + 1] + b"".join(lines))


def _encode(entry: Entry) -> bytes:
    return json.dumps(to_stored(entry), default=str).encode() + b"\n"


class JournalTail:
    """Reads a journal that may still be growing."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0

    def read(self) -> Iterator[Entry]:
        """The entries that were added since the last call. A damaged one is passed over."""
        for stored in self.read_stored():
            try:
                entry = from_stored(stored)
            except (KeyError, TypeError, ValueError):
                continue
            yield entry

    def read_stored(self) -> Iterator[dict[str, Any]]:
        """The same, as JSON holds them."""
        if not self._path.is_file():
            return
        with self._path.open("rb") as file:
            file.seek(self._position)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                self._position += len(line)
                try:
                    entry = json.loads(line)
                except ValueError:
                    continue  # a power cut can leave zeros in a file
                if isinstance(entry, dict) and "type" in entry:
                    yield entry


class JournalWriter(Worker):
    """Takes entries and appends them: samples to the tracks, all else to the
    journal. A thread does the writing, so that a slow disk never fills the task's pipe."""

    def __init__(self, folder: Path, part: int, link: Link) -> None:
        self._link, self._folder, self._part = link, folder, part
        self._files: dict[str, Any] = {}
        self._queue: queue.SimpleQueue[Entry | None] = queue.SimpleQueue()
        self._error: OSError | None = None
        self._thread = threading.Thread(target=self._write_queued, daemon=True)
        if not link.clock.virtual:
            self._thread.start()

    def receive(self, entry: Entry) -> None:
        if self._thread.is_alive():
            self._queue.put(entry)
        elif not self._error:
            self._write([entry], sync=entry.receipt is not None)

    def step(self) -> float:
        if self._error:
            raise self._error
        return math.inf

    def close(self) -> None:
        if self._thread.is_alive():
            self._queue.put(None)
            self._thread.join()
        if not self._error:
            self._write([], sync=True)
        for file in self._files.values():
            file.close()

    def _write_queued(self) -> None:
        while True:
            batch = [self._queue.get()]
            while not self._queue.empty():
                batch.append(self._queue.get())
            entries = [entry for entry in batch if entry]
            try:
                self._write(
                    entries, sync=any(not isinstance(entry, TrackSample) for entry in entries)
                )
            except OSError as error:
                self._error = error
            if self._error or None in batch:
                return

    def _write(self, entries: list[Entry], *, sync: bool) -> None:
        for entry in entries:
            name = "tracks" if isinstance(entry, TrackSample) else "journal"
            if name not in self._files:
                self._files[name] = (self._folder / f"{name}-{self._part}.jsonl").open("xb", 0)
                sync_folder(self._folder)
            write_all(self._files[name], _encode(entry))
        if sync:
            for file in self._files.values():
                os.fsync(file.fileno())
        for entry in entries:
            if entry.receipt is not None:
                self._link.send(Saved(entry.receipt))


def write_all(file: Any, data: bytes) -> None:
    """An unbuffered write may take only part of the data, as when the disk is nearly full."""
    while data:
        data = data[file.write(data) :]
