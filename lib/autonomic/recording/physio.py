"""A run's signals as BIDS: physio files, eye files, a script's own tracks, and EEG."""

from __future__ import annotations

import gzip
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from autonomic.core.files import replacing, write_json
from autonomic.core.journal import read_track_samples
from autonomic.core.layout import RunFolder
from autonomic.core.physio import EYE_COLUMNS, Columns, write_samples, write_sidecar
from autonomic.core.tsv import format_rows
from autonomic.hardware.interfaces import Channel
from autonomic.recording.eeg import export_eeg, name_acquisitions
from autonomic.recording.grid import Grid, has_samples
from autonomic.recording.history import History
from autonomic.recording.signals import signal_files

_LONGEST_FRAME_S = 0.5


def export_signals(
    run: RunFolder, history: History, zero: float, mains_hz: int, keep: Collection[str]
) -> None:
    """Write every stream and track but those to `keep`, with times counted from `zero`."""
    markers = [event.onset for event in history.events if event.kind == "marker"]
    streams = signal_files(run.source)
    acquisitions = name_acquisitions(streams)
    for name, files in streams.items():
        if name in keep or not any(map(has_samples, files)):
            continue
        grid = Grid(files, markers)
        if name in acquisitions:
            export_eeg(run, grid, acquisitions[name], zero, mains_hz)
        if name in ("eye1", "eye2"):
            _export_eye(run, grid, history, zero)
        else:
            _export_channels(run, grid, zero)
    for name, samples in read_tracks(run).items():
        if name not in keep:
            _export_track(run, name, samples, zero)


def read_tracks(run: RunFolder) -> dict[str, list[dict[str, Any]]]:
    """The samples of each track, with their times under "", by the name of its BIDS file.

    A track that has a stream's name gets "track" added to it.
    """
    tracks: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for entry in read_track_samples(run.source):
        if entry.values:
            tracks[entry.track].append(entry.values | {"": entry.time})
    streams = signal_files(run.source)
    for name in sorted(tracks.keys() & streams.keys()):
        free = name
        while free in streams or free in tracks:
            free += "track"
        tracks[free] = tracks.pop(name)
    return dict(tracks)


def _export_channels(run: RunFolder, grid: Grid, zero: float) -> None:
    """A stream's channels other than EEG, which is too large for text."""
    stream = grid.stream
    kept = {n: channel for n, channel in enumerate(stream.channels) if channel.kind != "eeg"}
    if kept:
        _write_physio(run, stream.name, ([rows[:, n] for n in kept] for rows in grid.chunks()))
        columns = {channel.name: _describe(channel, stream.measure) for channel in kept.values()}
        _write_sidecar(run, stream.name, columns, _describe_grid(grid, zero))


def _export_eye(run: RunFolder, grid: Grid, history: History, zero: float) -> None:
    stream = grid.stream
    kinds = [channel.kind for channel in stream.channels]

    def chunks() -> Iterator[Columns]:
        done = 0
        for rows in grid.chunks():
            times = grid.start_s - zero + (done + np.arange(len(rows))) * grid.fit.period_s
            yield [times.round(6), *(rows[:, kinds.index(kind)] for kind in EYE_COLUMNS)]
            done += len(rows)

    _write_physio(run, stream.name, chunks())
    columns: dict[str, Any] = {"timestamp": {"Description": "Session time.", "Units": "s"}}
    for kind, name in EYE_COLUMNS.items():
        columns[name] = _describe(stream.channels[kinds.index(kind)], stream.measure)
    columns["pupil_size"]["Description"] = f"Pupil {stream.measure or 'size'}."
    eye = {
        "PhysioType": "eyetrack",
        "RecordedEye": stream.eye or "cyclopean",
        "SampleCoordinateSystem": "gaze-on-screen",
    }
    _write_sidecar(run, stream.name, columns, _describe_grid(grid, zero) | eye)

    blinks = [blink for blink in history.blinks if blink.stream == stream.name]
    rows: list[list[Any]] = [
        [blink.onset - zero, blink.duration, "blink", None] for blink in blinks
    ]
    rows += [[e.onset - zero, e.duration, None, e.name] for e in history.stimuli()]
    if rows:
        name = f"recording-{stream.name}_physioevents"
        text = format_rows(sorted(rows, key=lambda row: row[0]))
        with replacing(run.bids(f"{name}.tsv.gz")) as temporary:
            temporary.write_bytes(gzip.compress(text.encode(), mtime=0))
        sidecar = {
            "Description": "Blinks as the tracker marked them, and the stimuli.",
            "Columns": ["onset", "duration", "trial_type", "message"],
            "OnsetSource": "timestamp",
        }
        write_json(run.bids(f"{name}.json"), sidecar)


def _export_track(run: RunFolder, name: str, samples: list[dict[str, Any]], zero: float) -> None:
    """What a script logged frame by frame, each row holding the nearest frame's values."""
    times = np.array([sample[""] for sample in samples])
    steps = np.diff(times)
    period_s = max(float(np.median(steps)), 0.001) if len(steps) else 1.0
    grid = np.arange(times[0], times[-1] + period_s / 2, period_s)
    nearest = np.interp(grid, times, np.arange(len(times))).round().astype(int)
    following = np.minimum(np.searchsorted(times, grid), len(times) - 1)
    between = np.concatenate([[0], steps])[following] > max(_LONGEST_FRAME_S, 2 * period_s)
    absent = between & (np.abs(times[nearest] - grid) > period_s / 2)
    names = [key for key in dict.fromkeys(k for sample in samples for k in sample) if key]
    columns = [np.array([s.get(key) for s in samples], np.float32)[nearest] for key in names]
    _write_physio(run, name, [[np.where(absent, np.nan, column) for column in columns]])
    described = {key: _describe(Channel(key, "other", "arbitrary"), "") for key in names}
    timing = {"SamplingFrequency": 1 / period_s, "StartTime": times[0] - zero}
    _write_sidecar(run, name, described, timing)


def _write_physio(run: RunFolder, stream: str, chunks: Iterable[Columns]) -> None:
    write_samples(run.bids(f"recording-{stream}_physio.tsv.gz"), chunks)


def _describe(channel: Channel, measure: str) -> dict[str, Any]:
    column: dict[str, Any] = {"Units": channel.units, "ChannelKind": channel.kind}
    if channel.range:
        column["Range"] = list(channel.range)
    if channel.kind == "pupil" and measure:
        column["Measure"] = measure
    return column


def _describe_grid(grid: Grid, zero: float) -> dict[str, Any]:
    rate_hz = 1 / grid.fit.period_s
    drift_ppm = round((rate_hz / grid.stream.rate_hz - 1) * 1e6, 2)
    return {
        "SamplingFrequency": rate_hz,
        "StartTime": round(grid.start_s - zero, 7),
        "Gaps": [[round(start - zero, 6), round(stop - zero, 6)] for start, stop in grid.gaps],
        "ClockFit": {"DriftPpm": drift_ppm, "Method": grid.fit.method},
    }


def _write_sidecar(
    run: RunFolder, stream: str, columns: dict[str, Any], fields: dict[str, Any]
) -> None:
    write_sidecar(run.bids(f"recording-{stream}_physio.json"), columns, fields)
