"""Numbering samples that come with a time stamp each, but with no count of their own."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from autonomic.hardware.interfaces import SampleChunk

_DOUBT_S = 0.2
_RESTART_S = 1.0
_JITTER_HALF_LIFE_S = 5.0


class StampedSamples:
    """Turns a stream's stamped samples into blocks, with a jump wherever samples were lost.

    A late stamp and a loss look alike at first, but only after a loss do the stamps stay late. So
    what follows a jump is held back for a moment. Stamps that step backwards show how much they
    jitter, and a loss shorter than that cannot be told from it.
    """

    def __init__(self, stream: str, rate_hz: float, width: int) -> None:
        self._stream, self._period_s = stream, 1 / rate_hz
        self._hold = max(3, round(_DOUBT_S * rate_hz))
        self._times = np.empty(0)
        self._values: NDArray[np.float32] = np.empty((0, width), np.float32)
        self._next = 0
        self._due_s: float | None = None
        self._jitter_s = 0.0
        self._restarted = False

    def add(self, times: NDArray[np.float64], values: NDArray[np.float32]) -> list[SampleChunk]:
        """The blocks that are now certain. `times` are on the session's clock."""
        self._times = np.concatenate([self._times, times])
        self._values = np.concatenate([self._values, values], dtype=np.float32)
        return self._release(wait=True)

    def flush(self) -> list[SampleChunk]:
        """All that is held back, when no more is to be expected soon."""
        return self._release(wait=False)

    def _release(self, wait: bool) -> list[SampleChunk]:
        blocks = []
        while len(self._times):
            due_s = self._times[0] if self._due_s is None else self._due_s
            late = self._times - (due_s + np.arange(len(self._times)) * self._period_s)
            steps = np.diff(late, prepend=0.0)
            self._jitter_s = max(self._jitter_s, -steps[steps > -_RESTART_S].min(initial=0.0))
            tolerance_s = self._period_s / 2 + self._jitter_s
            jumps = np.flatnonzero((steps > tolerance_s) | (steps <= -_RESTART_S))
            if not len(jumps) or jumps[0]:
                blocks.append(self._take(jumps[0] if len(jumps) else len(late)))
            elif abs(late[0]) >= _RESTART_S:
                self._skip(late[0])
                self._restarted = True
            elif (lasting_s := late[: self._hold].min()) <= tolerance_s:
                blocks.append(self._take(int(np.argmax(late <= tolerance_s)) + 1))
            elif len(late) >= self._hold or not wait:
                self._skip(lasting_s)
            else:
                break
        return blocks

    def _skip(self, lost_s: float) -> None:
        self._next += max(1, round(lost_s / self._period_s))
        self._due_s = None

    def _take(self, count: int) -> SampleChunk:
        first, last_s = self._next, float(self._times[count - 1])
        self._next, self._due_s = first + int(count), last_s + self._period_s
        values = self._values[:count]
        block = SampleChunk(self._stream, first, values, self._next - 1, last_s, self._restarted)
        self._times, self._values, self._restarted = (
            self._times[count:],
            self._values[count:],
            False,
        )
        self._jitter_s *= 0.5 ** (count * self._period_s / _JITTER_HALF_LIFE_S)
        return block
