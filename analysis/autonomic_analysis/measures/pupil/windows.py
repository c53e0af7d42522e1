"""Baseline and response windows that suit the timing of a recording's trials."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic.core.events import STIMULUS_KINDS
from autonomic_analysis.measures.pupil.cleaning import CleanPupil
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.measures.pupil.trials import Window
from autonomic_analysis.signals.epochs import (
    cut_epochs,
)
from autonomic_analysis.signals.recording import Array

_DEFAULT_WINDOW_S = (0.5, 3.0)
_REFLEX_LATENCY_S = 0.2  # nothing that a stimulus does reaches the pupil sooner


def find_landmarks(events: pd.DataFrame, trials: pd.DataFrame) -> dict[str, float]:
    """The later events of a trial that keep a fixed time from its onset."""
    events = events.dropna(subset=["trial", "event"])
    if "event_kind" in events:
        events = events[events["event_kind"].isin([*STIMULUS_KINDS, "mark"])]
    starts = trials.drop_duplicates("trial").set_index("trial")["onset"]
    delays = (events["onset"] - events["trial"].map(starts)).astype(float).dropna()
    return {
        str(name): float(own.median())
        for name, own in delays.groupby(events["event"])
        if len(own) > 1 and own.median() > 0.05 and own.quantile(0.9) - own.quantile(0.1) < 0.1
    }


def choose_baseline(pupil: CleanPupil, onsets: Array, options: Options) -> Window:
    """Before onset, unless the tracker usually starts only with the trial."""
    before = _find_recorded(pupil, onsets, -options.pupil_baseline_s, 0.0)[1]
    if np.median(before.mean(axis=1)) < 0.5:
        return 0.0, _REFLEX_LATENCY_S
    return -options.pupil_baseline_s, 0.0


def choose_window(
    pupil: CleanPupil, onsets: Array, landmarks: dict[str, float], options: Options
) -> tuple[Window, float]:
    """The response window and the end of the plot, from the trials' timing alone."""
    start_s, stop_s = _DEFAULT_WINDOW_S
    times, recorded = _find_recorded(pupil, onsets, 0.0, stop_s + 1)
    ended = (recorded.mean(axis=0) < 0.75) & (times > _REFLEX_LATENCY_S)
    room_s = float(times[np.argmax(ended) if ended.any() else -1])
    if len(onsets) > 1 and (spacing_s := float(np.median(np.diff(np.sort(onsets))))) > 2 * start_s:
        room_s = min(room_s, spacing_s)
    # A cue's effect is measured before its outcome arrives, where that leaves time to measure it.
    if landmarks.get("us", 0) >= 2 * start_s:
        stop_s = min(stop_s, landmarks["us"] + 0.05)
    stop_s = options.pupil_to_s or max(
        np.floor(10 * min(stop_s, room_s)) / 10, 2 * _REFLEX_LATENCY_S
    )
    start_s = min(start_s, stop_s / 2) if options.pupil_from_s is None else options.pupil_from_s
    if options.pupil_to_s is None and start_s > stop_s - 0.1:
        stop_s = start_s + 1
    return (start_s, float(stop_s)), max(stop_s, room_s)


def _find_recorded(
    pupil: CleanPupil, onsets: Array, start_s: float, stop_s: float
) -> tuple[Array, Array]:
    """Times from onset, and for each trial 1 where the tracker was recording."""
    times, marker = cut_epochs(pupil.interpolated, onsets, start_s, stop_s)
    edges = np.ravel(pupil.diameter.pauses)
    paused = np.searchsorted(edges, onsets[:, None] + times, side="right") % 2 == 1
    return times, (np.isfinite(marker) & ~paused).astype(float)
