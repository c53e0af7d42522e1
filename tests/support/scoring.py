"""Signals and events through the whole of the measuring, with no files and no figures."""

from pathlib import Path

import pandas as pd

from autonomic_analysis.measures.builtin import load_builtin
from autonomic_analysis.pipeline.measuring import measure_all
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.signals.recording import EVENT_COLUMNS, Recording


def make_recording(signals, rows, own=True, **columns):
    """`rows` are (onset, duration, trial, trial_type, event); `own` makes it one of our runs."""
    events = pd.DataFrame(rows, columns=EVENT_COLUMNS).assign(**columns)
    return Recording(Path("made"), signals, events, info={"Autonomic": {}} if own else {})


def measure(recording, *names, **options):
    context = make_context(recording, Path(), Path("no edits"), "human", options)
    context.measures = {k: v for k, v in load_builtin().items() if k in names}
    found = measure_all(context)
    assert not found.failures
    return found
