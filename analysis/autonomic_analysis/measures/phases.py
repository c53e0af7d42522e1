"""Keeping phases, such as before and after a lesion, apart in a study's results."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.results import Results
from autonomic_analysis.statistics.contrasts import ALL


def summarise_each_phase(
    study: StudyContext,
    name: str,
    summarise: Callable[[pd.DataFrame, StudyContext], Results | None],
) -> Results | None:
    """One set of results out of what `summarise` makes of each phase's rows of the table `name`.

    `summarise` is also given the study, in which every other table holds that phase alone.
    Every saved table gains a `phase` column. `details` holds each phase's own results, or None.
    """
    table = study.table(name)
    if table.empty:
        return None
    phases = table["phase"].unique() if "phase" in table else [ALL]
    studies = {phase: select_phase(study, phase) for phase in phases}
    parts = {phase: summarise(own.table(name), own) for phase, own in studies.items()}
    found = {phase: part for phase, part in parts.items() if part}
    if not found:
        return None
    results = Results(title=next(iter(found.values())).title, details=parts)
    # A phase with too little data for some test leaves that test out of its text.
    results.methods = max((part.methods for part in found.values()), key=len)
    if len(parts) > 1 and results.methods:
        results.methods += " This was done in each phase by itself."
    for saved in dict.fromkeys(saved for part in found.values() for saved in part.tables):
        own = [x.tables[saved].assign(phase=p) for p, x in found.items() if saved in x.tables]
        results.tables[saved] = pd.concat([x for x in own if len(x)] or own, ignore_index=True)
    return results


def select_phase(study: StudyContext, phase: str) -> StudyContext:
    """The study as if it had this phase alone."""

    def select(name: str) -> pd.DataFrame:
        table = study.table(name)
        return table[table["phase"] == phase] if "phase" in table else table

    return replace(study, table=select)
