"""Random draws that a seed repeats on every computer.

Python promises the same stream in every version only for `Random.random`, so nothing else is used.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from random import Random
from typing import Any, TypeVar

from autonomic.conditions.notation import Range

T = TypeVar("T")


class SeededRandom:
    """One stream of draws. Each purpose has its own, so editing one column changes no other."""

    def __init__(self, seed: int, purpose: str) -> None:
        self._random = Random(f"{seed}:{purpose}").random

    def pick_index(self, size: int) -> int:
        """Return a whole number from 0 up to, but not including, `size`."""
        return int(self._random() * size)

    def shuffle(self, items: Iterable[T]) -> list[T]:
        """Return the items in random order (Fisher and Yates)."""
        mixed = list(items)
        for last in range(len(mixed) - 1, 0, -1):
            other = self.pick_index(last + 1)
            mixed[last], mixed[other] = mixed[other], mixed[last]
        return mixed

    def draw_balanced(self, options: Sequence[T], groups: Iterable[int]) -> list[list[T]]:
        """Fill groups of these sizes by cycling through the shuffled options, and shuffle each.

        In any group, and in any run of groups, no option is more than one ahead of another.
        """
        endless = cycle(self.shuffle(options))
        return [self.shuffle(islice(endless, size)) for size in groups]

    def draw_value(self, option: Any) -> Any:
        """Draw from a range, to three decimals or finer if it is narrow; pass on anything else."""
        if not isinstance(option, Range):
            return option
        width = option.high - option.low
        if isinstance(width, int):
            return option.low + self.pick_index(width + 1)
        decimals = max(3, 2 - math.floor(math.log10(width)))
        drawn = round(option.low + self._random() * width, decimals)
        return min(max(drawn, option.low), option.high)
