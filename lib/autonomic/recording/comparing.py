"""Finding BIDS signal files that hold more than the raw data could give again.

They are measured themselves, since a half-copied dataset may lack any list of what it should hold.
"""

from __future__ import annotations

import contextlib
import gzip
import json
import re
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.layout import RunFolder
from autonomic.recording.eeg import eeg_path, name_acquisitions
from autonomic.recording.grid import describe_stream
from autonomic.recording.physio import read_tracks
from autonomic.recording.signals import SignalTail, signal_files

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

    for name, label in name_acquisitions(files).items():
        if (path := eeg_path(run, label, "eeg.eeg")).is_file():
            owner, width = _identify_eeg(path, files, name)
            compare(
                name, path, _count_eeg_rows(path, width), _count_most_rows(files.get(owner, []))
            )
    return fuller


def _count_most_rows(files: Sequence[Path]) -> int:
    """How many rows with a value in them these raw files could give, at most."""
    count = stretches = 0
    for path in files:
        for number, chunk in enumerate(SignalTail(path).read()):
            stretches += number == 0 or chunk.restarted
            count += int(np.isfinite(chunk.values).any(axis=1).sum())
    return count if stretches < 2 else round(count * (1 + _CLOCK_SLIP)) + stretches


def _count_rows(path: Path, *, timed: bool) -> int:
    """The rows with a value in them, as far as the file can be read."""
    count = 0
    with contextlib.suppress(EOFError, gzip.BadGzipFile, zlib.error), gzip.open(path) as file:
        for line in file:
            count += bool((line.partition(b"\t")[2] if timed else line).strip(b"n/a\t\r\n"))
    return count


def _identify_eeg(
    path: Path, files: Mapping[str, Sequence[Path]], expected: str
) -> tuple[str, int]:
    """The stream that an EEG file holds, which in format 1 may be any, and its width."""
    channels = {
        name: [channel.name for channel in stream.channels]
        for name, paths in files.items()
        if (stream := describe_stream(paths))
    }
    if not (header := path.with_suffix(".vhdr")).is_file():
        return expected, len(channels[expected])
    text = header.read_text(encoding="utf-8", errors="replace")
    held = [name.replace(r"\1", ",") for name in re.findall(r"(?m)^Ch\d+=([^,]*),", text)]
    alike = [name for name in (expected, *channels) if channels[name][: len(held)] == held]
    named = _read_sidecar(path.with_suffix(".json")).get("Stream")
    return named or next(iter(alike), ""), len(held) or len(channels[expected])


def _count_eeg_rows(path: Path, width: int) -> int:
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
