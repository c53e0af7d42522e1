"""One recording, through every section, to its report."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.core.errors import UserError, warn
from autonomic_analysis.measures.builtin import load_builtin
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.grouping import explain_every_trial
from autonomic_analysis.measures.heart.edits import EDITS_FILE
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.pupil.measure import name_events
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.pipeline.options import gather_options
from autonomic_analysis.pipeline.sections import load_modules, run_section
from autonomic_analysis.readers import read_recording
from autonomic_analysis.report.chapters import EVERY_TRIAL
from autonomic_analysis.report.page import SIMULATED, render_page
from autonomic_analysis.report.record import AnalysisManifest, save_report
from autonomic_analysis.report.section import Section
from autonomic_analysis.signals.arguments import read_path
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.statistics import sort_levels

REPORT_FILE = "report.html"
MOST_TYPES_LISTED = 8
NOTHING_FOUND = "No signal was analysed. `autonomic inspect` lists the channels and their kinds."


def analyze_file(
    path: Path | str,
    out: Path | str,
    *,
    rate_hz: float | None = None,
    kinds: Mapping[str, str] | None = None,
    events: Path | str | None = None,
    species: str = "human",
    options: Mapping[str, Any] | None = None,
) -> Path:
    """Analyse a recording made elsewhere; save its tables and report in `out`.

    Args:
        rate_hz: the sampling rate of delimited text that has no time column.
        kinds: channels by kind, such as `{"ecg": "II", "marker": "stim"}`.
        events: a table of `onset` (s) and `trial_type`, in place of the file's own markers.
        options: analysis options by name, as `autonomic analyze --options` lists them.

    Returns:
        The report's path. A section that fails is named in the report and on standard error.
    """
    path, out = read_path("path", path), read_path("out", out)
    if out.exists() and not out.is_dir():
        raise UserError(f"--out {out} is a file. Name a folder for the report and its tables.")
    species, options = get_species(species).name, gather_options(options)
    recording = read_recording(path, rate_hz=rate_hz, kinds=kinds, events=events)
    recording = name_events(recording, options)
    context = make_context(recording, out, out / EDITS_FILE, species, options)
    facts = {"Format": str(recording.info.get("Format", ""))}
    record = report_recording(context, path.name, facts, inputs=[path, Path(events or path)])
    for failure in record.failures:
        warn(failure)
    return out / REPORT_FILE


def report_recording(
    context: Context,
    title: str,
    facts: Mapping[str, str],
    *,
    fingerprint: str = "",
    inputs: Collection[Path] = (),
) -> AnalysisManifest:
    """Run every section on a recording, and save the report and tables in `context.out`."""
    run = context.recording.info.get("Autonomic", {})
    failures: list[str] = []
    built = {
        module.__name__: section
        for module in load_modules(run.get("Settings", {}).get("records", ()))
        if hasattr(module, "session_section")
        and (section := run_section(module.session_section, context, module.__name__, failures))
    }
    for name, section in built.items():
        if name.rpartition(".")[2] in EVERY_TRIAL - load_builtin().keys():
            section.body[:0] = explain_every_trial(context.options)
    sections = list(built.values())
    sections.append(_gather_tables(context, sections))
    quality = [line for section in sections for line in section.quality]
    findings = [f"{section.title}: {section.summary}" for section in sections if section.summary]
    record = AnalysisManifest(
        fingerprint,
        tables={name: section.title for section in sections for name in section.tables},
        sections={name: section.title for name, section in built.items()},
        methods={section.title: section.methods for section in sections if section.methods},
        settings=_gather_settings(context, sections),
        summary=[f"Events: {_count_onsets(context.onsets)}", *(findings or [NOTHING_FOUND])],
        problems=[
            f"{line.label}: {line.value}. {line.problem}" for line in quality if line.problem
        ],
        failures=failures,
        unfit={section.title: section.unfit for section in sections if section.unfit},
        trials=len(context.recording.trials),
        status=run.get("Status", ""),
        simulated=bool(run.get("Simulated")),
    )
    facts = {name: fact for name, fact in {**facts, **_find_facts(context)}.items() if fact}
    html = render_page(title, sections, facts=facts, labels=_find_labels(context.recording))
    tables = {name: table for section in sections for name, table in section.tables.items()}
    named = [value for value in context.options.values() if isinstance(value, Path)]
    save_report(context.out / REPORT_FILE, html, tables, record, [*inputs, *named])
    return record


def _gather_tables(context: Context, sections: list[Section]) -> Section:
    """The tables that all sections contribute to, each row led by its section's title."""
    quality = {
        section.title: pd.DataFrame(map(asdict, section.quality))
        for section in sections
        if section.quality
    }
    parts: dict[str, dict[str, Any]] = {
        "quality": quality,
        "measures": {section.title: section.measures for section in sections},
        "curves": {section.title: section.curves for section in sections},
    }
    tables = {"onsets": context.onsets} if len(context.onsets) else {}
    for name, by_title in parts.items():
        filled = {title: rows for title, rows in by_title.items() if rows is not None and len(rows)}
        if filled:
            tables[name] = pd.concat(filled, names=["section"]).reset_index(level="section")
    return Section("", tables=tables)


def _gather_settings(context: Context, sections: list[Section]) -> dict[str, str]:
    """The task's settings, then those of each section that counts in the study."""
    task = context.recording.info.get("Autonomic", {}).get("Settings", {})
    settings = {"species": context.species}
    for name, value in task.items():
        if name != "description":
            text = f"{value:.10g}" if isinstance(value, float) else str(value)
            settings[f"setting {name}"] = text or "none"
    for section in sections:
        if not section.unfit:
            settings |= section.settings
    return settings


def _count_onsets(onsets: pd.DataFrame) -> str:
    counts = onsets["trial_type"].value_counts()
    if len(counts) > MOST_TYPES_LISTED:
        return f"{len(onsets)} of {len(counts)} types"
    return ", ".join(f"{counts[name]} of '{name}'" for name in sort_levels(counts.index)) or "none"


def _find_facts(context: Context) -> dict[str, str]:
    recording = context.recording
    run = recording.info.get("Autonomic", {})
    if recording.signals:
        length_s = max(x.stop_s for x in recording.signals) - min(
            x.start_s for x in recording.signals
        )
    else:
        length_s = recording.events["onset"].max() if len(recording.events) else 0
    return {
        "Species": context.species,
        "Length": "{} min {} s".format(*divmod(round(length_s), 60)),
        "Trials analysed": _count_onsets(context.onsets),
        "Timed from": ", ".join(map(str, context.onsets["event"].unique())) if run else "",
        "Rig": str(run.get("Rig", "")),
        "Seed": str(run.get("Seed", "")),
        "Options": ", ".join(f"{name} = {value}" for name, value in context.options.items()),
        "Analysed by": f"autonomic {version('autonomic')}",
    }


def _find_labels(recording: Recording) -> list[str]:
    run = recording.info.get("Autonomic", {})
    labels = [SIMULATED] if run.get("Simulated") else []
    sounded = "event_kind" in recording.events and (recording.events["event_kind"] == "sound").any()
    if sounded and run.get("SoundCalibrated") is False:
        labels.append("Uncalibrated sound: levels in dB are those asked for, not those heard.")
    if run.get("Status", "completed") != "completed":
        reason = f" ({str(run['Reason']).rstrip('.')})" if run.get("Reason") else ""
        labels.append(f"Incomplete run: {run['Status']}{reason}. The trials it holds are analysed.")
    return labels
