"""The ways of scoring each signal, as columns of the trial table."""

from __future__ import annotations

from autonomic.core.questions import Question
from autonomic_analysis.measures.heart_period.peaks import SCORES

SHARED_ERROR = "The trials of a condition share a model's error, so they cannot be the unit."
# By the signal's model. A score that some trials lack by definition, such as a latency, is none.
METHODS = {
    "conductance_model": (
        "conductance",
        *(f"conductance_{name}" for name in ("sqrt", "log", "range_corrected", "responded")),
    ),
    "pupil_model": ("pupil",),
    "heart_model": ("heart_period", *(f"heart_period_{name}_ms" for name in SCORES)),
    "startle_model": ("startle", "startle_t_score", "startle_responded"),
}


def list_methods(question: Question) -> list[str]:
    """The question's measure and, if its comparison is known to hold, its signal's other scores."""
    rivals = [
        name
        for model, scores in METHODS.items()
        if question.known and question.measure.split("_")[0] == model.split("_")[0]
        for name in (*scores, model)
    ]
    return list(dict.fromkeys([question.measure, *rivals]))
