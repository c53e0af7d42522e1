"""From a list of files to a dataset: place each, read each, show them, and only then store them."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock

from autonomic.core import layout
from autonomic.core.dataset import describe_dataset
from autonomic.core.errors import UserError, warn
from autonomic.core.files import write_json
from autonomic.core.journal import journal_files
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.pipeline.catalogue import describe_error, find_lab_folder, load_measures
from autonomic_analysis.pipeline.importing import sources, store
from autonomic_analysis.pipeline.importing.overview import describe_files, find_differences
from autonomic_analysis.pipeline.importing.patterns import NamePattern
from autonomic_analysis.pipeline.importing.sources import Source
from autonomic_analysis.pipeline.importing.store import Facts, Recipe
from autonomic_analysis.pipeline.options import gather_options, select_session_options
from autonomic_analysis.pipeline.parallel import map_with_progress
from autonomic_analysis.readers import Run, find_runs
from autonomic_analysis.readers.bids import check_version
from autonomic_analysis.readers.runs import read_facts

# Less than this is read sooner than other processes could start.
_PARALLEL_BYTES = 2_000_000
# These formats are several files, of which this one names the rest.
_HEADERS = (".vhdr", ".hea")


@dataclass
class Outcome:
    """What became of the files.

    Attributes:
        states: for each run, "new", "read again" or "unchanged".
        failures: for each file that was not imported, why.
        ignored: the files in a folder that neither the names nor the table account for.
    """

    states: dict[Run, str] = field(default_factory=dict)
    failures: dict[Path, str] = field(default_factory=dict)
    ignored: list[Path] = field(default_factory=list)


def import_recordings(
    files: Sequence[Path],
    dataset: Path,
    *,
    names: Sequence[str] = (),
    table: Path | None = None,
    paradigm: str | None = None,
    species: str = "human",
    options: Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
    replace: bool = False,
    dry_run: bool = False,
    jobs: int | None = None,
    show: Callable[[str], None] = print,
) -> Outcome:
    """Add recordings to a dataset. A file that cannot be imported is named, and the rest go on.

    Args:
        names, table: say whose run each file is; see docs/importing.md.
        options: analysis options, which are kept with each run as its defaults.
        reading: arguments of `read_recording`. Its `events` may be a pattern.
        replace: read each file again, even one that is not the file that its run came from.
        show: is given each line of what was understood, before anything is stored.
    """
    if bool(names) == bool(table):
        raise UserError(
            'Say whose each file is, in one way: with --names "{subject}_{session}.edf", or with '
            "--table FILE, which has the columns file and subject."
        )
    layout.check_dataset(dataset, simulated=False)
    reading = dict(reading or {})
    events = reading.pop("events", None)
    recipe = _make_recipe(dataset, reading, options or {}, species)
    outcome = Outcome()
    found = _list_sources(files, dataset, names, table, paradigm, events and str(events), outcome)
    with contextlib.nullcontext() if dry_run else _open_drafts(dataset) as drafts:
        held = {run: read_facts(run.path("events.json")) for run in _list_runs(dataset)}
        runs = {run: facts for run, facts in held.items() if "Imported" in facts}
        placed = _place(found, held, outcome, replace=replace)
        earlier = {run.stem: facts for run, facts in runs.items()}
        read = _read_all(placed, recipe, earlier, drafts, jobs, outcome, afresh=replace)
        stems = {source.run.stem for source in read}
        runs = {run: facts for run, facts in runs.items() if run.stem not in stems}
        runs |= {source.run: facts for source, facts in read.items()}
        _excuse_companions(found, read, outcome)
        _report(runs, outcome, show)
        if drafts:
            for source, facts in read.items():
                _store(source, facts, drafts / source.run.stem, earlier.get(source.run.stem, {}))
    return outcome


def _list_runs(dataset: Path) -> list[Run]:
    return find_runs(dataset) if dataset.is_dir() else []


def _make_recipe(
    dataset: Path, reading: dict[str, Any], given: Mapping[str, Any], species: str
) -> Recipe:
    measures = load_measures(find_lab_folder(dataset))
    options = gather_options(given, None, measures)
    if others := set(options) - set(select_session_options(options, measures)):
        raise UserError(
            f"--set {min(others)}: this is about the whole study, not one recording. Put it in "
            f"{dataset / 'analysis.toml'}, or give it to `autonomic analyze`."
        )
    return Recipe(reading, options, get_species(species).name)


def _list_sources(
    given: Sequence[Path],
    dataset: Path,
    names: Sequence[str],
    table: Path | None,
    paradigm: str | None,
    events: str | None,
    outcome: Outcome,
) -> list[Source]:
    patterns, files = list(map(NamePattern, names)), sources.list_files(given, dataset)
    rows = sources.read_rows(table, list(files)) if table and (files or not given) else {}
    files = files or dict.fromkeys(rows, True)
    if not files:
        raise UserError("There is no file to import. Name the recordings, or their folder.")
    found = []
    for path, is_named in files.items():
        try:
            if table and path.resolve() == table.resolve():
                continue
            if fields := rows.get(path) or sources.read_name(path, patterns):
                found.append(sources.make_source(path, fields, dataset, paradigm, events))
            elif not is_named:
                outcome.ignored.append(path)
            elif not path.exists():
                raise UserError(f"{path}: there is no such file. Check its name and folder.")
            elif table:
                raise UserError(f"{path} has no row in {table}. Add one.")
            else:
                raise UserError(
                    f"{path}: its name does not fit {' or '.join(names)}. Add a --names that it "
                    "fits, or use --table."
                )
        except UserError as error:
            outcome.failures[path] = str(error)
    tables = {source.events.resolve() for source in found if source.events}
    return [source for source in found if source.path.resolve() not in tables]


@contextlib.contextmanager
def _open_drafts(dataset: Path) -> Iterator[Path]:
    """An empty folder on the dataset's drive, which no other import is using."""
    is_new, raw = not dataset.exists(), layout.raw_folder(dataset)
    drafts, lock = raw / ".importing", filelock.FileLock(raw / ".locks" / ".import", mode=0o666)
    (raw / ".locks").mkdir(parents=True, exist_ok=True)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise UserError(f"Another import into {dataset} is running. Let it end first.") from None
    except OSError as error:  # some network drives have no locks
        warn(f"{dataset} could not be locked ({error.strerror}). Run one import at a time.")
    try:
        shutil.rmtree(drafts, ignore_errors=True)  # an import that was killed left them
        yield drafts
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
        lock.release()
        if is_new and not layout.description_path(dataset).exists():
            shutil.rmtree(raw / ".locks", ignore_errors=True)
            with contextlib.suppress(OSError):
                raw.rmdir()
                dataset.rmdir()


