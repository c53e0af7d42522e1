"""The study report: every paradigm's sessions, taken together."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from autonomic.core.errors import warn
from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.pipeline.overview import describe_runs
from autonomic_analysis.pipeline.roster import Entry, exclude_runs, find_root, open_study
from autonomic_analysis.pipeline.sections import load_modules, run_section
from autonomic_analysis.readers import Run
from autonomic_analysis.report.page import SIMULATED, render_page
from autonomic_analysis.report.record import AnalysisManifest, save_report
from autonomic_analysis.report.section import Plot, Section
from autonomic_analysis.report.study_methods import DIFFERS, describe_methods
from autonomic_analysis.report.study_results import describe_results


def report_study(
    dataset: Path,
    roster: list[Entry],
    records: Mapping[Run, AnalysisManifest],
    options: dict[str, Any],
    *,
    unchanged: int = 0,
) -> Path:
    """Save the study's page and tables, from the saved tables of its runs; return the page."""
    entries = exclude_runs([replace(entry, record=records[entry.run]) for entry in roster], options)
    paradigms = list(dict.fromkeys(entry.run.paradigm for entry in entries))
    sections, failures = [describe_runs(entries, options)], list[str]()
    for paradigm in sorted(paradigms):
        own = [entry for entry in entries if entry.run.paradigm == paradigm and not entry.excluded]
        sections += _describe_paradigm(paradigm, own, options, failures)
    for failure in failures:
        warn(f"Study report: {failure}")

    subjects = len({entry.run.subject for entry in entries})
    broken = sum(not entry.record.fingerprint for entry in entries)
    counts = {
        "analysed": len(entries) - unchanged - broken,
        "unchanged": unchanged,
        "could not be analysed": broken,
    }
    troubles = {
        "with quality problems": sum(bool(entry.record.problems) for entry in entries),
        "left out of the statistics": sum(bool(entry.excluded) for entry in entries),
    }
    facts = {
        "Participants": str(subjects),
        "Runs": str(len(entries)),
        "Paradigms": ", ".join(paradigms),
        "Analysed by": f"autonomic {version('autonomic')}",
    }
    tables = {name: table for section in sections for name, table in section.tables.items()}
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
        failures=failures + [f"{e.run.stem}: {x}" for e in entries for x in e.record.failures],
        status="failed" if broken == len(entries) else "completed",
        simulated=any(entry.record.simulated for entry in entries),
    )
    if len(entries) == 1:
        record.summary += entries[0].record.summary
        record.problems = entries[0].record.problems
    labels = [SIMULATED] if record.simulated else []
    html = render_page(f"Study report: {dataset.name}", sections, facts=facts, labels=labels)
    page = find_root(dataset) / "index.html"
    save_report(page, html, tables, record, [x for x in options.values() if isinstance(x, Path)])
    return page


def _list_counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {what}" for what, count in counts.items() if count)


def _describe_paradigm(
    paradigm: str, entries: list[Entry], options: dict[str, Any], failures: list[str]
) -> list[Section]:
    """For each section module, what its measures and curves give, then its own study section."""
    study = open_study(paradigm, entries, options)
    builders: list[tuple[Callable[[StudyContext], Section | None], str]] = [
        (lambda _: describe_methods(paradigm, entries), "methods")
    ]
    for module in load_modules():
        titles = {entry.record.sections.get(module.__name__, "") for entry in entries} - {""}
        builders += [(functools.partial(describe_results, title=x), x) for x in sorted(titles)]
        if hasattr(module, "study_section"):
            builders.append((module.study_section, module.__name__))
    sections = []
    prefix = re.sub(r"[^\w-]", "_", study.paradigm)
    for build, name in builders:
        if section := run_section(build, study, name, failures):
            tables = {f"study/{prefix}_{name}": table for name, table in section.tables.items()}
            quality = [replace(x, label=f"{study.paradigm}: {x.label}") for x in section.quality]
            title = f"{study.paradigm}: {section.title}"
            # The figures of a single run would only repeat those of its own report.
            body = [part for part in section.body if len(entries) > 1 or not isinstance(part, Plot)]
            sections.append(
                replace(section, title=title, body=body, tables=tables, quality=quality)
            )
    return sections
