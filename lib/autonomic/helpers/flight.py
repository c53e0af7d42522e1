"""A flight through rings, with one control (after Faller et al., 2019).

Heights are in units in which a course stays within about -1 and 1.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import autonomic as an

_STEP_S = 1 / 240  # the dynamics always advance by this, whatever the frame rate
_FULL_CLIMB = 1.5  # per second, at full stick, before drag
_LAG_S = 0.25
_DRAG = 0.4  # grows with the square of the climb
_LOOK_AHEAD_S = 0.3


class Flight:
    """One attempt at a course. Rings lie on a sum of sines, and shrink in equal stages.

    Args:
        sines: (height, cycles per second) of each.
        ring_sizes: half a ring's height, for each stage.

    Attributes:
        height: the plane's.
        rings_passed: so far.
        crashed: whether a ring has been missed.
    """

    def __init__(
        self,
        session: an.Session[Any, Any],
        sines: Sequence[tuple[float, float]],
        ring_sizes: Sequence[float],
        *,
        length_s: float = 90.0,
        ring_interval_s: float = 2.0,
        delay_s: float = 0.2,
    ) -> None:
        self.height, self.rings_passed, self.crashed = 0.0, 0, False
        self._climb, self._steps, self._delay_s = 0.0, 0, delay_s
        self._sticks = deque([(-math.inf, 0.0)])
        self._rings = []
        for number in range(1, int(length_s / ring_interval_s) + 1):
            time_s = number * ring_interval_s
            height = sum(size * math.sin(2 * math.pi * hz * time_s) for size, hz in sines)
            stage = math.ceil(time_s / length_s * len(ring_sizes) - 1e-9) - 1
            self._rings.append((time_s, height, ring_sizes[stage]))
        self._view = session.make_stimulus(_make_view)

    @property
    def target(self) -> float:
        """The height of the next ring's centre."""
        return self._next_ring()[1]

    @property
    def ring_size(self) -> float:
        """Half the next ring's height."""
        return self._next_ring()[2]

    @property
    def error(self) -> float:
        """How far below the next ring's centre the plane is about to be."""
        return self.target - (self.height + _LOOK_AHEAD_S * self._climb)

    def advance(self, time_s: float, stick: float) -> list[float]:
        """Fly on to `time_s`, where the stick is at `stick`; return the sizes of rings passed."""
        self._sticks.append((time_s + self._delay_s, stick))
        passed = []
        while not self.crashed and (self._steps + 1) * _STEP_S <= time_s + 1e-9:
            self._step()
            ring_s, height, size = self._next_ring()
            if self.rings_passed < len(self._rings) and self._steps * _STEP_S >= ring_s - 1e-9:
                self.crashed = abs(self.height - height) > size
                self.rings_passed += not self.crashed
                passed += [size] * (not self.crashed)
        return passed

    def draw(self) -> None:
        """Draw the view from the cockpit."""
        ahead = self._rings[self.rings_passed :]
        self._view.draw(self._steps * _STEP_S, self.height, self._climb, ahead)

    def _step(self) -> None:
        while len(self._sticks) > 1 and self._sticks[1][0] <= self._steps * _STEP_S + 1e-9:
            self._sticks.popleft()
        pull = (_FULL_CLIMB * self._sticks[0][1] - self._climb) / _LAG_S
        self._climb += (pull - _DRAG * self._climb * abs(self._climb)) * _STEP_S
        self.height += self._climb * _STEP_S
        self._steps += 1

    def _next_ring(self) -> tuple[float, float, float]:
        return self._rings[min(self.rings_passed, len(self._rings) - 1)]


def _make_view(screen: Any) -> Any:
    from autonomic.helpers.cockpit import Cockpit

    return Cockpit(screen)
