"""Finding BIDS signal files that hold more than the raw data could give again.

They are measured themselves, since a half-copied dataset may lack any list of what it should hold.
"""

from __future__ import annotations

import contextlib
import gzip
import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from autonomic._recording.eeg import eeg_path, name_acquisitions
from autonomic._recording.layout import RunFolder
from autonomic._recording.physio import read_tracks
from autonomic._recording.signals import SignalTail, signal_files

_CLOCK_SLIP = 0.001  # the share of samples that joining two clocks' stretches may repeat


def find_fuller_signals(run: RunFolder) -> dict[str, str]:
    """The streams and tracks whose files must be kept, each with a phrase that says why."""
    files, tracks, fuller = signal_files(run.source), read_tracks(run), {}

    def compare(name: str, path: Path, held: int, raw: int) -> None:
        if held > raw:
            fuller[name] = f"{path.name} holds {held:,} samples, and the raw data fewer"

    for path in sorted(run.bids("").parent.glob(f"{run.stem}_recording-*_physio.tsv.gz")):
        name = path.name.split("_")[-2].removeprefix("recording-")
        sidecar = _read_sidecar(run.bids(f"recording-{name}_physio.json"))
        is_track = "ClockFit" not in sidecar if sidecar else name in tracks
        if not is_track:
            held = _count_rows(path, timed=name in ("eye1", "eye2"))
            compare(name, path, held, _count_most_rows(files.get(name, [])))
        elif name not in files:  # or else the stream takes the name, and the track another
            times = [sample[""] for sample in tracks.get(name, [])]
            span = np.ptp(times) * sidecar.get("SamplingFrequency", 1000) + 2 if times else 0
            compare(name, path, _count_rows(path, timed=False), int(span))

    labels = name_acquisitions(files)
    for name, label in labels.items():
        if (path := eeg_path(run, label, "eeg.eeg")).is_file():
            # Format 1 does not say which of several streams its one file holds.
            named = _read_sidecar(path.with_suffix(".json")).get("Stream")
            raw = max(_count_most_rows(files.get(n, [])) for n in ([named] if named else labels))
            compare(name, path, _count_eeg_rows(path, files[name]), raw)
    return fuller


def _count_most_rows(files: Sequence[Path]) -> int:
    """How many rows with a value in them these raw files could give, at most."""
    count = stretches = 0
    for path in files:
        for number, block in enumerate(SignalTail(path).read()):
            stretches += number == 0 or block.restarted
            count += int(np.isfinite(block.values).any(axis=1).sum())
    return count if stretches < 2 else round(count * (1 + _CLOCK_SLIP)) + stretches


def _count_rows(path: Path, *, timed: bool) -> int:
    """The rows with a value in them, as far as the file can be read."""
    count = 0
    with contextlib.suppress(EOFError, gzip.BadGzipFile, zlib.error), gzip.open(path) as file:
        for line in file:
            count += bool((line.partition(b"\t")[2] if timed else line).strip(b"n/a\t\r\n"))
    return count


def _count_eeg_rows(path: Path, files: Sequence[Path]) -> int:
    header = path.with_suffix(".vhdr")
    width = header.read_bytes().count(b"\nCh") if header.is_file() else 0
    width = width or max(len(s.channels) for file in files if (s := SignalTail(file).stream))
    count = 0
    with path.open("rb") as file:
        while data := file.read(4 * width * 10_000):
            values = np.frombuffer(data, "<f4", len(data) // (4 * width) * width)
            count += int(np.isfinite(values).reshape(-1, width).any(axis=1).sum())
    return count


def _read_sidecar(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8-sig")))
    except (OSError, ValueError, TypeError):
        return {}
