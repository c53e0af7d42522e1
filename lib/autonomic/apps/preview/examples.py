"""Which trials stand for a session, and what is kept of each."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from autonomic.apps.preview.pictures import Picture
from autonomic.conditions import Plan
from autonomic.core.events import Event

_TRIES = 3  # at a trial that is completed, before a broken one has to do
_MOST_LOOKS = 12


@dataclass
class Example:
    """One trial. Times are on the session's clock; `screens` holds each new one by its time."""

    number: int
    block: int | str
    trial_type: str
    cells: dict[str, Any]
    onset: float
    end: float = 0.0
    broken: str = ""
    cut_short: bool = False
    screens: dict[float, Picture] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)


class Casting:
    """Picks one trial of each type, and one for each look that blocks have.

    A block's look is the screen as it begins, with the columns that change only between blocks.
    """

    def __init__(self, plan: Plan) -> None:
        self.block_columns = _find_block_columns(plan)
        self._chosen: dict[Hashable, Example] = {}
        self._tries: Counter[Hashable] = Counter()
        self._looks: list[Hashable] = []

    def wants(self, example: Example, backdrop: Picture) -> bool:
        """Whether a trial that is about to begin is worth drawing. If so, it is kept."""
        look = (backdrop, *(example.cells[column] for column in self.block_columns))
        if look not in self._looks:
            self._looks.append(look)
        roles = [example.trial_type, *[look] * (look in self._looks[:_MOST_LOOKS])]
        vacant = [role for role in roles if self._is_vacant(role)]
        self._tries.update(vacant)
        self._chosen |= dict.fromkeys(vacant, example)
        return bool(vacant)

    def list_examples(self) -> list[Example]:
        by_number = {example.number: example for example in self._chosen.values()}
        return [by_number[number] for number in sorted(by_number)]

    def _is_vacant(self, role: Hashable) -> bool:
        holder = self._chosen.get(role)
        return not holder or (bool(holder.broken) and self._tries[role] < _TRIES)


def _find_block_columns(plan: Plan) -> list[str]:
    blocks = defaultdict(list)
    for trial in plan.trials:
        blocks[trial.block].append(trial.cells)
    several = [block for block in blocks.values() if len(block) > 1]  # one trial shows no rule
    return [
        column
        for column in plan.columns
        if column != "iti_s"
        and len({block[0][column] for block in several}) > 1
        and all(len({cells[column] for cells in block}) == 1 for block in several)
    ]
