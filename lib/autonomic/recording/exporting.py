"""When a run's BIDS files may be written, or the run resumed: never at the cost of better data."""

from __future__ import annotations

from pathlib import Path

from autonomic.core.errors import UserError, warn
from autonomic.core.journal import read_track_samples
from autonomic.core.layout import CODES_FILE, RunFolder, check_not_renaming, list_run_folders
from autonomic.recording.bids import export_run, find_journal_losses
from autonomic.recording.comparing import find_fuller_signals
from autonomic.recording.eeg import name_acquisitions
from autonomic.recording.grid import describe_stream
from autonomic.recording.history import History
from autonomic.recording.inventory import (
    check_name,
    count_journal_bytes,
    describe_losses,
    find_losses,
    measure_raw,
    read_facts,
)
from autonomic.recording.signals import signal_files


def export_stale_runs(dataset: Path) -> None:
    """Export each run whose raw data has more to give, and name each whose raw data is short."""
    check_not_renaming(dataset)
    for run in list_run_folders(dataset, begun=False):
        try:
            _export_if_stale(run)
        except UserError as error:
            warn(str(error))
        except OSError as error:
            warn(f"The BIDS files of {run.stem} could not be written: {error}")


def check_resumable(run: RunFolder, history: History) -> None:
    """Refuse to go on from raw data that lacks some of what happened, or from a renamed run."""
    check_name(run)
    losses = find_losses(run) or find_journal_losses(run, history) or find_fuller_signals(run)
    if losses:
        raise UserError(
            f"{describe_losses(run, losses)} Until then it cannot be resumed, because trials "
            "could be given twice and data lost."
        )


def _export_if_stale(run: RunFolder) -> None:
    check_name(run)
    began = any(name.startswith("journal") for name in measure_raw(run))
    if not began or not _is_stale(run):
        if losses := find_losses(run, thorough=False):
            warn(describe_losses(run, losses))
    elif not History.read(run.source).is_running():
        deleted = (run.source / CODES_FILE).exists() and not any(
            run.bids("").parent.glob(f"{run.stem}_*")
        )
        export_run(run)
        if deleted:
            warn(
                f"The BIDS files of {run.stem} were gone, and are written again from sourcedata. "
                "To leave a participant out, mark them in participants.tsv, under `exclude`."
            )


def _is_stale(run: RunFolder) -> bool:
    facts = read_facts(run.bids("events.json"))
    if "Raw" not in facts:
        return facts.get("JournalBytes", -1) < count_journal_bytes(run) or _hides_signals(run)
    seen = {name: file["Bytes"] for name, file in facts["Raw"].items()}
    grown = any(size > seen.get(name, -1) for name, size in measure_raw(run).items())
    return grown or bool(facts.get("RawLosses") and not find_losses(run))


def _hides_signals(run: RunFolder) -> bool:
    """Whether an export in format 1 left some of the run's signals out of the analysis's reach."""
    files = signal_files(run.source)
    with_eeg = [describe_stream(files[name]) for name in name_acquisitions(files)]
    mixed = any(c.kind != "eeg" for stream in with_eeg if stream for c in stream.channels)
    displaced = any(entry.track in files for entry in read_track_samples(run.source))
    return mixed or displaced or len(with_eeg) > 1
