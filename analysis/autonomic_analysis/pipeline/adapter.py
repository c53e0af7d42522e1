"""One measure, from its scores to its chapter."""

from __future__ import annotations

import importlib

from autonomic_analysis.measures.builtin import load_builtin
from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report import chapters
from autonomic_analysis.report.section import Part, Section


def report_measure(name: str, context: Context) -> Section | None:
    """Score, summarise and draw a recording."""
    context.measures = context.measures or load_builtin()
    results = context.score(name)
    if results is None:
        return None
    measure, trials = context.measures[name], context.join_selected(results)
    measure(context).summarise(results, trials)
    chapter = importlib.import_module(f"{chapters.__name__}.{name}")
    body = chapter.draw(results, context.join_selected(results), context)
    return _make_section(measure.title, results, body)


def report_measure_study(name: str, study: StudyContext) -> Section | None:
    """Summarise and draw a study."""
    measure = load_builtin()[name]
    results = measure.summarise_study(study)
    if results is None:
        return None
    chapter = importlib.import_module(f"{chapters.__name__}.{name}")
    return _make_section(measure.title, results, chapter.draw_study(results, study))


def _make_section(title: str, results: Results, body: list[Part]) -> Section:
    names = ("quality", "tables", "measures", "curves", "methods", "unfit", "summary", "settings")
    return Section(results.title or title, body, **{x: getattr(results, x) for x in names})
