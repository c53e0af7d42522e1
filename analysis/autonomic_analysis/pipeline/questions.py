"""Which questions a session or a study is asked, and their answers. Nothing here draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, BeforeValidator, Field

from autonomic.core.errors import UserError, suggest, warn
from autonomic.core.questions import Question, check_questions, read_questions
from autonomic.core.shipped import SHIPPED
from autonomic.core.toml import read_toml
from autonomic_analysis.measures.findings import Finding
from autonomic_analysis.measures.models.methods import METHODS, SHARED_ERROR
from autonomic_analysis.measures.models.validity import compare_methods
from autonomic_analysis.pipeline import courses
from autonomic_analysis.pipeline.catalogue import Measures
from autonomic_analysis.pipeline.roster import KEYS, Entry
from autonomic_analysis.pipeline.selection import Selection
from autonomic_analysis.pipeline.traits import add_traits
from autonomic_analysis.readers.runs import read_facts
from autonomic_analysis.report.files import load_table
from autonomic_analysis.report.record import AnalysisManifest
from autonomic_analysis.statistics.answers import answer_question
from autonomic_analysis.statistics.clusters import compare_courses
from autonomic_analysis.statistics.design import find_mistakes
from autonomic_analysis.statistics.levels import match_rows


class ReportOptions(BaseModel):
    """What a report answers, and what it leaves out."""

    questions: Annotated[list[dict[str, Any]], BeforeValidator(check_questions)] = Field(
        [], description="Write [[questions]] in analysis.toml, or name a TOML file that has them"
    )
    hide_chapters: list[str] = Field(
        [], description="The measures whose chapters are left out of reports, such as variability"
    )


@dataclass(frozen=True)
class _Run:
    """A run's rows of the table that a question is put to, and where to find its curves."""

    trials: pd.DataFrame
    record: AnalysisManifest
    load: Callable[[str], pd.DataFrame]


