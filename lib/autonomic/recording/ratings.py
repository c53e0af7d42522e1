"""A run's table of what was asked between its trials."""

from __future__ import annotations

from typing import Any

from autonomic.core.dataset import TYPED
from autonomic.core.entries import Rated

_COLUMNS = {
    "name": "The rating's name, or the questionnaire's item.",
    "label": "What was rated, or when, as the script named it.",
    "questionnaire": "The questionnaire that the item belongs to.",
    "rating": "The answer. A reversed item is as it was given, not as it is scored.",
    "text": "The answer, if it was typed.",
    "rt_s": "From the question's appearing to the answer, in seconds.",
    "question_onset": "When the question appeared, in seconds.",
    "after_trial": "How many trials had been run.",
    "question": "The question, as it was shown.",
}


def tabulate_ratings(ratings: list[Rated], zero: float) -> tuple[list[list[Any]], dict[str, Any]]:
    """The table's rows, under its header, and the columns of its sidecar."""
    rows: list[list[Any]] = [list(_COLUMNS)]
    for each in ratings:
        answer = [None, each.value] if each.typed else [each.value, None]
        times = [each.rt_s, each.onset - zero, each.after_trial]
        rows.append([each.name, each.label, each.questionnaire, *answer, *times, each.question])
    columns: dict[str, Any] = {name: {"Description": text} for name, text in _COLUMNS.items()}
    columns["text"][TYPED] = True
    return rows, columns
