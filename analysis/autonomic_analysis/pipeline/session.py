"""One recording, through every measure, to its report."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError, warn
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.findings import Finding
from autonomic_analysis.measures.heart.edits import EDITS_FILE
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.pupil.measure import name_events
from autonomic_analysis.measures.results import Results
from autonomic_analysis.pipeline.catalogue import describe_error, find_lab_folder, load_measures
from autonomic_analysis.pipeline.measuring import count_onsets, list_inputs, measure_all
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.pipeline.options import gather_options
from autonomic_analysis.readers import read_recording
from autonomic_analysis.readers.channels import Kinds, name_channels
from autonomic_analysis.report.answers import draw_finding, title_finding
from autonomic_analysis.report.chapters import find_chapter
from autonomic_analysis.report.figures import house_style
from autonomic_analysis.report.page import SIMULATED, render_page
from autonomic_analysis.report.record import REPORT_FILE, AnalysisManifest, save_report
from autonomic_analysis.report.section import Part, Section
from autonomic_analysis.report.sentences import describe_methods, state_answer
from autonomic_analysis.signals.arguments import read_path
from autonomic_analysis.signals.recording import Recording


def analyze_file(
    path: Path | str,
    out: Path | str,
    *,
    rate_hz: float | None = None,
    kinds: Kinds | None = None,
    events: Path | str | None = None,
    species: str = "human",
    options: Mapping[str, Any] | None = None,
    **reading: Any,
) -> Path:
    """Analyse a recording made elsewhere; save its tables and report in `out`.

    Args:
        rate_hz: the sampling rate of delimited text that has no time column.
        kinds: channels by kind, such as `{"ecg": "II", "marker": "stim"}`.
        events: a table of `onset` (s) and `trial_type`, in place of the file's own markers.
        options: analysis options by name, as `autonomic analyze --options` lists them.
        reading: any other arguments of `read_recording`, such as `onset_column`.

    Returns:
        The report's path. A section that fails is named in the report and on standard error.
    """
    path, out = read_path("path", path), read_path("out", out)
    if out.exists() and not out.is_dir():
        raise UserError(f"--out {out} is a file. Name a folder for the report and its tables.")
    measures = load_measures(find_lab_folder())
    species, options = get_species(species).name, gather_options(options, None, measures)
    recording = read_recording(path, rate_hz=rate_hz, kinds=kinds, events=events, **reading)
    recording = name_events(recording, options)
    context = make_context(recording, out, out / EDITS_FILE, species, options)
    context.measures = measures
    facts = {"Format": str(recording.info.get("Format", "")), "Channels": name_channels(recording)}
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
    """Run every measure on a recording, and save the report and tables in `context.out`."""
    found = measure_all(context)
    hidden = context.options.get("hide_chapters", [])
    sections = draw_answers(found.answers, found.failures)
    sections += [
        Section(**vars(x))
        if name in hidden
        else draw_section(
            find_chapter(name, "draw"), x, found.failures, context.join_selected(x), context
        )
        for name, x in found.results.items()
    ]
    sections.append(Section(**vars(found._shared)))
    facts = {name: fact for name, fact in {**facts, **_find_facts(context)}.items() if fact}
    labels, figures = _find_labels(context.recording), dict[str, str]()
    html = render_page(title, sections, facts=facts, labels=labels, saved=figures)
    record = replace(found._record, fingerprint=fingerprint, failures=found.failures)
    record.summary = [*record.summary, *summarise_answers(found.answers)]
    inputs = [*inputs, *list_inputs(context.options)]
    save_report(context.out / REPORT_FILE, html, found.tables, record, inputs, figures)
    return record


def draw_answers(findings: list[Finding], failures: list[str]) -> list[Section]:
    """A section for each question."""
    methods = describe_methods(findings)
    heads = [Results(title=title_finding(x), methods=methods) for x in findings]
    return [
        replace(draw_section(lambda _, x: draw_finding(x), head, failures, finding), is_answer=True)
        for head, finding in zip(heads, findings, strict=True)
    ]


def summarise_answers(findings: list[Finding]) -> list[str]:
    """A line for each question, in characters that any terminal can print."""
    plain = {
        "\N{MINUS SIGN}": "-",
        "\N{GREEK SMALL LETTER ETA}": "eta_",
        "\N{SUPERSCRIPT TWO}": "^2",
    }
    return [
        f"{x.question.name}: {state_answer(x).translate(str.maketrans(plain))}" for x in findings
    ]


def draw_section(
    draw: Callable[..., list[Part]], results: Results, failures: list[str], *arguments: Any
) -> Section:
    """Results with their chapter. If that cannot be drawn, it says why, and so does `failures`."""
    try:
        with house_style():
            body = [results.failed] if results.failed else draw(results, *arguments)
    except Exception as error:  # the numbers, and the other chapters, are still good
        failures.append(f"{results.title} could not be drawn: {describe_error(error)}")
        body = [failures[-1]]
    return Section(**vars(results), body=list(body))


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
        "Trials analysed": count_onsets(context.onsets),
        "Timed from": ", ".join(map(str, context.onsets["event"].unique())) if run else "",
        "Rig": str(run.get("Rig", "")),
        "Seed": str(run.get("Seed", "")),
        "Options": "; ".join(
            f"{k} = {_write_option(v)}" for k, v in context.options.items() if k != "questions"
        ),
        "Analysed by": f"autonomic {version('autonomic')}",
    }


def _write_option(value: Any) -> str:
    if isinstance(value, dict):
        return "(" + ", ".join(f"{k}: {_write_option(v)}" for k, v in value.items()) + ")"
    return " or ".join(map(_write_option, value)) if isinstance(value, list) else str(value)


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
