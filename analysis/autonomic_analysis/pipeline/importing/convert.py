"""A recording in memory, written as the BIDS files of one run."""

from __future__ import annotations

import gzip
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autonomic.core.files import write_json, write_text
from autonomic.core.physio import EYE_COLUMNS, Columns, write_samples, write_sidecar
from autonomic.core.tsv import format_rows
from autonomic_analysis.signals.recording import Recording, Signal

_CHUNK_VALUES = 1_000_000
# BIDS gives these columns of an events table a meaning, which a trial variable need not have.
_RESERVED = ("stim_file", "HED", "channel")
_RESERVED_FOR_NUMBERS = ("response_time", "sample")
_MEANINGS = {
    "trial": "The trial's number, from 1.",
    "trial_type": "The kind of trial.",
    "event": "What happened.",
}


def write_signals(recording: Recording, folder: Path, stem: str) -> None:
    """Write a stream for each eye, and one for each set of channels that were sampled together."""
    streams = _group_streams(recording.signals)
    eyes = {x.eye: name for name in reversed(streams) for x in streams[name] if x.kind == "pupil"}
    first = next(iter(streams))
    marks: dict[str, list[list[Any]]] = {name: [] for name in streams}
    for onset, text in recording.messages[["onset", "text"]].to_numpy(object):
        marks[first].append([float(onset), None, None, text, None])
    for onset, duration, eye in recording.blinks[["onset", "duration", "eye"]].to_numpy(object):
        marks[eyes.get(eye, first)].append([float(onset), float(duration), "blink", None, eye])
    for name, signals in streams.items():
        prefix, is_eye = folder / f"{stem}_recording-{name}", name.startswith("eye")
        _write_stream(prefix, signals, is_eye=is_eye, stamped=is_eye or bool(marks[name]))
        if marks[name]:
            _write_marks(prefix, marks[name])


def _group_streams(signals: list[Signal]) -> dict[str, list[Signal]]:
    together: dict[tuple[Any, ...], list[Signal]] = {}
    for x in signals:
        together.setdefault((x.rate_hz, x.start_s, len(x.values), x.pauses), []).append(x)
    eyes, others = [], []
    for rest in together.values():
        for eye in dict.fromkeys(x.eye for x in rest):
            own = [[x for x in rest if (x.eye, x.kind) == (eye, kind)] for kind in EYE_COLUMNS]
            if all(own):
                eyes.append([alike[0] for alike in own])
        if rest := [x for x in rest if not any(x is taken for eye in eyes for taken in eye)]:
            others.append(rest)
    return {
        f"{name}{number}": group
        for name, groups in (("eye", eyes), ("signals", others))
        for number, group in enumerate(groups, 1)
    }


def _write_stream(prefix: Path, signals: list[Signal], *, is_eye: bool, stamped: bool) -> None:
    like = signals[0]

    def chunks() -> Iterator[Columns]:
        step = _CHUNK_VALUES // len(signals) + 1
        for start in range(0, len(like.values), step):
            values = [x.values[start : start + step].astype(np.float32) for x in signals]
            times_s = like.start_s + (start + np.arange(len(values[0]))) / like.rate_hz
            yield [times_s.round(6), *values] if stamped else values

    write_samples(Path(f"{prefix}_physio.tsv.gz"), chunks())
    columns: dict[str, Any] = {}
    if stamped:
        columns["timestamp"] = {"Description": "Time on the clock of the events.", "Units": "s"}
    for signal in signals:
        name = EYE_COLUMNS[signal.kind] if is_eye else re.sub(r"\s+", " ", signal.name).strip()
        while not name or name in ("timestamp", *columns):
            name += "_"
        columns[name] = _describe_channel(signal)
    fields: dict[str, Any] = {
        "SamplingFrequency": float(like.rate_hz),
        "StartTime": float(like.start_s),
        "Gaps": [[round(float(time_s), 6) for time_s in pause] for pause in like.pauses],
    }
    if is_eye:
        fields |= {
            "PhysioType": "eyetrack",
            "RecordedEye": like.eye if like.eye in ("left", "right") else "cyclopean",
            # "gaze-on-screen" needs the screen's size and distance, which few files state.
            "SampleCoordinateSystem": "custom",
        }
    write_sidecar(Path(f"{prefix}_physio.json"), columns, fields)


def _describe_channel(signal: Signal) -> dict[str, Any]:
    column: dict[str, Any] = {"ChannelName": signal.name, "ChannelKind": signal.kind}
    if signal.units or signal.kind in EYE_COLUMNS:
        column["Units"] = signal.units or "arbitrary"
    if signal.eye or signal.kind in EYE_COLUMNS:
        column["Eye"] = signal.eye
    if signal.kind == "pupil":
        column |= {"Description": f"Pupil {signal.measure or 'size'}.", "Measure": signal.measure}
    if signal.beats_s is not None:
        column["BeatTimes"] = to_json(signal.beats_s)
    return column


def _write_marks(prefix: Path, rows: list[list[Any]]) -> None:
    text = format_rows(sorted(rows, key=lambda row: row[0]))
    Path(f"{prefix}_physioevents.tsv.gz").write_bytes(gzip.compress(text.encode(), 1, mtime=0))
    sidecar = {
        "Description": "The recorder's messages, and blinks as it marked them.",
        "Columns": ["onset", "duration", "trial_type", "message", "eye"],
        "OnsetSource": "timestamp",
        "eye": {"Description": "The eye that blinked."},
    }
    write_json(Path(f"{prefix}_physioevents.json"), sidecar)


def write_events(events: pd.DataFrame, path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Write the table. Return its columns' descriptions, and what reading it back needs to know."""
    texts = [str(name) for name in events if pd.api.types.infer_dtype(events[name]) == "string"]
    renamed = {
        name: f"original_{name}"
        for name in events.columns
        if name in _RESERVED or (name in _RESERVED_FOR_NUMBERS and events[name].dtype == object)
    }
    events = events.rename(columns=renamed)
    events["duration"] = pd.to_numeric(events["duration"], errors="coerce").where(lambda x: x >= 0)
    cells = events.astype(object).where(events.notna(), None).to_numpy().tolist()
    write_text(path, format_rows([events.columns, *cells]))
    described = {
        name: {"Description": _MEANINGS.get(name, "A variable of the original recording.")}
        for name in events.columns.drop(["onset", "duration", "response_time"], errors="ignore")
    }
    return described, {
        "TextColumns": sorted({"trial_type", "event", *(renamed.get(x, x) for x in texts)}),
        "RenamedColumns": {new: old for old, new in renamed.items()},
    }


def to_json(value: Any) -> Any:
    """The value as it will be read back from a sidecar, where there is no NaN."""

    def spell(item: Any) -> Any:
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)

    return json.loads(json.dumps(value, default=spell), parse_constant=lambda name: None)
