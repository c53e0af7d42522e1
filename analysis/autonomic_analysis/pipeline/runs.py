"""Every run of a dataset, from the cache or afresh."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError, warn
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.pipeline import cache
from autonomic_analysis.pipeline.catalogue import (
    Measures,
    describe_error,
    find_lab_folder,
    load_measures,
)
from autonomic_analysis.pipeline.census import exclude_copies, warn_of_absent, warn_of_unexported
from autonomic_analysis.pipeline.measuring import open_run
from autonomic_analysis.pipeline.options import gather_options, select_session_options
from autonomic_analysis.pipeline.parallel import map_with_progress
from autonomic_analysis.pipeline.questions import check_scores, check_spelling
from autonomic_analysis.pipeline.roster import Entry, exclude_runs, find_folder, read_roster
from autonomic_analysis.pipeline.selection import Selection, find_unmatched
from autonomic_analysis.readers import find_runs
from autonomic_analysis.report.record import AnalysisManifest, load_record
from autonomic_analysis.signals.arguments import check_type, read_path
from autonomic_analysis.statistics import sort_levels

# Matplotlib's settings belong to the process, and a cluster's worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()
Work = Callable[[Entry, Context], Entry]


@dataclass(frozen=True)
class Study:
    """A dataset whose runs have been analysed. `unchanged` of them came from the cache."""

    dataset: Path
    entries: list[Entry]
    options: dict[str, Any]
    measures: Measures
    unchanged: int


def analyze_runs(
    path: Path | str,
    work: Work,
    jobs: int | None,
    cluster: str | None,
    species: str | None,
    options: Mapping[str, Any] | None,
) -> Study:
    """Do `work` on each run whose saved results are out of date. It fills in the entry's record."""
    dataset = read_path("path", path).absolute()
    check_type("species", species, str | None, "a name, such as 'macaque'")
    check_type("jobs", jobs, Integral | None, "a whole number")
    check_type("cluster", cluster, str | None, 'an address, or "local"')
    runs = find_runs(dataset)
    warn_of_unexported(dataset, runs)
    if not runs:
        raise UserError(
            f"{path} holds no recorded run and no BIDS physio file. Give the folder that holds "
            "sub-*/. Make a dataset of other systems' recordings with `autonomic import`, or "
            "analyse one: autonomic analyze FILE --out DIR"
        )
    species, lab = species and get_species(species).name, find_lab_folder(dataset)
    measures, code = load_measures(lab), cache.digest_code(lab)
    options = gather_options(options, dataset, measures)
    # A mistake in the tables shows before the long work.
    entries = exclude_copies(read_roster(dataset, runs))
    warn_of_absent(dataset, runs)
    check_spelling(dataset, entries, options, measures)
    own, stale = select_session_options(options, measures), {}
    for index, entry in enumerate(entries):
        record = load_record(find_folder(entry.run))
        fingerprint = cache.find_fingerprint(entry, species, own, code)
        if cache.is_current(entry, record, fingerprint):
            entries[index] = replace(entry, record=record)
        else:
            stale[index] = replace(entry, record=AnalysisManifest(fingerprint))
    tasks = [(work, entry, species, own, lab) for entry in stale.values()]
    died = AnalysisManifest(failures=["Its process died, perhaps for lack of memory."])
    done = map_with_progress(_analyze_run, tasks, jobs=jobs, cluster=cluster)
    for index, result in zip(stale, done, strict=True):
        entries[index] = result or replace(entries[index], record=died)
        for failure in entries[index].record.failures:
            warn(f"{entries[index].run.stem}: {failure}")
    _check_selection(dataset, entries, options)
    check_scores(entries, options, measures)
    return Study(dataset, exclude_runs(entries, options), options, measures, len(runs) - len(stale))


def _analyze_run(
    work: Work, entry: Entry, species: str | None, options: dict[str, Any], lab: Path | None
) -> Entry:
    """The entry with its record; one with no fingerprint, and the cause, if the run fails."""
    try:
        with _ONE_AT_A_TIME:
            return work(entry, open_run(entry, species, options, load_measures(lab)))
    except Exception as error:  # one broken run must not stop the rest
        return replace(entry, record=AnalysisManifest(failures=[describe_error(error)]))


def _check_selection(dataset: Path, entries: list[Entry], options: Mapping[str, Any]) -> None:
    """Stop at a column or a value that no run has: the statistics would answer another question."""
    levels: dict[str, list[str]] = {}
    for entry in entries:
        for column, values in entry.record.levels.items():
            levels[column] = sort_levels([*levels.get(column, []), *values])
    unmatched = find_unmatched(levels, Selection.read({}, options)) if levels else {}
    if problems := [
        text for text, option in unmatched.items() if not option.startswith("analyze_")
    ]:
        raise UserError("\n".join(f"{dataset}: {text}" for text in problems))
    for text in unmatched:
        warn(text)
