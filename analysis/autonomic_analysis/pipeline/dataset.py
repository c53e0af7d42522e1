"""Every run of a dataset, and then the study."""

from __future__ import annotations

import functools
import hashlib
import json
import threading
from collections.abc import Mapping
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError, warn
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.pipeline.census import exclude_copies, warn_of_absent, warn_of_unexported
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.pipeline.options import gather_options, select_session_options
from autonomic_analysis.pipeline.parallel import map_with_progress
from autonomic_analysis.pipeline.roster import find_folder, find_root, read_roster
from autonomic_analysis.pipeline.sections import describe_error
from autonomic_analysis.pipeline.session import REPORT_FILE, report_recording
from autonomic_analysis.pipeline.study import report_study
from autonomic_analysis.readers import Run, find_runs, read_run
from autonomic_analysis.report.record import RECORD_FILE, AnalysisManifest, load_record
from autonomic_analysis.signals.arguments import check_type, read_path

# Larger files are known by size and time: reading them would cost as much as analysing them.
LARGEST_HASHED_BYTES = 8_000_000
# Matplotlib's settings belong to the process, and a cluster's worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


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
    dataset = read_path("path", path).absolute()
    check_type("species", species, str | None, "a name, such as 'macaque'")
    check_type("jobs", jobs, Integral | None, "a whole number")
    check_type("cluster", cluster, str | None, 'an address, or "local"')
    runs = find_runs(dataset)
    warn_of_unexported(dataset, runs)
    if not runs:
        raise UserError(
            f"{path} holds no recorded run (sub-*/ses-*/beh/*_events.tsv). Give the folder that "
            "`autonomic run` wrote to, or one recording: autonomic analyze FILE --out DIR"
        )
    species = species and get_species(species).name
    options = gather_options(options, dataset)
    roster = read_roster(dataset, runs)  # a mistake in the tables shows before the long work
    roster = exclude_copies(roster)
    warn_of_absent(dataset, runs)
    for_sessions = select_session_options(options)
    prints = {run: _find_fingerprint(run, species, for_sessions) for run in runs}
    records = {run: load_record(find_folder(run)) for run in runs}
    stale = [run for run in runs if not _is_current(run, records[run], prints[run])]
    tasks = [(run, prints[run], species, for_sessions) for run in stale]
    results = map_with_progress(_analyze_run, tasks, jobs=jobs, cluster=cluster)
    for run, record in zip(stale, results, strict=True):
        records[run] = record or AnalysisManifest(
            failures=["Its process died, perhaps for lack of memory."]
        )
        for failure in records[run].failures:
            warn(f"{run.stem}: {failure}")
    _describe_derivatives(find_root(dataset))
    return report_study(dataset, roster, records, options, unchanged=len(runs) - len(stale))


def _analyze_run(
    run: Run, fingerprint: str, species: str | None, options: dict[str, Any]
) -> AnalysisManifest:
    """A run's record; one with no fingerprint, and the cause, if the run cannot be analysed."""
    folder = find_folder(run)
    try:
        with _ONE_AT_A_TIME:
            recording = read_run(run)
            species = species or recording.info["Autonomic"].get("Species") or "human"
            context = make_context(recording, folder, run._edits, species, options)
            facts = {"Subject": run.subject, "Session": run.session, "Run": run.run}
            title = f"{run.paradigm}: sub-{run.subject}, ses-{run.session}"
            return report_recording(context, title, facts, fingerprint=fingerprint)
    except Exception as error:  # one broken run must not stop the rest
        for name in (RECORD_FILE, REPORT_FILE, *(f"{x}.tsv" for x in load_record(folder).tables)):
            (folder / Path(name).name).unlink(missing_ok=True)  # they no longer match the data
        return AnalysisManifest(failures=[describe_error(error)])


def _is_current(run: Run, record: AnalysisManifest, fingerprint: str) -> bool:
    names = [REPORT_FILE, *(f"{name}.tsv" for name in record.tables)]
    intact = all((find_folder(run) / name).is_file() for name in names)
    return record.fingerprint == fingerprint and intact and not record.failures


def _find_fingerprint(run: Run, species: str | None, options: Mapping[str, Any]) -> str:
    """A digest of all that a run's results depend on."""
    named = [value for value in options.values() if isinstance(value, Path)]
    files = {path.name: _digest_file(path) for path in (*run.files, run._edits, *named)}
    everything = [_digest_code(), species, options, files]
    return hashlib.sha256(json.dumps(everything, sort_keys=True, default=str).encode()).hexdigest()


def _digest_file(path: Path) -> str:
    try:
        facts = path.stat()
        if facts.st_size > LARGEST_HASHED_BYTES:
            return f"{facts.st_size} bytes at {facts.st_mtime_ns}"
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return "absent"


@functools.cache
def _digest_code() -> list[str]:
    """The version, and the source too, because a lab may edit it without a new version."""
    package = Path(__file__).parent.parent
    sources = sorted([*package.rglob("*.py"), *package.rglob("*.html")])
    return [version("autonomic"), *map(_digest_file, sources)]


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
