"""Keeping phases, such as before and after a lesion, apart in a study's chapters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.phases import select_phase
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.section import Part, Plot, ReportTable, Section
from autonomic_analysis.statistics.contrasts import ALL


def describe_each_phase(
    study: StudyContext,
    name: str,
    describe: Callable[[pd.DataFrame, StudyContext], Section | None],
) -> Section | None:
    """One chapter out of what `describe` makes of each phase's rows of the table `name`.

    `describe` is also given the study, in which every other table holds that phase alone.
    Every saved table gains a `phase` column. With several phases, every caption names its own.
    """
    table = study.table(name)
    if table.empty:
        return None
    phases = table["phase"].unique() if "phase" in table else [ALL]
    studies = {phase: select_phase(study, phase) for phase in phases}
    parts = {phase: describe(own.table(name), own) for phase, own in studies.items()}
    found = {phase: part for phase, part in parts.items() if part and part.body}
    if not found:
        return None
    section = Section(next(iter(found.values())).title)
    # A phase with too little data for some test leaves that test out of its text.
    section.methods = max((part.methods for part in found.values()), key=len)
    if len(parts) > 1 and section.methods:
        section.methods += " This was done in each phase by itself."
    if len(parts) > 1:
        section.body.append(
            f"Each phase ({', '.join(parts)}) is analysed by itself, and any correction for "
            "multiple tests runs within it."
        )
    for phase, part in parts.items():
        body = part.body if part and part.body else ["There is too little data."]
        section.body += [_name_phase(item, phase) for item in body] if len(parts) > 1 else body
    for saved in dict.fromkeys(saved for part in found.values() for saved in part.tables):
        own = [x.tables[saved].assign(phase=p) for p, x in found.items() if saved in x.tables]
        section.tables[saved] = pd.concat([x for x in own if len(x)] or own, ignore_index=True)
    return section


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
