"""Outputs that drive nothing. The participant learns of stimuli from events, not from these."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from autonomic.hardware.interfaces import Levels, MarkerOutput, Port, Speaker

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from autonomic.core.clock import Clock


class SimulatedPort(Port):
    """Software-timed lines in memory. `active` holds those that are on."""

    def __init__(self) -> None:
        self.active: set[str] = set()

    def write(self, levels: Levels) -> None:
        self.active = {line for line in {*self.active, *levels} if levels.get(line, True)}

    def make_safe(self) -> None:
        self.active = set()

    def close(self) -> None:
        self.make_safe()


class SimulatedMarkers(MarkerOutput):
    """Puts each code on its lines of the port, lowest bit first, if it has any."""

    def __init__(self, port: Port | None, lines: Sequence[str]) -> None:
        self._port = port
        self._lines = lines

    def write(self, code: int, label: str) -> None:
        if self._port:
            self._port.write({line: bool(code >> bit & 1) for bit, line in enumerate(self._lines)})

    def close(self) -> None:
        self.write(0, "")


class SimulatedSpeaker(Speaker):
    """Starts every sound when it is due, or at once if it was handed over too late."""

    lead_s = 0.05

    def __init__(self, clock: Clock, rate_hz: int) -> None:
        self._clock = clock
        self.rate_hz = rate_hz

    def play(self, samples: NDArray[np.float32], at: float) -> Callable[[], float | None]:
        onset = max(at, self._clock.now())
        return lambda: onset

    def stop(self) -> None:
        return None

    def close(self) -> None:
        return None
