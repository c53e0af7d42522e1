"""A dataset's reports: one for each run, and one for the study."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from autonomic.core.errors import warn
from autonomic.core.layout import results_folder
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.findings import tabulate_findings
from autonomic_analysis.pipeline.measuring import list_inputs
from autonomic_analysis.pipeline.overview import describe_runs
from autonomic_analysis.pipeline.roster import Entry, find_folder
from autonomic_analysis.pipeline.runs import Study, analyze_runs
from autonomic_analysis.pipeline.session import (
    draw_answers,
    draw_section,
    report_recording,
    summarise_answers,
)
from autonomic_analysis.pipeline.study import (
    ParadigmResults,
    StudyResults,
    name_tables,
    summarise_study,
)
from autonomic_analysis.pipeline.study_methods import DIFFERS
from autonomic_analysis.readers.channels import name_channels
from autonomic_analysis.report import wide
from autonomic_analysis.report.care import draw_care
from autonomic_analysis.report.chapters import find_chapter
from autonomic_analysis.report.page import SIMULATED, render_page
from autonomic_analysis.report.record import AnalysisManifest, remove_report, save_report
from autonomic_analysis.report.section import Plot, Section
from autonomic_analysis.report.study_results import draw_comparisons


def analyze_dataset(
    path: Path | str,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    species: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Path:
    """Analyse every run of a dataset that has changed, then the study; return its report's path.

    A run that cannot be analysed is named in the study report and on standard error.

    Args:
        jobs: how many runs to analyse at once; by default, one per core.
        cluster: the address of a Dask scheduler whose workers see the dataset at the same path,
            or "local" to start one on this machine.
        species: in place of the species that each run was recorded with.
        options: analysis options by name; they override the dataset's `analysis.toml`.
    """
    study = analyze_runs(path, _report_run, jobs, cluster, species, options)
    for entry in study.entries:
        if not entry.record.fingerprint:
            remove_report(find_folder(entry.run))  # it no longer matches the data
    _describe_derivatives(results_folder(study.dataset))
    return _report_study(study)


def _report_run(entry: Entry, context: Context) -> Entry:
    run = entry.run
    facts = {"Subject": run.subject, "Session": run.session, "Run": run.run}
    if not context.recording.from_rig:
        facts["File"] = context.recording.info["Autonomic"]["Imported"].get("File", "")
        facts["Channels"] = name_channels(context.recording)
    title = f"{run.paradigm}: sub-{run.subject}, ses-{run.session}"
    record = report_recording(context, title, facts, fingerprint=entry.record.fingerprint)
    return replace(entry, record=record)


def _report_study(study: Study) -> Path:
    found, entries = summarise_study(study), study.entries
    sections, failures = [describe_runs(found.tables["runs"], entries, study.options)], list[str]()
    sections += draw_answers(found.answers, failures)
    answers = {f"study/{k}": table for k, table in tabulate_findings(found.answers).items()}
    sections.append(Section(tables=answers))
    care = [draw_care(found.tables["care"])] if "care" in found.tables else []
    sections += care
    for name, results in found.paradigms.items():
        sections += _draw_paradigm(name, results, study, failures)
    for failure in failures:
        warn(f"Study report: {failure}")

    subjects = len({entry.run.subject for entry in entries})
    broken = sum(not entry.record.fingerprint for entry in entries)
    counts = {
        "analysed": len(entries) - study.unchanged - broken,
        "unchanged": study.unchanged,
        "could not be analysed": broken,
    }
    troubles = {
        "with quality problems": sum(bool(entry.record.problems) for entry in entries),
        "left out of the statistics": sum(bool(entry.excluded) for entry in entries),
    }
    facts = {
        "Participants": str(subjects),
        "Runs": str(len(entries)),
        "Paradigms": ", ".join(found.paradigms),
        "Analysed by": f"autonomic {version('autonomic')}",
    }
    record = AnalysisManifest(
        tables={name: section.title for section in sections for name in section.tables},
        summary=[
            f"Participants: {subjects}",
            "Runs: " + "; of those, ".join(filter(None, map(_list_counts, (counts, troubles)))),
        ],
        problems=[
            f"{line.label}: {line.value}. {line.problem}"
            for section in sections
            for line in section.quality
            if line.label.endswith(DIFFERS)
        ],
        failures=failures + found.failures,
        status="failed" if broken == len(entries) else "completed",
        simulated=any(entry.record.simulated for entry in entries),
    )
    if len(entries) == 1:
        record.summary += entries[0].record.summary
        record.problems = entries[0].record.problems
    else:
        record.summary += summarise_answers(found.answers)
    checks = (line for section in care for line in section.quality if line.problem)
    record.problems = [*record.problems, *(f"{x.label}: {x.value}. {x.problem}" for x in checks)]
    labels = [SIMULATED] if record.simulated else []
    title, files = f"Study report: {study.dataset.name}", _widen(found)
    html = render_page(title, sections, facts=facts, labels=labels, saved=files)
    page = results_folder(study.dataset) / "index.html"
    tables = {f"study/{name}": table for name, table in found.tables.items()}
    save_report(page, html, tables, record, list_inputs(study.options), files)
    return page


def _widen(found: StudyResults) -> dict[str, str]:
    """The text of each wide table, by its path."""
    answers = [x.answer for x in found.answers if x.answer and x.answer.design.unit != "trial"]
    labels = [*(f"question {x.question.name}" for x in answers), *found.paradigms]
    stems, files = (f"wide/{name}" for name in wide.name_variables(labels)), dict[str, str]()
    for answer in answers:
        files |= wide.widen_answer(answer, next(stems))
    for own in found.paradigms.values():
        tables = [x.details.tables for x in own.comparisons.values() if x.details]
        files |= wide.widen_measures(
            [x["measures"] for x in tables if "measures" in x], next(stems)
        )
    return files


def _list_counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {what}" for what, count in counts.items() if count)


def _draw_paradigm(
    paradigm: str, found: ParadigmResults, study: Study, failures: list[str]
) -> list[Section]:
    """For each measure, the comparisons that all get, then its own chapter."""
    sections = [Section(**vars(found.settings))]
    hidden = study.options.get("hide_chapters", [])
    order = [
        name for x in study.entries if x.run.paradigm == paradigm for name in x.record.sections
    ]
    for name in dict.fromkeys(order):
        if name in hidden:
            own = (found.comparisons.get(name), found.results.get(name))
            sections += [Section(**vars(results)) for results in own if results]
            continue
        if results := found.comparisons.get(name):
            sections.append(draw_section(draw_comparisons, results, failures, found._context))
        if results := found.results.get(name):
            draw = find_chapter(name, "draw_study")
            sections.append(draw_section(draw, results, failures, found._context))
    several = sum(x.run.paradigm == paradigm and not x.excluded for x in study.entries) > 1
    return [
        replace(
            section,
            title=f"{paradigm}: {section.title}",
            # The figures of a single run would only repeat those of its own report.
            body=[part for part in section.body if several or not isinstance(part, Plot)],
            tables={f"study/{k}": table for k, table in name_tables(paradigm, section).items()},
            quality=[replace(x, label=f"{paradigm}: {x.label}") for x in section.quality],
        )
        for section in sections
    ]


def _describe_derivatives(root: Path) -> None:
    description = {
        "Name": "autonomic analysis",
        "BIDSVersion": "1.11.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "autonomic", "Version": version("autonomic")}],
    }
    root.mkdir(parents=True, exist_ok=True)
    text = json.dumps(description, indent=2)
    (root / "dataset_description.json").write_text(text, encoding="utf-8")
