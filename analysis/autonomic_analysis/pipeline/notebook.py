"""A report's numbers, with nothing drawn and nothing written."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from autonomic.core.errors import warn
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.heart.edits import EDITS_FILE
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.pupil.measure import name_events
from autonomic_analysis.pipeline.catalogue import find_lab_folder, load_measures
from autonomic_analysis.pipeline.measuring import RecordingResults, measure_all, open_run
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.pipeline.options import gather_options
from autonomic_analysis.pipeline.roster import Entry, read_roster
from autonomic_analysis.pipeline.runs import Study, analyze_runs
from autonomic_analysis.pipeline.study import StudyResults, summarise_study
from autonomic_analysis.readers import Run, find_runs
from autonomic_analysis.report.files import format_results
from autonomic_analysis.signals.arguments import check_type
from autonomic_analysis.signals.recording import Recording


def measure_recording(
    recording: Recording | Run,
    *,
    species: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> RecordingResults:
    """Every number in a recording's report: the trial table, and what each measure found.

    Args:
        recording: a recording, or a run from `find_runs`. A run is analysed as its dataset's
            report has it, with `analysis.toml` and any reviewed beats.
        species: in place of the recorded one, or of "human".
        options: analysis options by name, as `autonomic analyze --options` lists them.
    """
    check_type("recording", recording, Recording | Run, "a Recording, or a run from find_runs")
    check_type("species", species, str | None, "a name, such as 'macaque'")
    species = species and get_species(species).name
    dataset = recording.dataset if isinstance(recording, Run) else None
    measures = load_measures(find_lab_folder(dataset))
    options = gather_options(options, dataset, measures)
    if isinstance(recording, Run):
        runs = list(dict.fromkeys([*find_runs(recording.dataset), recording]))
        entry = read_roster(recording.dataset, runs)[runs.index(recording)]
        context = open_run(entry, species, options, measures)
    else:
        species = species or recording.info.get("Autonomic", {}).get("Species") or "human"
        recording = name_events(replace(recording, notes=list(recording.notes)), options)
        out = Path(recording.path)  # a file, so that no edits are found in it
        context = make_context(recording, out, out / EDITS_FILE, species, options)
        context.measures = measures
    found = measure_all(context)
    for problem in (*found.failures, *(line.problem for line in found._shared.quality)):
        warn(problem)
    return found


def measure_study(
    path: Path | str,
    *,
    jobs: int | None = None,
    species: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> StudyResults:
    """Every number in a dataset's study report. The arguments are those of `analyze_dataset`.

    It writes nothing, and takes the results that `autonomic analyze` saved where they still hold.
    """
    return summarise_study(measure_runs(path, jobs=jobs, species=species, options=options))


def measure_runs(
    path: Path | str,
    *,
    jobs: int | None = None,
    species: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Study:
    """Each run's tables: the saved ones where they still hold, and else fresh ones in memory."""
    return analyze_runs(path, _measure_run, jobs, None, species, options)


def _measure_run(entry: Entry, context: Context) -> Entry:
    found = measure_all(context)
    record = replace(found._record, fingerprint=entry.record.fingerprint)
    texts = {name: format_results(table) for name, table in found.tables.items()}
    return replace(entry, record=record, unsaved=texts)
