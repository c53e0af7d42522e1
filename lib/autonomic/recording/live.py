"""Reading a stream from its file while it is being recorded."""

from __future__ import annotations

import contextlib
from collections import deque
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from autonomic.hardware.interfaces import SampleChunk, Stream
from autonomic.recording.alignment import fit_clock
from autonomic.recording.signals import SignalTail


class LiveStream:
    """The last `keep_s` seconds of a stream, on the session's clock."""

    def __init__(self, path: Path, keep_s: float) -> None:
        self._tail, self._keep_s = SignalTail(path), keep_s
        self._chunks: deque[SampleChunk] = deque()

    @property
    def stream(self) -> Stream | None:
        return self._tail.stream

    def update(self) -> None:
        """Take in what has been recorded since the last call."""
        with contextlib.suppress(OSError):  # the dataset is lost, which the session itself reports
            for chunk in self._tail.read():
                if chunk.restarted:
                    self._chunks.clear()
                self._chunks.append(chunk)
                while chunk.at_time - self._chunks[0].at_time > self._keep_s:
                    self._chunks.popleft()

    def latest(self) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        """Evenly spaced times, and values (samples by channels) with NaN in the gaps."""
        stream, chunks = self.stream, self._chunks
        if not stream or not chunks:
            return np.empty(0), np.empty((0, len(stream.channels) if stream else 0), np.float32)
        first, stop = chunks[0].first, max(chunk.first + len(chunk.values) for chunk in chunks)
        values = np.full((stop - first, len(stream.channels)), np.nan, np.float32)
        for chunk in chunks:
            if chunk.first >= first:
                values[chunk.first - first :][: len(chunk.values)] = chunk.values
        samples, times = np.transpose([(chunk.at_sample, chunk.at_time) for chunk in chunks])
        fit = fit_clock(samples, times, stream.rate_hz, exact=stream.exact)
        return fit.offset_s + np.arange(first, stop) * fit.period_s, values
