"""The chapters of a report, each named after its measure. They only draw and word its results.

A chapter has `draw(results, trials, context)`, and `draw_study(results, study)` if its measure has
results of its own for a study. Both return paragraphs, figures and tables in reading order.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable

from autonomic_analysis.measures.builtin import MODULES
from autonomic_analysis.measures.models.methods import METHODS
from autonomic_analysis.report.section import Part


def find_chapter(measure: str, function: str) -> Callable[..., list[Part]]:
    """A chapter's `draw` or `draw_study`. A lab's measure gets the general chapter."""
    chapter = "response_model" if measure in METHODS else measure
    module = importlib.import_module(f"{__name__}.{chapter if measure in MODULES else 'general'}")
    draw: Callable[..., list[Part]] = getattr(module, function)
    return draw
