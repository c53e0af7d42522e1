"""A study's numbers, from the tables of its runs. Nothing here draws."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from autonomic.core.errors import warn
from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.findings import Finding, tabulate_findings
from autonomic_analysis.measures.results import Results
from autonomic_analysis.measures.study import compare_conditions
from autonomic_analysis.pipeline.care import tabulate_care
from autonomic_analysis.pipeline.catalogue import LEADING_COLUMNS
from autonomic_analysis.pipeline.measuring import catch_failure
from autonomic_analysis.pipeline.questions import answer_study
from autonomic_analysis.pipeline.roster import Entry, open_study
from autonomic_analysis.pipeline.runs import Study
from autonomic_analysis.pipeline.study_methods import describe_methods


@dataclass(repr=False)
class ParadigmResults:
    """The numbers of one paradigm's runs, taken together.

    Attributes:
        trials: the trial table of the runs that count.
        comparisons: by measure, the means, grand averages, contrasts and ANOVAs that all get.
        results: by measure, what its own `summarise_study` found.
        settings: the methods text, and the settings that differ between runs.
    """

    trials: pd.DataFrame
    settings: Results
    _context: StudyContext
    comparisons: dict[str, Results] = field(default_factory=dict)
    results: dict[str, Results] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<ParadigmResults: {len(self.trials)} trials; {', '.join(self.comparisons)}>"


@dataclass(repr=False)
class StudyResults:
    """Every number in a study report.

    Attributes:
        paradigms: each paradigm's results, by its name.
        tables: every table that `autonomic analyze` would save in `study/`, by name.
        failures: the runs and measures that could not be analysed, and why.
        answers: what was found for each question.
    """

    paradigms: dict[str, ParadigmResults]
    tables: dict[str, pd.DataFrame]
    failures: list[str]
    answers: list[Finding] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<StudyResults: {', '.join(self.paradigms)}>"


def summarise_study(study: Study) -> StudyResults:
    """The statistics of every paradigm."""
    found = StudyResults({}, {"runs": pd.DataFrame(map(_describe_run, study.entries))}, [])
    for name in sorted({entry.run.paradigm for entry in study.entries}):
        found.paradigms[name] = own = _summarise_paradigm(name, study, found.failures)
        for results in (own.settings, *own.comparisons.values(), *own.results.values()):
            found.tables |= name_tables(name, results)
    found.answers = answer_study(study.dataset, study.entries, study.options)
    found.tables |= tabulate_findings(found.answers)
    if len(care := tabulate_care(study.dataset, study.entries, found.failures)):
        found.tables["care"] = care
    for failure in found.failures:
        warn(f"Study report: {failure}")
    found.failures += [f"{e.run.stem}: {x}" for e in study.entries for x in e.record.failures]
    return found


def name_tables(paradigm: str, results: Results) -> dict[str, pd.DataFrame]:
    """The tables of these results, by the names of their files."""
    prefix = re.sub(r"[^\w-]", "_", paradigm)
    return {f"{prefix}_{name}": table for name, table in results.tables.items()}


def _summarise_paradigm(paradigm: str, study: Study, failures: list[str]) -> ParadigmResults:
    entries = [x for x in study.entries if x.run.paradigm == paradigm and not x.excluded]
    context = open_study(paradigm, entries, study.options)
    found = ParadigmResults(_stack_trials(entries), describe_methods(paradigm, entries), context)
    if len(found.trials):
        found.settings.tables["trials"] = found.trials
    for name, measure in study.measures.items():
        titles = [x.record.sections[name] for x in entries if name in x.record.sections]
        with catch_failure(name, study.measures, found.comparisons, failures):
            if titles and (results := compare_conditions(context, titles[0])):
                found.comparisons[name] = results
        with catch_failure(name, study.measures, found.results, failures):
            if titles and (results := measure.summarise_study(context)):
                found.results[name] = replace(results, title=results.title or measure.title)
    return found


def _stack_trials(entries: list[Entry]) -> pd.DataFrame:
    """The keys, the sheet's columns, group and phase, then the columns of every fit measure."""
    tables = [rows.assign(**x.labels) for x in entries if len(rows := x.load("trial_table"))]
    if not tables:
        return pd.DataFrame(columns=LEADING_COLUMNS)
    table = pd.concat(tables, ignore_index=True)
    last = ["group", "phase", *dict.fromkeys(name for x in entries for name in x.record.columns)]
    rest = [name for name in table if name not in (*LEADING_COLUMNS, *last)]
    return table.reindex(columns=[*LEADING_COLUMNS, *rest, *last])


def _describe_run(entry: Entry) -> dict[str, Any]:
    run, record = entry.run, entry.record
    partly = "; ".join(f"{title} only: {reason}" for title, reason in record.unfit.items())
    return {
        "subject": run.subject,
        "session": run.session,
        "run": run.run,
        "paradigm": run.paradigm,
        "group": entry.group or None,
        "phase": entry.phase or None,
        "status": record.status or None,
        "trials": record.trials,
        "excluded": entry.excluded or partly or None,
        "problems": " | ".join(record.problems or record.failures) or None,
    }
