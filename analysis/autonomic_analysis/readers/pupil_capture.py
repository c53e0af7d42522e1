"""Pupil Capture's own recording: `pupil.pldata`, with `annotation.pldata` beside it.

Each file is a stream of MessagePack pairs: a topic, and a packed datum.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import UserError, require
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.readers.layouts.pupil_core import LEAST_CONFIDENCE
from autonomic_analysis.readers.stored import measure_rate, place_samples
from autonomic_analysis.signals.recording import Recording, Signal


def recognise(path: Path) -> bool:
    """By the name, since MessagePack has no signature."""
    return path.suffix.lower() == ".pldata"


def read_pldata(path: Path) -> Recording:
    """The 3D model's millimetres where there are any, else pixels. Time 0 is the first frame."""
    notes: list[str] = []
    fields = ("timestamp", "id", "confidence", "diameter", "diameter_3d")
    found = (datum for datum in _read_data(path, notes) if "diameter" in datum)
    rows = np.array([[datum.get(name) for name in fields] for datum in found], dtype=float)
    if not len(rows):
        raise UserError(f"{path} holds no pupil diameters. Give the recording's pupil.pldata.")
    times_s, eyes, confidence, pixels, millimetres = rows.T
    sizes, units = (millimetres, "mm") if np.any(millimetres > 0) else (pixels, "px")
    origin_s, signals = float(times_s.min()), []
    for code, eye in ((1, "left"), (0, "right")):
        own = np.flatnonzero((eyes == code) & np.isfinite(sizes))
        own = own[np.unique(times_s[own], return_index=True)[1]]  # in order, each frame once
        if len(own) > 1:
            seen = (confidence[own] >= LEAST_CONFIDENCE) & (sizes[own] > 0)
            values, rate_hz = np.where(seen, sizes[own], np.nan), measure_rate(times_s[own])
            signal = Signal(
                f"pupil_{eye}", values, rate_hz, "pupil", units=units, eye=eye, measure="diameter"
            )
            signals.append(place_samples(signal, times_s[own] - origin_s))
    companions = [file for file in [path.with_name("annotation.pldata")] if file.is_file()]
    marks = [datum for file in companions for datum in _read_data(file, notes)]
    onsets_s = [mark["timestamp"] - origin_s for mark in marks]
    messages = make_messages(onsets_s, [str(mark["label"]) for mark in marks])
    info = {"Format": "Pupil Capture", "ClockOriginS": origin_s, "Companions": companions}
    events = events_from_messages(messages)
    return Recording(path, signals, events, messages=messages, info=info, notes=notes)


def _read_data(path: Path, notes: list[str]) -> Iterator[dict[str, Any]]:
    msgpack = require("msgpack", "formats", "Reading Pupil Capture's files")
    whole_bytes, count = 0, 0
    with path.open("rb") as file:
        pairs = msgpack.Unpacker(file, strict_map_key=False)
        for _, packed in pairs:
            whole_bytes, count = pairs.tell(), count + 1
            yield msgpack.unpackb(packed, strict_map_key=False)
    stamps = path.with_name(f"{path.stem}_timestamps.npy")
    if whole_bytes < path.stat().st_size or (stamps.is_file() and count < len(np.load(stamps))):
        notes.append(f"{path.name} is cut short; it was read up to there.")
