"""Putting a stream's raw chunks, from all parts of a run, on one even grid of session time."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from autonomic.hardware.interfaces import SampleChunk, Stream
from autonomic.recording.alignment import ClockFit, fit_clock, refine_by_loopback
from autonomic.recording.signals import SignalTail

Rows = NDArray[np.float32]
_CHUNK_VALUES = 500_000
_STEP_V = 0.015  # a marker's step is at least this, and well above the channel's noise


@dataclass
class _Stretch:
    """Chunks that share one count of samples: a part, or a part from a restart on."""

    first: int
    samples: array[float] = field(default_factory=lambda: array("d"))
    times: array[float] = field(default_factory=lambda: array("d"))
    edges: list[int] = field(default_factory=list)


class Grid:
    """A stream at a steady rate, from `start_s` on. Lost samples are NaN; none is closed up.

    The grid is that of the longest stretch. Any other stretch has a clock fit of its own, and
    its samples go to the nearest rows.
    """

    def __init__(self, files: Sequence[Path], marker_times: Sequence[float]) -> None:
        stream = describe_stream(files)
        if stream is None:
            raise ValueError("A grid needs samples.")
        self.stream = stream
        self._files = [path for path, own in _read_streams(files).items() if same_rate(own, stream)]
        stretches = self._scan()
        self._fits = [
            refine_by_loopback(
                fit_clock(stretch.samples, stretch.times, stream.rate_hz, exact=stream.exact),
                stretch.edges,
                marker_times,
            )
            for stretch in stretches
        ]
        longest = max(range(len(stretches)), key=lambda index: len(stretches[index].samples))
        self.fit = self._fits[longest]
        start_s = self._fits[0].time_of(stretches[0].first)
        self.start_s = self.fit.time_of(round((start_s - self.fit.offset_s) / self.fit.period_s))
        self.gaps: list[tuple[float, float]] = []
        """Filled in as `chunks` runs."""

    def chunks(self) -> Iterator[Rows]:
        """All rows in order, a bounded number at a time."""
        pending: list[Rows] = []
        for rows in self._rows():
            pending.append(rows)
            if len(pending) > 2000 or sum(part.size for part in pending[-50:]) > _CHUNK_VALUES:
                yield np.concatenate(pending)
                pending = []
        if pending:
            yield np.concatenate(pending)

    def _rows(self) -> Iterator[Rows]:
        period_s, width, done = self.fit.period_s, len(self.stream.channels), 0
        self.gaps, last = [], np.full((1, width), np.nan, np.float32)
        following: tuple[ClockFit, int] | None = None
        for index, chunk in self._read_raw():
            fit = self._fits[index]
            row = round((fit.time_of(chunk.first) - self.start_s) / period_s)
            if row > done and following == (fit, chunk.first):
                yield np.repeat(last, row - done, axis=0)  # the two clocks slipped by a sample
            elif row > done:
                self.gaps.append((self.start_s + done * period_s, self.start_s + row * period_s))
                step = _CHUNK_VALUES // width
                for start in range(done, row, step):
                    yield np.full((min(step, row - start), width), np.nan, np.float32)
            yield chunk.values[max(done - row, 0) :]
            done = max(done, row + len(chunk.values))
            following, last = (fit, chunk.first + len(chunk.values)), chunk.values[-1:]

    def _read_raw(self) -> Iterator[tuple[int, SampleChunk]]:
        """Each chunk with the number of its stretch, its channels in the first part's order."""
        index = -1
        for path in self._files:
            tail = SignalTail(path)
            for number, chunk in enumerate(tail.read()):
                index += number == 0 or chunk.restarted
                yield index, _as_stream(chunk, tail.stream, self.stream)

    def _scan(self) -> list[_Stretch]:
        kinds = [channel.kind for channel in self.stream.channels]
        stretches: list[_Stretch] = []
        level = np.empty(0, np.float32)
        for index, chunk in self._read_raw():
            if index == len(stretches):
                stretches.append(_Stretch(chunk.first))
            stretches[-1].samples.append(chunk.at_sample)
            stretches[-1].times.append(chunk.at_time)
            if "marker" in kinds:
                level = np.concatenate([level[-2:], chunk.values[:, kinds.index("marker")]])
                first = chunk.first + len(chunk.values) - len(level)
                stretches[-1].edges += (first + _find_rises(level)).tolist()
        return stretches


def describe_stream(files: Sequence[Path]) -> Stream | None:
    """The first part's stream with the channels that later parts added; None if it is empty."""
    streams = list(_read_streams(files).values())
    if not streams:
        return None
    channels = list(streams[0].channels)
    for later in streams[1:]:
        known = {channel.name for channel in channels}
        channels += [channel for channel in later.channels if channel.name not in known]
    return replace(streams[0], channels=tuple(channels))


def _read_streams(files: Sequence[Path]) -> dict[Path, Stream]:
    return {path: s for path in files if has_samples(path) and (s := SignalTail(path).stream)}


def same_rate(one: Stream, other: Stream) -> bool:
    """Only parts at one rate can share a grid, so a session does not resume at another."""
    return abs(one.rate_hz / other.rate_hz - 1) < 0.001


def has_samples(path: Path) -> bool:
    return next(SignalTail(path).read(), None) is not None


def _find_rises(level: Rows) -> NDArray[np.intp]:
    """The samples, from the third on, that begin a step up."""
    change = np.diff(level)
    if len(change) < 2 or not change.max() > _STEP_V:
        return np.empty(0, np.intp)
    rising = change > max(_STEP_V, 8 * float(np.median(np.abs(change))))
    return np.flatnonzero(rising[1:] & ~rising[:-1]) + 2


def _as_stream(chunk: SampleChunk, own: Stream | None, wanted: Stream) -> SampleChunk:
    """Match a part's channels to the whole run's by name."""
    if own is None or own.channels == wanted.channels:
        return chunk
    names = [channel.name for channel in own.channels]
    values = np.full((len(chunk.values), len(wanted.channels)), np.nan, np.float32)
    for column, channel in enumerate(wanted.channels):
        if channel.name in names:
            values[:, column] = chunk.values[:, names.index(channel.name)]
    return SampleChunk(chunk.stream, chunk.first, values, chunk.at_sample, chunk.at_time)
