"""Events that are listed more than once, which would halve a model's estimates or double n."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from autonomic.core.errors import warn
from autonomic_analysis.signals.recording import Recording

# Two copies of one event may have been rounded differently, or timed by two devices.
SAME_TIME_S = 0.01


def find_repeats(onsets: ArrayLike, *labels: ArrayLike) -> NDArray[np.bool_]:
    """Which onsets (s) repeat an earlier one that has the same labels."""
    times = pd.Series(np.asarray(onsets, dtype=float)).sort_values(kind="stable")
    keys = [pd.Series(np.asarray(label)).astype(str) for label in labels]
    gaps = times.groupby(keys).diff() if keys else times.diff()
    return (gaps < SAME_TIME_S).sort_index().to_numpy()


def describe_repeats(onsets: ArrayLike, repeats: NDArray[np.bool_]) -> str:
    """How many events are repeats, and where to find the first."""
    first_s = np.nanmin(np.asarray(onsets, dtype=float)[repeats])
    return f"{repeats.sum()} of {len(repeats)} events repeat another, the first at {first_s:.3f} s."


def drop_repeats(recording: Recording) -> Recording:
    """The recording with each event and each trial once, and a note if any was repeated."""
    events, trials, notes = recording.events, recording.trials, []
    if recording.from_rig:
        # Our own log can hold two true events within milliseconds, but they differ in some cell.
        repeats = events.duplicated().to_numpy() & events["onset"].notna().to_numpy()
    else:
        names = events.columns.intersection(["trial_type", "event", "event_detail"])
        repeats = find_repeats(events["onset"], *(events[name] for name in names))
    if repeats.any():
        notes.append(f"{describe_repeats(events['onset'], repeats)} Each event counts once.")
        counted = trials.empty and list(events["trial"]) == list(range(1, len(events) + 1))
        events = events[~repeats].reset_index(drop=True)
        if counted:
            events["trial"] = np.arange(1, len(events) + 1)
    if count := int(trials.duplicated().sum()):
        notes.append(f"{count} of {len(trials)} rows of trials repeat another. Each counts once.")
        trials = trials.drop_duplicates(ignore_index=True)
    for note in notes:
        warn(f"{recording.path.name}: {note}")
    return replace(recording, events=events, trials=trials, notes=[*recording.notes, *notes])
