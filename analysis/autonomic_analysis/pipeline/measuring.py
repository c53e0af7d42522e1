"""One recording through every measure: score all trials, select and group them, then summarise."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.core.errors import UserError
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.findings import Finding, tabulate_findings
from autonomic_analysis.measures.pupil.measure import name_events
from autonomic_analysis.measures.results import Quality, Results
from autonomic_analysis.pipeline import courses
from autonomic_analysis.pipeline.catalogue import Measures, describe_error
from autonomic_analysis.pipeline.missing import explain_nothing
from autonomic_analysis.pipeline.onsets import apply_selection, make_context
from autonomic_analysis.pipeline.options import gather_options
from autonomic_analysis.pipeline.questions import answer_session, list_defaults
from autonomic_analysis.pipeline.roster import Entry, find_folder
from autonomic_analysis.pipeline.selection import (
    Selection,
    find_unmatched,
    list_levels,
    merge_options,
)
from autonomic_analysis.readers import read_run
from autonomic_analysis.readers.channels import name_channels
from autonomic_analysis.report.record import AnalysisManifest
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.statistics import sort_levels

MOST_TYPES_LISTED = 8
# Their curves are timed from a puff or a probe, and `analyze_until` does not bear on them.
OWN_STIMULI = ("eyeblink", "startle")
# The chapters of each kind of signal. Those of the first kind that a paradigm records lead.
CHAPTERS = {
    "ecg": ("heart_period", "beats", "variability"),
    "pupil": ("resting", "brightness", "choice", "pupil", "settling", "spikes"),
    "emg": ("eyeblink", "startle"),
    "eyelid": ("eyeblink", "startle"),
    "eda": ("conductance",),
    "ppg": ("pulse",),
    "eeg": ("flight",),
}
# Runs of the first release lack these settings, which is the same as leaving them empty.
_LATER_SETTINGS = (
    "analyze_blocks",
    "analyze_by",
    "analyze_until",
    "analyze_until_s",
    "keep",
    "factors",
)
_SHARED_TABLES = ("onsets", "trial_table", "quality", "measures", "curves", "answers")


@dataclass(repr=False)
class RecordingResults:
    """Every number in the report of one recording.

    Attributes:
        all_trials: the trial table before selection: a row for each usable trial.
        trials: its selected rows, with the same index.
        results: what each measure found, by its name.
        tables: every table that `autonomic analyze` would save, by name.
        failures: the measures that could not be computed, and why.
        answers: what was found for each question that this recording can answer.
    """

    all_trials: pd.DataFrame = field(default_factory=pd.DataFrame)
    trials: pd.DataFrame = field(default_factory=pd.DataFrame)
    results: dict[str, Results] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    answers: list[Finding] = field(default_factory=list)
    _shared: Results = field(default_factory=Results)
    _record: AnalysisManifest = field(default_factory=AnalysisManifest)

    def __repr__(self) -> str:
        return f"<RecordingResults: {len(self.trials)} trials; {', '.join(self.results)}>"


def open_run(
    entry: Entry, species: str | None, options: dict[str, Any], measures: Measures
) -> Context:
    """Read one run of a dataset."""
    run, recording = entry.run, read_run(entry.run)
    species = species or recording.info["Autonomic"].get("Species") or "human"
    if not recording.from_rig:
        recording, options = _apply_import_options(recording, options, measures)
    context = make_context(recording, find_folder(run), run._edits, species, options, entry.labels)
    context.measures = measures
    return context


def _apply_import_options(
    recording: Recording, options: dict[str, Any], measures: Measures
) -> tuple[Recording, dict[str, Any]]:
    """What was `--set` at the import holds unless `options` say otherwise."""
    stored = recording.info["Autonomic"]["Imported"].get("Options", {})
    merged = merge_options(gather_options(stored, None, measures), options)
    if {"event_messages", "trial_variable"} & set(options) and len(recording.messages):
        recording = name_events(recording, merged)
    return recording, merged


def measure_all(context: Context) -> RecordingResults:
    """Run the context's measures. One that fails is named, and does not lose the others."""
    facts, found = context.recording.info.get("Autonomic", {}), RecordingResults()
    for name in context.measures:
        with catch_failure(name, context.measures, found.results, found.failures):
            if (results := context.score(name)) is not None:
                found.results[name] = _check(results, name, context)
                if context.limit and results.trial_curves and name not in OWN_STIMULI:
                    results.trial_curves = context.limit.crop(results.trial_curves)

    chosen = Selection.read(facts, context.options)
    levels = list_levels(apply_selection(context, _join_scores(context, found.results)[0]), chosen)
    problems = list(find_unmatched(levels, chosen))
    if problems and not facts:  # in a dataset, the choice may be meant for another paradigm
        raise UserError(f"{context.recording.path}: {problems[0]}")

    for name, results in found.results.items():
        if not results.failed:
            with catch_failure(name, context.measures, found.results, found.failures):
                context.measures[name](context).summarise(results, context.join_selected(results))
                _check(results, name, context)
    scores, owners = _join_scores(context, found.results)
    clashes = {x: f"sheet_{x}" for x in context.trials if x in scores or x in context.labels}
    found.all_trials = context.trials.rename(columns=clashes).join(scores)
    found.trials = found.all_trials[found.all_trials["trial"].isin(context.onsets["trial"])]
    found._shared = _gather_tables(context, found)
    found._shared.quality = [Quality("Selection", "matches nothing here", x) for x in problems]
    found.results = {name: found.results[name] for name in _order_chapters(context, found, owners)}
    record = replace(_make_record(context, found), levels=levels, columns=owners)
    labels = {**context.labels, "paradigm": facts.get("Paradigm")} if context.labels else {}
    found.answers = answer_session(
        found.trials, found._shared.tables, record, labels, context.options
    )
    found._shared.tables |= (answers := tabulate_findings(found.answers))
    every = (*found.results.values(), found._shared)
    found.tables = {name: table for results in every for name, table in results.tables.items()}
    found._record = replace(record, tables=record.tables | dict.fromkeys(answers, ""))
    return found


