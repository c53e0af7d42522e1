"""A questionnaire item's options, as people write them in one cell."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

from autonomic.conditions.mistakes import BadValueError, quote
from autonomic.core.tables import match_key, parse_number

MOST_OPTIONS = 21
_TYPED = ("typed", "text", "freetext")
_SCORE = r"(?P<score>(?i:n/a)|[-+\u2212]?\d+(?:[.,]\d+)?)"
# '0 = Never', '0: Never', '0 - Never', 'Never = 0', 'Never (0)' and '0', but not '1 - 2 times'.
_SPELLINGS = (
    rf"{_SCORE}\s*=\s*(?P<label>.*)",
    rf"{_SCORE}(?:[:).]| [-\u2013])\s+(?P<label>\D.*)",
    rf"(?P<label>.+?)\s*(?:=\s*{_SCORE})",
    rf"(?P<label>.+?)\s*\({_SCORE}\)",
    r"(?P<label>(?P<score>[-+\u2212]?\d+(?:[.,]\d+)?))",
)
_SEPARATORS = ("[|\uff5c]", "\n", "[;\u061b\uff1b]")  # the first that a cell has is its own
_SLIDER = r"\.\.\.|\u2026"
_EXAMPLE = "as in '0 = Never | 1 = Sometimes | 2 = Often'"


@dataclass(frozen=True)
class Options:
    """Each option's label and score, in the order shown. A score of None declines to answer."""

    kind: Literal["points", "slider", "typed"]
    labels: tuple[str, ...] = ()
    scores: tuple[float | None, ...] = ()

    @property
    def ends(self) -> tuple[float, float]:
        scores = [score for score in self.scores if score is not None]
        return min(scores), max(scores)


def parse_options(cell: str) -> Options:
    """Raises `BadValueError`. Options with no scores count from 1."""
    if match_key(cell) in _TYPED:
        return Options("typed")
    separator = next((each for each in _SEPARATORS if re.search(each, cell)), _SLIDER)
    parts = [" ".join(part.split()) for part in re.split(separator, cell) if part.strip()]
    if not 2 <= len(parts) <= MOST_OPTIONS:
        raise BadValueError(
            f"{quote(cell)} is not 2 to {MOST_OPTIONS} options. Put | between them, {_EXAMPLE}, "
            "or write 'typed'."
        )
    labels, written = zip(*map(_split_option, parts), strict=True)
    answers = [score for score in written if score.lower() != "n/a"]
    if not all(answers):
        # A bare number among words, as in '0 | 1-2 | 3 or more', is only a label.
        if any(s and s.lower() != "n/a" and s != x for x, s in zip(labels, written, strict=True)):
            raise BadValueError(
                f"{quote(cell)} gives only some options a score. Give all one, {_EXAMPLE}, or none."
            )
        numbers = iter(range(1, len(parts) + 1))
        written = tuple(s if s.lower() == "n/a" else str(next(numbers)) for s in written)
    scores = tuple(None if s.lower() == "n/a" else _read_score(s) for s in written)
    if len(set(scores) - {None}) < 2:
        raise BadValueError(f"{quote(cell)} needs two different scores, {_EXAMPLE}.")
    if separator != _SLIDER:
        return Options("points", labels, scores)
    slider = Options("slider", labels, scores)
    if not all(answers) or scores != slider.ends:
        raise BadValueError(
            f"{quote(cell)} is a slider, which has two ends, the lower first, as in "
            "'0 = Not at all ... 100 = Very much'."
        )
    return slider


def _split_option(option: str) -> tuple[str, str]:
    """Its label, and its score as it was written, if it was."""
    for spelling in _SPELLINGS:
        if found := re.fullmatch(spelling, option):
            return found["label"] or found["score"], found["score"]
    return option, ""


def _read_score(text: str) -> float:
    score = parse_number(text)
    if score is None:
        raise BadValueError(f"the score {quote(text)} is unclear. Write it with a decimal point.")
    return int(score) if score.is_integer() else score