def _place(
    found: list[Source], held: Mapping[Run, Facts], outcome: Outcome, *, replace: bool
) -> list[Source]:
    """The files that can take their runs without merging two people or displacing a recording."""
    facts = {run.stem: each for run, each in held.items()}
    codes = {
        run.subject.lower(): (run.subject, each.get("Imported", {}).get("Code", run.subject))
        for run, each in held.items()
    }

    def rank(source: Source) -> tuple[bool, bool]:
        name = facts.get(source.run.stem, {}).get("Imported", {}).get("File")
        return name != source.path.name, source.path.suffix.lower() not in _HEADERS

    taken: dict[str, Source] = {}
    for source in sorted(found, key=rank):
        run, code = source.run, sources.strip_prefix("subject", source.fields["subject"])
        try:
            label, written = codes.setdefault(run.subject.lower(), (run.subject, code))
            if label != run.subject or written != code:
                raise UserError(
                    f"{source.path}: its participant, '{code}', would share a folder with "
                    f"'{written}'. In a --table, write '{written}' if it is the same person, or "
                    "else another code."
                )
            if other := taken.get(run.stem.lower()):
                raise UserError(
                    f"{source.path} would be the same run as {other.path}, {run.stem}. Tell them "
                    "apart with {session} or {run} in --names, or with a --table."
                )
            _check_free(source, held, replace=replace)
            taken[run.stem.lower()] = source
        except (UserError, OSError) as error:
            outcome.failures[source.path] = str(error)
    return sorted(taken.values(), key=lambda source: source.run.stem)