def _order_chapters(
    context: Context, found: RecordingResults, owners: Mapping[str, str]
) -> list[str]:
    """What the questions ask about, then the paradigm's signals in its order, then the rest."""
    facts = context.recording.info.get("Autonomic", {})
    questions = context.options.get("questions", list_defaults(facts))
    titles = {results.title: name for name, results in found.results.items()}
    asked = [titles[owners[x["measure"]]] for x in questions if x["measure"] in owners]
    kinds = facts.get("Settings", {}).get("records", [])
    leading = [*asked, *(name for kind in kinds for name in CHAPTERS.get(kind, ()))]
    return [name for name in dict.fromkeys([*leading, *found.results]) if name in found.results]


@contextmanager
def catch_failure(
    name: str, measures: Measures, results: dict[str, Results], failures: list[str]
) -> Iterator[None]:
    """If a measure fails, give it results that say why, and add the same words to `failures`."""
    try:
        yield
    except Exception as error:  # whatever went wrong here, the other results are still good
        title, cause = measures[name].title, describe_error(error)
        failures.append(f"{title} could not be analysed: {cause}")
        quality = [Quality(title, "not analysed", cause)]
        results[name] = Results(title=title, quality=quality, failed=failures[-1])


def count_onsets(onsets: pd.DataFrame) -> str:
    """As in "36 of 'neutral', 36 of 'negative'"."""
    counts = onsets["trial_type"].value_counts()
    if len(counts) > MOST_TYPES_LISTED:
        return f"{len(onsets)} of {len(counts)} types"
    return ", ".join(f"{counts[name]} of '{name}'" for name in sort_levels(counts.index)) or "none"


def list_inputs(options: Mapping[str, Any]) -> list[Path]:
    """The files that options name."""
    return [value for value in options.values() if isinstance(value, Path)]


def _check(results: Results, name: str, context: Context) -> Results:
    """Refuse what would put a number in the wrong row, or overwrite a table."""
    measure, count = context.measures[name], len(context.trials)
    if not isinstance(results, Results):
        raise UserError("`score` must return Results(trials=...), or None.")
    if (table := results.trials) is not None:
        if not isinstance(table, pd.DataFrame):
            raise UserError("`Results.trials` must be a DataFrame.")
        if "trial" not in table and not (
            table.index.is_unique and table.index.isin(range(count)).all()
        ):
            raise UserError("`Results.trials` needs the index of the trials, or a column `trial`.")
    curves = results.trial_curves
    if curves is not None and curves.values.shape != (count, len(curves.times_s)):
        raise UserError(
            "`TrialCurves.values` needs a row for each trial and a column for each time."
        )
    if measure.__module__.partition(".")[0] != "autonomic_analysis":
        if table is not None and measure.column and measure.column not in table:
            raise UserError(f"`Results.trials` lacks the main column '{measure.column}'.")
        for saved in results.tables:
            if not re.fullmatch(rf"{name}(_\w+)?", saved) or saved in _SHARED_TABLES:
                raise UserError(f"Rename the table '{saved}' as {name}_SOMETHING.")
    results.title = measure.title
    return results


