"""The subject of a dry run: perfect, or with mistakes that lead into a script's other branches."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Mapping
from typing import Any

from autonomic.task.script import list_own_lines

Question = tuple[str, tuple[tuple[str, int], ...]]
"""A kind of prompt, and the lines of the script through which it came."""
Slip = str | int
"""`MISS`, `LATE`, or which of the other answers is given, from 1."""

MISS, LATE = "miss", "late"
_MOST_IN_A_ROW = 3  # then one right answer, so that a script that asks until it has one goes on
_MOST_QUESTIONS = 2000
_RANDOM_SHARE = 0.4
_MISSED = {"look": "did not fixate", "hold": "broke fixation"}


class EndlessTrial(BaseException):
    """After a mistake, the script goes on asking for as long as this subject answers."""


class DryRunSubject:
    """Makes each of `slips` in every trial or, given a `seed`, any slip at random.

    Attributes:
        open_slips: what could also have gone wrong: anywhere for a perfect subject, and otherwise
            after a slip in the same trial.
        first_trial: the trial of the first slip.
    """

    def __init__(
        self, slips: Mapping[Question, Slip] | None = None, seed: int | None = None
    ) -> None:
        self.slips, self.seed = dict(slips or {}), seed
        self.open_slips: dict[tuple[Question, Slip], None] = {}
        self.first_trial: int | None = None
        self._random = None if seed is None else random.Random(seed)
        self._trial: int | None = None
        self._asked: Counter[Question] = Counter()
        self._has_slipped = False

    @property
    def is_perfect(self) -> bool:
        return not self.slips and not self._random

    def describe(self) -> str:
        """What the subject did, to follow the words "if the subject"."""
        deeds = (
            _MISSED.get(prompt, "did not respond in time")
            if slip == MISS
            else ("answered at the last moment" if slip == LATE else "gave another answer")
            for (prompt, _), slip in self.slips.items()
        )
        return " and ".join(dict.fromkeys(deeds)) or "made mistakes now and then"

    def decide(self, trial: int | None, prompt: str, asked: dict[str, Any]) -> Slip | None:
        """How a prompt is met: by a slip, or else as it should be."""
        if prompt not in ("key", "choose", "look", "hold") or asked["until"] is None:
            return None
        if trial != self._trial:
            self._trial, self._asked, self._has_slipped = trial, Counter(), False
        question = prompt, tuple(list_own_lines())
        answers = len(asked.get("keys") or asked.get("options") or ())
        possible: list[Slip] = [MISS, *range(1, answers), LATE] if answers else [MISS]
        if (self.is_perfect or self._has_slipped) and question not in self.slips:
            self.open_slips |= dict.fromkeys((question, slip) for slip in possible)
        if self.is_perfect:
            return None
        self._asked[question] += 1
        if self._asked[question] > _MOST_QUESTIONS:
            raise EndlessTrial
        slip = self.slips.get(question)
        if self._random and self._random.random() < _RANDOM_SHARE:
            slip = possible[int(self._random.random() * len(possible))]
        if slip not in possible or not self._asked[question] % (_MOST_IN_A_ROW + 1):
            return None
        self._has_slipped, self.first_trial = True, self.first_trial or trial
        return slip
