"""Actions that must happen at exact times."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable

from autonomic.core.clock import Clock

# A sleep may overshoot by this much, so the last stretch before an action is spent spinning.
_SPIN_S = 0.004
# However dense the actions, the caller gets a turn this often, to look for a panic or a hang.
_LONGEST_RUN_S = 0.01


class Agenda:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._spin_s = 0.0 if clock.virtual else _SPIN_S
        self._entries: list[tuple[float, int, Callable[[], None], object]] = []
        self._count = itertools.count()

    def add(self, time: float, action: Callable[[], None], owner: object = None) -> None:
        """Actions at one time run in the order in which they were added."""
        heapq.heappush(self._entries, (time, next(self._count), action, owner))

    def drop(self, owner: object) -> None:
        """Forget the actions that were added for `owner`."""
        self._entries = sorted(entry for entry in self._entries if entry[3] is not owner)

    def next_time(self) -> float:
        return self._entries[0][0] if self._entries else math.inf

    def run(self) -> float:
        """Run what is due or about to be, and return when to be called again."""
        now = self._clock.now
        give_way = now() + _LONGEST_RUN_S
        while self.next_time() <= now() + self._spin_s and now() < give_way:
            time, _, action, _ = heapq.heappop(self._entries)
            while now() < time:
                pass
            action()
        return self.next_time() - self._spin_s
