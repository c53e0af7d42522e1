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
        self._blocks: deque[SampleChunk] = deque()

    @property
    def stream(self) -> Stream | None:
        return self._tail.stream

    def update(self) -> None:
        """Take in what has been recorded since the last call."""
        with contextlib.suppress(OSError):  # the dataset is lost, which the session itself reports
            for block in self._tail.read():
                if block.restarted:
                    self._blocks.clear()
                self._blocks.append(block)
                while block.at_time - self._blocks[0].at_time > self._keep_s:
                    self._blocks.popleft()

    def latest(self) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        """Evenly spaced times, and values (samples by channels) with NaN in the gaps."""
        stream, blocks = self.stream, self._blocks
        if not stream or not blocks:
            return np.empty(0), np.empty((0, len(stream.channels) if stream else 0), np.float32)
        first, stop = blocks[0].first, max(block.first + len(block.values) for block in blocks)
        values = np.full((stop - first, len(stream.channels)), np.nan, np.float32)
        for block in blocks:
            if block.first >= first:
                values[block.first - first :][: len(block.values)] = block.values
        samples, times = np.transpose([(block.at_sample, block.at_time) for block in blocks])
        fit = fit_clock(samples, times, stream.rate_hz, exact=stream.exact)
        return fit.offset_s + np.arange(first, stop) * fit.period_s, values
