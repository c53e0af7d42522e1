"""The events and kinds of channel of a run in a BIDS dataset that this suite did not write."""

from __future__ import annotations

from dataclasses import replace

from autonomic_analysis.readers.bids import find_inherited
from autonomic_analysis.readers.channels import assign_kinds
from autonomic_analysis.readers.events import read_events_file
from autonomic_analysis.readers.eyelink_trials import find_trials
from autonomic_analysis.readers.lines import add_marker_events
from autonomic_analysis.readers.runs import Run
from autonomic_analysis.signals.recording import Recording

# In these folders, the column `trigger` marks the scanner's volumes, which are not trials.
_SCANNED = ("func", "anat", "dwi", "perf", "pet")


def complete_plain_run(recording: Recording, run: Run) -> Recording:
    """Take the events from the run's table, or else from its markers, or else from its messages."""
    scanned = run._physio[0].parent.name in _SCANNED
    signals = [
        replace(signal, kind="other") if scanned and signal.name == "trigger" else signal
        for signal in recording.signals
    ]
    messages = recording.messages.drop_duplicates(ignore_index=True)  # each eye's file has them
    recording = assign_kinds(replace(recording, signals=signals, messages=messages), {})
    for path in find_inherited(run._physio[0], "events.tsv")[-1:]:
        if len(path.read_bytes().strip().splitlines()) > 1:  # a rest's table may have no rows
            notes = [*recording.notes, f"Events were read from {path.name}."]
            events = read_events_file(path, escaped=False)
            return replace(recording, events=events, notes=notes)
    recording = add_marker_events(recording, [])
    return find_trials(recording) if recording.events.empty and len(messages) else recording
