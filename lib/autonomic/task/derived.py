"""The worker that derives a signal from a recorded one, outside the drawing loop."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.files import write_json
from autonomic.core.layout import FORMAT_VERSION
from autonomic.core.workers import Link, Worker
from autonomic.hardware.interfaces import SampleChunk, Stream
from autonomic.recording.acquirer import Silence
from autonomic.recording.signals import SignalTail, SignalWriter, signal_path

STALE_S = 1.0
_POLL_S, _VIRTUAL_POLL_S = 0.01, 0.25


class Deriver(Worker):
    """Records the outputs, and sends the task each one that is not NaN.

    `<name>-<part>.json` says at which sample of the source's file it began, so that an offline
    replay can give the same outputs.
    """

    def __init__(
        self, folder: Path, part: int, source: Stream, columns: list[int], derived: Stream,
        make: Callable[[], Callable[[Any], Any]], link: Link,
    ) -> None:  # fmt: skip
        self._link, self._columns, self._name, self._push = link, columns, derived.name, make()
        self._tail = SignalTail(signal_path(folder, source.name, part))
        latest = deque(self._tail.read(), maxlen=1)
        self._next = latest[0].first + len(latest[0].values) if latest else 0
        start = {"stream": source.name, "first_sample": self._next}
        write_json(folder / f"{self._name}-{part}.json", {"format_version": FORMAT_VERSION} | start)
        self._writer = SignalWriter(signal_path(folder, self._name, part), derived)
        self._rate_hz, self._outputs = source.rate_hz, 0
        self._valid_at, self._silent = 0.0, False

    def receive(self, message: Any) -> None:
        raise TypeError("A derived signal takes no messages.")

    def step(self) -> float:
        for block in self._tail.read():
            while self._next < block.first:  # lost samples keep their places
                lost = min(block.first - self._next, round(self._rate_hz))
                self._derive(np.full((lost, len(self._columns)), np.nan, np.float32))
            self._derive(block.values[self._next - block.first :, self._columns])
        clock = self._link.clock
        # After a loss a filter needs time to recover, and the session must pause through that.
        if self._valid_at and (clock.now() - self._valid_at > STALE_S) != self._silent:
            self._silent = not self._silent
            self._link.send(Silence(self._name, self._silent))
        return clock.now() + (_VIRTUAL_POLL_S if clock.virtual else _POLL_S)

    def close(self) -> None:
        self._writer.close()

    def _derive(self, samples: Any) -> None:
        self._next += len(samples)
        if not len(outputs := np.asarray(self._push(samples), float)):
            return
        values, now = outputs.astype(np.float32)[:, np.newaxis], self._link.clock.now()
        first, self._outputs = self._outputs, self._outputs + len(values)
        self._writer.write(SampleChunk(self._name, first, values, self._outputs - 1, now))
        if np.isfinite(outputs[-1]):
            self._valid_at = now
            self._link.send(float(outputs[-1]))
