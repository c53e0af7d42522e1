"""The subject of a dry run: perfect, or with mistakes that lead into a script's other branches."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Mapping

from autonomic.task.responses.base import Answer, ResponseType
from autonomic.task.script import list_own_lines

Question = tuple[str, tuple[tuple[str, int], ...]]
"""A response's name, and the lines of the script through which it was asked."""
Slip = tuple[str, int]
"""A mistake in words, and which of those with the same words it is."""

_MOST_IN_A_ROW = 3  # then one right answer, so that a script that asks until it has one goes on
_MOST_QUESTIONS = 2000
_RANDOM_SHARE = 0.4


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
        deeds = (words for words, _ in self.slips.values())
        return " and ".join(dict.fromkeys(deeds)) or "made mistakes now and then"

    def decide(
        self, trial: int | None, response: ResponseType, within_s: float, perfect: Answer
    ) -> Answer | None:
        """The answer of a slip, or else the perfect one."""
        mistakes: dict[Slip, Answer | None] = {}
        for words, answer in response.list_mistakes(within_s):
            mistakes[words, sum(other == words for other, _ in mistakes)] = answer
        slip = self._choose_slip(trial, response.name, list(mistakes)) if mistakes else None
        return mistakes[slip] if slip else perfect

    def _choose_slip(self, trial: int | None, name: str, possible: list[Slip]) -> Slip | None:
        if trial != self._trial:
            self._trial, self._asked, self._has_slipped = trial, Counter(), False
        question = name, tuple(list_own_lines())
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
