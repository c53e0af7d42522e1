"""A monitor's vertical sync, for a simulated rig whose `[screen]` has a `refresh_hz`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from random import Random

from autonomic.core.clock import Clock, VirtualClock
from autonomic.hardware.rig.schema import Rig
from autonomic.simulation.parameters import read_parameters

_SPIN_S = 0.002


class SimulatedMonitor:
    """Makes flips wait as a monitor would.

    Attributes:
        frame: the number of the frame on which the last flip really came.
        missed: whether that was a frame later than it could have been.
        pass_time: on a virtual clock, keeps the rest of the session going until a time.
    """

    def __init__(
        self, clock: Clock, rate_hz: float, jitter_s: float, missed_rate: float, seed: int = 0
    ) -> None:
        self._clock, self._jitter_s, self._missed_rate = clock, jitter_s, missed_rate
        self._frame_s, self._random = 1 / rate_hz, Random(seed)
        self._zero = clock.now() - self._random.random() * self._frame_s
        self.frame, self.missed = 0, False
        self.pass_time: Callable[[float], None] | None = None

    @property
    def frame_time(self) -> float:
        return self._zero + self.frame * self._frame_s

    def wait_for_frame(self) -> None:
        """Return after the next frame has begun, by a random delay, as a driver does."""
        coming = math.floor((self._clock.now() - self._zero) / self._frame_s) + 1
        self.missed = self._random.random() < self._missed_rate
        self.frame = max(coming, self.frame + 1) + self.missed
        until = self.frame_time + self._jitter_s * self._random.expovariate(1)
        if isinstance(self._clock, VirtualClock):
            (self.pass_time or self._clock.jump_to)(until)
        while (left_s := until - self._clock.now()) > 0:
            time.sleep(max(left_s - _SPIN_S, 0))


def open_monitor(rig: Rig, clock: Clock, seed: int) -> SimulatedMonitor | None:
    if not rig.screen.refresh_hz:
        return None
    parameters = read_parameters(rig)
    jitter_s, missed_rate = parameters.flip_jitter_s, parameters.missed_frame_rate
    return SimulatedMonitor(clock, rig.screen.refresh_hz, jitter_s, missed_rate, seed)
