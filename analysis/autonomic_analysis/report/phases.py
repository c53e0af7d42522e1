"""Keeping phases, such as before and after a lesion, apart in a study's chapters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.phases import select_phase
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.section import Part, Plot, ReportTable


def draw_each_phase(
    results: Results, study: StudyContext, draw: Callable[[Results, StudyContext], list[Part]]
) -> list[Part]:
    """What `draw` makes of each phase of `summarise_each_phase`; with several, each is named."""
    parts, body = results.details, list[Part]()
    if len(parts) > 1:
        body.append(
            f"Each phase ({', '.join(parts)}) is analysed by itself, and any correction for "
            "multiple tests runs within it."
        )
    for phase, part in parts.items():
        own = (part and draw(part, select_phase(study, phase))) or ["There is too little data."]
        body += [_name_phase(item, phase) for item in own] if len(parts) > 1 else own
    return body


def note_pooling(table: pd.DataFrame, factor: str, what: str = "These results") -> list[str]:
    """A sentence if the rows hold several levels of `factor`, which is "group" or "phase"."""
    levels = table[factor].unique() if factor in table else []
    if len(levels) < 2:
        return []
    return [f"{what} pool the {factor}s {', '.join(map(str, levels))}."]


def _name_phase(item: str | Plot | ReportTable, phase: str) -> str | Plot | ReportTable:
    if isinstance(item, str):
        return f"Phase {phase}. {item}"
    return replace(item, caption=f"Phase {phase}. {item.caption}")