def _check_free(source: Source, held: Mapping[Run, Facts], *, replace: bool) -> None:
    run = source.run
    other = next((x for x in held if x.stem.lower() == run.stem.lower()), None)
    facts = held[other] if other else {}
    kept = run.source / layout.ORIGINAL_FOLDER
    if journal_files(run.source) or (
        other and (other.stem != run.stem or not ("Imported" in facts or kept.is_dir()))
    ):
        raise UserError(
            f"{source.path}: the dataset has another recording as {(other or run).stem}. Give this "
            "one another session, run or --paradigm."
        )
    if "Imported" not in facts:
        return
    check_version(run.path("events.json"), facts.get("FormatVersion"), layout.FORMAT_VERSION)
    name = facts["Imported"]["File"]
    if not replace and store.digest_file(source.path) != facts["Imported"]["Originals"][name]:
        raise UserError(
            f"{source.path} is not the {name} that was imported as {run.stem}. Give it another "
            "session or run or, if it is a better copy of that recording, add --replace."
        )


def _read_all(
    placed: list[Source],
    recipe: Recipe,
    earlier: Mapping[str, Facts],
    drafts: Path | None,
    jobs: int | None,
    outcome: Outcome,
    *,
    afresh: bool,
) -> dict[Source, Facts]:
    """The facts of each file that can be read. Only new and changed ones are opened."""
    results: dict[Source, Facts | str | None] = {
        source: earlier[source.run.stem]
        for source in placed
        if source.run.stem in earlier and not afresh
        if store.is_current(source, recipe, earlier[source.run.stem])
    }
    stale = [source for source in placed if source not in results]
    if jobs is None and sum(source.path.stat().st_size for source in stale) < _PARALLEL_BYTES:
        jobs = 1
    tasks = [(source, recipe, drafts and drafts / source.run.stem) for source in stale]
    done = map_with_progress(_try_draft, tasks, jobs=jobs, title="Reading files")
    results |= zip(stale, done, strict=True)
    read = {}
    for source in placed:
        if isinstance(result := results[source], dict):
            state = "read again" if source.run.stem in earlier else "new"
            read[source] = result
            outcome.states[source.run] = state if source in stale else "unchanged"
        else:
            cause = result or "Its process died, perhaps for lack of memory. Try --jobs 1."
            named = source.path.name in cause
            outcome.failures[source.path] = cause if named else f"{source.path}: {cause}"
    return read


def _try_draft(source: Source, recipe: Recipe, draft: Path | None) -> Facts | str:
    try:
        return store.draft_run(source, recipe, draft)
    except Exception as error:  # one bad file must not stop the rest
        return describe_error(error)


def _excuse_companions(found: list[Source], read: Mapping[Source, Facts], outcome: Outcome) -> None:
    """A file that belongs to a recording, such as its events, is no failure of its own."""
    used = {x.resolve() for each in read.items() for x in store.locate_originals(*each).values()}
    used |= {source.events.resolve() for source in found if source.events}
    outcome.failures = {k: v for k, v in outcome.failures.items() if k.resolve() not in used}
    outcome.ignored = [path for path in outcome.ignored if path.resolve() not in used]


def _report(runs: Mapping[Run, Facts], outcome: Outcome, show: Callable[[str], None]) -> None:
    for line in describe_files(runs, outcome.states) if outcome.states else ():
        show(line)
    for difference in find_differences(runs):
        warn(difference)
    if ignored := outcome.ignored:
        listed = ", ".join(path.name for path in ignored[:10]) + ", ..." * (len(ignored) > 10)
        warn(f"Passed over, as neither --names nor --table accounts for them: {listed}")


def _store(source: Source, facts: Facts, draft: Path, earlier: Facts) -> None:
    run, marker = source.run, layout.description_path(source.run.dataset)
    if not marker.exists():
        write_json(marker, {"format_version": layout.FORMAT_VERSION, "simulated": False})
    labels = {name: source.fields.get(name) for name in ("group", "phase", "exclude")}
    describe_dataset(run.dataset, run.subject, run.session, run.source, facts, **labels)
    if draft.is_dir():
        store.commit_run(run, draft, earlier)