def _join_scores(
    context: Context, found: Mapping[str, Results]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Every measure's columns, and the title of the measure behind each."""
    columns, owners = {}, {}
    for name, results in found.items():
        for column, values in context.align(results).items():
            joined = name if column == context.measures[name].column else f"{name}_{column}"
            columns[joined], owners[joined] = values, results.title
    return pd.DataFrame(columns, index=context.trials.index), owners


def _gather_tables(context: Context, found: RecordingResults) -> Results:
    """The tables that all measures contribute to, each row led by its measure's title."""
    every = found.results.values()
    parts: dict[str, dict[str, Any]] = {
        "quality": {x.title: pd.DataFrame(map(asdict, x.quality)) for x in every},
        "measures": {x.title: x.measures for x in every},
        "curves": {x.title: x.curves for x in every},
    }
    tables = {"onsets": context.onsets, "trial_table": found.trials} if len(context.onsets) else {}
    for name, by_title in parts.items():
        filled = {title: rows for title, rows in by_title.items() if rows is not None and len(rows)}
        if filled:
            tables[name] = pd.concat(filled, names=["section"]).reset_index(level="section")
    for name, results in found.results.items():
        if results.trial_curves is not None and len(found.trials):
            table = courses.tabulate_curves(results.trial_curves, found.trials)
            tables[courses.name_table(name)] = table
    return Results(tables=tables)


def _list_labels(context: Context, found: RecordingResults) -> dict[str, str]:
    """A measure whose units depend on the recording gives them with its headline numbers."""
    labels = {}
    for name, results in found.results.items():
        measure, rows = context.measures[name], results.measures
        headlines = [] if rows is None or rows.empty else rows["measure"]
        own = (x for x in headlines if str(x).startswith(f"{measure.label} ("))
        labels[name] = next(own, measure.describe_column())
        if results.trial_curves is not None:
            labels[courses.name_table(name)] = results.trial_curves.label
    return labels


def _make_record(context: Context, found: RecordingResults) -> AnalysisManifest:
    run, every = (
        context.recording.info.get("Autonomic", {}),
        [*found.results.values(), found._shared],
    )
    settings = {"species": context.species}
    for name, value in run.get("Settings", {}).items():
        if name not in ("description", "questions") and not (name in _LATER_SETTINGS and not value):
            text = f"{value:.10g}" if isinstance(value, float) else str(value)
            settings[f"setting {name}"] = text or "none"
    findings = [f"{x.title}: {x.summary}" for x in every if x.summary]
    # A rig's own channels are not guessed.
    channels = "" if context.recording.from_rig else name_channels(context.recording)
    checks = [line for results in every for line in results.quality]
    return AnalysisManifest(
        tables={name: x.title for x in every for name in x.tables},
        sections={name: x.title for name, x in found.results.items()},
        methods={x.title: x.methods for x in every if x.methods},
        settings=settings | {k: v for x in every if not x.unfit for k, v in x.settings.items()},
        summary=[
            f"Events: {count_onsets(context.onsets)}",
            *[f"Channels: {channels}"] * bool(channels),
            *(findings or [explain_nothing(context, found.results)]),
        ],
        problems=[f"{x.label}: {x.value}. {x.problem}" for x in checks if x.problem],
        failures=found.failures,
        unfit={x.title: x.unfit for x in every if x.unfit},
        trials=len(context.recording.trials if context.recording.from_rig else context.trials),
        status=run.get("Status", ""),
        simulated=bool(run.get("Simulated")),
        labels=_list_labels(context, found),
        questions=list_defaults(run),
        text_columns=[
            str(name)
            for name, cells in found.trials.items()
            if pd.api.types.infer_dtype(cells) == "string"
        ],
    )
