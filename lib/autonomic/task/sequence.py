"""Which trial comes next: the plan, less what has been run or skipped, plus repeats."""

from __future__ import annotations

import itertools
import random
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from autonomic.conditions import Plan, PlannedTrial
from autonomic.core.entries import OrderChange, Skip, TrialStart


@dataclass(frozen=True)
class Turn:
    planned: PlannedTrial
    repeat_of: int | None = None
    repeats: int = 0


class TrialQueue:
    """It changes only by `apply`ing journal entries, so a resumed run rebuilds it exactly."""

    def __init__(self, plan: Plan, past: Iterable[OrderChange] = ()) -> None:
        self._plan = plan
        self.waiting = deque(Turn(planned) for planned in plan.trials)
        self.last: Turn | None = None
        self.number = 0
        for entry in past:
            self.apply(entry)

    def apply(self, entry: OrderChange) -> None:
        if isinstance(entry, TrialStart):
            # Searched for, not just taken from the front, in case the journal lost an entry.
            numbers = (turn.planned.number for turn in self.waiting)
            position = next((n for n, at in enumerate(numbers) if at == entry.planned), None)
            if position is not None:
                self.last = self.waiting[position]
                del self.waiting[position]
            self.number = entry.trial
        elif isinstance(entry, Skip):
            for _ in range(min(entry.count, len(self.waiting))):
                self.waiting.popleft()
        elif entry.repeat_at is not None and self.last:
            repeat = Turn(self.last.planned, entry.trial, self.last.repeats + 1)
            self.waiting.insert(entry.repeat_at, repeat)

    def count_in_block(self, block: int | str) -> int:
        """How many of the next trials belong to a block."""
        return sum(1 for _ in itertools.takewhile(lambda t: t.planned.block == block, self.waiting))

    def place_repeat(self) -> int | None:
        """Where in the queue the trial that just broke goes again, if at all."""
        settings = self._plan.settings
        assert self.last
        if settings.repeat_broken == "never" or self.last.repeats >= settings.max_repeats:
            return None
        if settings.repeat_broken == "next":
            return 0
        remaining = self.count_in_block(self.last.planned.block)
        return random.Random(f"{self._plan.seed}/{self.number}").randint(
            min(1, remaining), remaining
        )