def list_defaults(facts: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The questions in a run's settings. A script may have a setting of its own by that name.

    A run of format 1 stores none, so it gets those of the shipped paradigm of its name.
    """
    settings = facts.get("Settings", {})
    if "questions" not in settings and facts.get("FormatVersion") == 1:
        shipped = {path.stem: path for path in (SHIPPED / "conditions").glob("*.toml")}
        settings = read_toml(path) if (path := shipped.get(facts.get("Paradigm", ""))) else {}
    try:
        return check_questions(settings.get("questions", []))
    except ValueError:
        return []


def answer_session(
    trials: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    record: AnalysisManifest,
    labels: Mapping[str, str | None],
    options: Mapping[str, Any],
) -> list[Finding]:
    """The answers that one run can give. What only varies between runs is left to the study."""
    table = _label(trials, labels)
    run, findings = _Run(table, record, lambda name: tables.get(name, pd.DataFrame())), []
    for question in read_questions(options.get("questions", record.questions)):
        if "paradigm" in question.by and "questions" not in options:
            continue
        mistakes = find_mistakes(table, question)
        if mistakes and not labels and "questions" in options:
            raise UserError("\n".join(f"question '{question.name}': {x}" for x in mistakes))
        keep = {name: values for name, values in question.keep.items() if name in table}
        own = _drop_constant(question.model_copy(update={"keep": keep}), table)
        finding = _answer(table, [run], own, None)
        # A user's question may be meant for another paradigm, or for groups.
        if finding.answer or not labels or "questions" not in options:
            findings.append(finding)
    return findings


def answer_study(
    dataset: Path, entries: Sequence[Entry], options: Mapping[str, Any], *, quick: bool = False
) -> list[Finding]:
    """The user's questions over every run that counts, or else each paradigm's over its own.

    `quick` leaves out the mixed models and the time courses.
    """
    asked = read_questions(options["questions"]) if "questions" in options else _gather(entries)
    if not asked:
        return []
    if quick:
        asked = [x.model_copy(update={"mixed": False, "time_course": False}) for x in asked]
    table, runs = stack_runs(entries)
    table = add_traits(table, dataset, [x for question in asked for x in question.list_columns()])
    if "questions" not in options:  # a paradigm asks about groups only where there are some
        asked = [_drop_constant(question, table) for question in asked]
    findings = [_answer(table, runs, question, options.get("unit")) for question in asked]
    for finding in findings:
        if finding.problem and "questions" in options:
            warn(f"Question '{finding.question.name}' has no answer. {finding.problem}")
    return findings


def stack_runs(entries: Sequence[Entry]) -> tuple[pd.DataFrame, list[_Run]]:
    """One trial table of all the runs that count, whatever their paradigm, and each run's part."""
    runs, start = [], 0
    for entry in entries:
        if not entry.excluded and len(rows := entry.load("trial_table")):
            rows = _label(rows, {**entry.labels, "paradigm": entry.run.paradigm})
            rows.index, start = pd.RangeIndex(start, start + len(rows)), start + len(rows)
            runs.append(_Run(rows, entry.record, entry.load))
    empty = pd.DataFrame(columns=[*KEYS, "paradigm"])
    table = pd.concat([run.trials.dropna(axis=1, how="all") for run in runs] or [empty])
    columns = dict.fromkeys(name for run in runs for name in run.trials)
    return table.reindex(columns=list(columns or empty)), runs


def check_spelling(
    dataset: Path, entries: Sequence[Entry], options: Mapping[str, Any], measures: Measures
) -> None:
    """Stop at a misspelt column or level, before any run is analysed.

    A measure's own columns are only known afterwards: `check_scores` sees to those.
    """
    asked = read_questions(options.get("questions", []))
    if not asked or options.get("event_messages") or options.get("trial_variable"):
        return  # those two make the trials anew
    parts, factors = [], dict[str, list[str]]()
    for entry in entries:
        try:
            chosen = Selection.read(read_facts(entry.run.path("events.json")), options)
            paths = [entry.run.path(name) for name in ("events.tsv", "beh.tsv")]
            own = pd.concat([load_table(x).astype(object) for x in paths if x.is_file()])
        except (OSError, ValueError, AttributeError, UserError):
            return  # analysing the run names the damage
        labels = {**entry.labels, "paradigm": entry.run.paradigm}
        clashes = {x: f"sheet_{x}" for x in own if x in labels or x in measures}
        parts.append(_label(own.rename(columns=clashes), labels))
        factors |= {name: list(levels) for name, levels in chosen.factors.items()}
    table = pd.concat(parts, ignore_index=True)
    table = add_traits(table, dataset, [x for question in asked for x in question.list_columns()])
    made = {name: list[str]() for name, x in measures.items() if x.column} | factors
    for question in asked:
        for _, rule in question.list_rules():
            for name, values in rule.items():
                if (name in measures and measures[name].column) or name.startswith(
                    tuple(f"{measure}_" for measure in measures)
                ):
                    made[name] = [*made.get(name, []), *values]
    extra = [pd.DataFrame({name: pd.Series(own, dtype=object)}) for name, own in made.items()]
    _refuse_mistakes(dataset, pd.concat([table.astype(object), *extra], ignore_index=True), asked)


def check_scores(entries: Sequence[Entry], options: Mapping[str, Any], measures: Measures) -> None:
    """Stop at a misspelt column of a measure that ran, before the study's statistics."""
    known = {name: None for entry in entries for name in entry.record.levels}
    known |= {name: None for entry in entries for name in entry.record.columns}
    ran = tuple(f"{name}_" for entry in entries for name in entry.record.sections)
    problems = [
        f"question '{question.name}': There is no column '{name}'.{suggest(name, known)} "
        f"That measure has: {', '.join(x for x in known if x.startswith(name.split('_')[0]))}."
        for question in read_questions(options.get("questions", []))
        if (name := question.measure).startswith(ran) and name not in known and name not in measures
    ]
    if problems:
        raise UserError("\n".join(problems))


def _refuse_mistakes(dataset: Path, table: pd.DataFrame, asked: Sequence[Question]) -> None:
    mistakes = [
        f"{dataset}: question '{question.name}': {text}"
        for question in asked
        for text in dict.fromkeys(find_mistakes(table, question))
    ]
    if mistakes:
        raise UserError("\n".join(mistakes))


def _gather(entries: Sequence[Entry]) -> list[Question]:
    """Each paradigm's questions as its last run had them, named after it where names clash.

    One that is asked by paradigm is asked once, of all that have it, if there are several.
    """
    paradigms = {x.run.paradigm: x.record.questions for x in entries if x.record.questions}
    every = [(name, x) for name in sorted(paradigms) for x in read_questions(paradigms[name])]
    own, shared = [], {}
    for paradigm, question in every:
        name, covered = question.name, [other for other, x in every if x.name == question.name]
        if "paradigm" not in question.by:
            name = f"{paradigm}: " * (len(covered) > 1) + name
            keep = {**question.keep, "paradigm": [paradigm]}
            own.append(question.model_copy(update={"name": name, "keep": keep}))
        elif len(covered) > 1:
            keep = {**question.keep, "paradigm": covered}
            shared[name] = question.model_copy(update={"keep": keep})
    return [*own, *shared.values()]


def _label(trials: pd.DataFrame, labels: Mapping[str, str | None]) -> pd.DataFrame:
    """The trials with their run's labels. As in any option, a sheet's own phase or group wins."""
    own = {
        name: trials[f"sheet_{name}"] for name in ("group", "phase") if f"sheet_{name}" in trials
    }
    return trials.assign(**{**labels, **own})


def _drop_constant(question: Question, table: pd.DataFrame) -> Question:
    """The question without the factors and covariates that do not vary among its trials."""
    rows = table[match_rows(table, {k: v for k, v in question.keep.items() if k in table})]
    varies = [x for x in question.list_columns() if x in rows and rows[x].nunique() > 1]
    own = {key: [x for x in getattr(question, key) if x in varies] for key in ("by", "covariates")}
    return question.model_copy(update=own)


def _answer(
    table: pd.DataFrame, runs: Sequence[_Run], question: Question, unit: str | None
) -> Finding:
    modelled = question.measure in METHODS
    try:
        asked = question.model_copy(update={"mixed": False}) if modelled else question
        answer = answer_question(table, asked, unit)
    except UserError as error:
        return Finding(question, problem=str(error))
    if modelled and answer.design.unit == "trial":
        return Finding(question, problem=f"{SHARED_ERROR} It needs participants or sessions.")
    if modelled and question.mixed:
        answer.notes.append(f"{SHARED_ERROR} No mixed model was fitted.")
    used = [run for run in runs if run.trials.index.isin(answer.design.rows.index).any()]
    record = used[0].record
    labels = list(dict.fromkeys(run.record.labels.get(question.measure, "") for run in used))
    if len(labels) > 1:
        return Finding(question, problem=f"The runs differ in their units: {', '.join(labels)}.")
    paradigms = table.loc[answer.design.rows.index].get("paradigm", pd.Series()).unique()
    if len(paradigms) > 1 and "paradigm" not in (question.factor, *question.by):
        answer.notes.append(f"The trials come from the paradigms {', '.join(paradigms)}.")
    label = question.label or labels[0] or question.measure
    finding = Finding(question, answer, label, ", ".join(paradigms))
    if question.known and answer.design.unit != "trial":
        finding = replace(finding, validity=compare_methods(table, question, answer.design))
        if finding.validity.empty:
            answer.notes.append(f"Too few {answer.design.unit}s to compare the scoring methods.")
    owner = record.columns.get(question.measure)
    name = courses.name_table(next((k for k, v in record.sections.items() if v == owner), ""))
    if not question.time_course or name not in record.labels:
        return finding
    saved = [(run.trials["trial"], own) for run in used if len(own := run.load(name))]
    curves = courses.stack_curves(saved)
    course = compare_courses(answer.design, curves, record.labels[name], question.search_s)
    return replace(finding, course=course)
