"""Leaving out what follows an event, such as a US, in every trial alike."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from autonomic_analysis.measures.results import TrialCurves
from autonomic_analysis.signals.recording import Array, Signal
from autonomic_analysis.signals.stretches import merge

# Limits fall on these steps, so that runs whose events were a few ms apart share one window.
STEP_S = 0.05
# What a trial needs before its onset: its baseline, and room for a filter to settle.
LEAD_S = 2.0


@dataclass(frozen=True)
class Limit:
    """How much of each trial may be scored.

    Attributes:
        seconds: from onset. It is the same in trials with and without the event.
        onsets_s: of the trials, in order.
        stops_s: for each, where its signal ends. A trial that is itself the event has none.
        events_s: when the event came.
    """

    seconds: float
    onsets_s: Array
    stops_s: Array
    events_s: Array

    def clip(self, stop_s: float, rate_hz: float) -> float:
        """The end of a window, brought back if need be to a sample that every trial has."""
        return min(stop_s, max(math.floor(self.seconds * rate_hz - 0.5), 0) / rate_hz)

    def hide(self, signal: Signal, lead_s: float = LEAD_S, beats_s: Array | None = None) -> Signal:
        """The signal with a pause from each trial's limit until `lead_s` before the next trial.

        Hide before filtering, for a filter with no phase shift carries a response back in time.
        So does interpolating between `beats_s`: the last beat before a limit is held instead.
        """
        values, times = signal.values.astype(float), signal.times()
        scored = np.append(self.onsets_s[self.stops_s > self.onsets_s], math.inf)
        following = scored[np.searchsorted(scored, self.onsets_s, side="right")]
        resumes = np.minimum(following - lead_s, signal.stop_s)
        pauses = [(a, b) for a, b in zip(self.stops_s, resumes, strict=True) if a < b]
        for start_s, stop_s in pauses:
            first, past = np.searchsorted(times, [start_s, stop_s])
            if beats_s is not None and (beat := np.searchsorted(beats_s, start_s)):
                held = values[max(np.searchsorted(times, beats_s[beat - 1]) - 1, 0) : first]
                held[np.isfinite(held)] = held[:1]
            values[first:past] = np.nan
        return replace(signal, values=values, pauses=merge([*signal.pauses, *pauses]))

    def crop(self, curves: TrialCurves) -> TrialCurves:
        """The curves up to the limit."""
        kept = curves.times_s <= self.seconds
        return replace(curves, times_s=curves.times_s[kept], values=curves.values[:, kept])

    def describe(self) -> str:
        """A sentence for the methods, with a space before it."""
        return (
            f" In every trial, the signal from {self.seconds:g} s after onset was removed before "
            "it was filtered or scored."
        )


def find_limit(
    events: pd.DataFrame, onsets: pd.Series, name: str, longest_s: float | None
) -> Limit | None:
    """The shortest time from a trial's onset to the event `name`, and at most `longest_s`."""
    onsets_s = np.sort(onsets.to_numpy(float))
    named = (events["event"] == name) | (events["trial_type"] == name)
    if (events["event"] == name).any():
        named = events["event"] == name
    events_s = np.sort(events.loc[named, "onset"].dropna().to_numpy(float))
    lags = np.append(events_s, math.inf)[np.searchsorted(events_s, onsets_s - STEP_S)] - onsets_s
    is_event = lags < 2 * STEP_S
    shortest_s = lags[~is_event].min(initial=longest_s or math.inf)
    if math.isinf(shortest_s):
        return None
    seconds = round(math.floor(shortest_s / STEP_S - 0.5) * STEP_S, 3)
    return Limit(seconds, onsets_s, onsets_s + np.where(is_event, 0, seconds), events_s)
