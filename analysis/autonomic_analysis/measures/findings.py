"""A question with all that was found for it, and the tables that are saved of that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from autonomic.core.questions import Question
from autonomic_analysis.statistics.answers import COLUMNS, Answer
from autonomic_analysis.statistics.clusters import TimeCourse


@dataclass(frozen=True)
class Finding:
    """A question's answer and time course, or the `problem` that left it without them.

    Attributes:
        label: names the question's measure, with its units.
        paradigms: those whose trials were used.
        validity: how well each scoring method separates a comparison that is known to hold.
    """

    question: Question
    answer: Answer | None = None
    label: str = ""
    paradigms: str = ""
    course: TimeCourse | None = None
    problem: str = ""
    validity: pd.DataFrame = field(default_factory=pd.DataFrame)


def tabulate_findings(findings: Sequence[Finding]) -> dict[str, pd.DataFrame]:
    """The tables of all the questions together, by name. One with no answer has n = 0."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for finding in findings:
        own = {"answers": pd.DataFrame({"level": ["all"], "n": [0]})}
        if answer := finding.answer:
            own = {
                "answers": answer.table.drop(columns="question").dropna(axis=1, how="all"),
                "answers_values": answer.values,
                "answers_anova": answer.anova,
                "answers_validity": finding.validity,
            }
        if finding.course and finding.course.tested_s:
            own["answers_clusters"] = finding.course.clusters
        for name, table in own.items():
            if len(table):
                named = table.assign(question=finding.question.name)[["question", *table.columns]]
                parts.setdefault(name, []).append(named)
    tables = {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}
    return tables and tables | {"answers": tables["answers"].reindex(columns=COLUMNS)}
