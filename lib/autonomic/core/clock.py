"""The one clock of a session, in seconds. Every process of the session reads the same one."""

from __future__ import annotations

import time


class Clock:
    """Real time. `perf_counter` is shared by all processes on Windows, macOS and Linux."""

    virtual = False

    def __init__(self, start_s: float = 0.0) -> None:
        self._zero = time.perf_counter() - start_s

    def now(self) -> float:
        return time.perf_counter() - self._zero


class VirtualClock(Clock):
    """Time that stands still until a wait moves it on."""

    virtual = True

    def __init__(self, start_s: float = 0.0) -> None:
        self._now = start_s

    def now(self) -> float:
        return self._now

    def jump_to(self, time_s: float) -> None:
        self._now = max(self._now, time_s)
