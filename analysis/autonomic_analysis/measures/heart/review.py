"""A review in progress: what each of the reviewer's actions does. It knows nothing of events."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from autonomic_analysis.measures.heart.edits import Edits, Findings, apply_edits, save_edits
from autonomic_analysis.measures.heart.prepare import prepare_ecg
from autonomic_analysis.measures.heart.refine import refine_peaks
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Indices, find_nearest, find_spans, merge, overlaps

# An excluded stretch stops this short of its outer beats, which their other intervals still need.
INSET_S = 0.001


class Review:
    """The beats of one ECG under review. Every change is saved at once, and can be undone."""

    def __init__(self, findings: Findings, path: Path) -> None:
        self.ecg, self.clusters, self.path = findings.ecg, findings.clusters, path
        self.speed = get_species(findings.detected.species).speed
        self._detected = findings.detected
        self._undone: list[Edits] = []
        self._past: list[Edits] = []
        self._adopt(findings.edits)

    def find_places(self) -> Array:
        """The (start, stop) of each run of suspect intervals: what is left to review."""
        return self.beats.times_s[find_spans(self.status == "suspect")]

    def find_beat(self, time_s: float) -> float | None:
        """The time of the beat under a cursor, if there is one."""
        index = find_nearest(self.beats.times_s, np.array([time_s]), self.beats.tolerance_s)[0]
        return float(self.beats.times_s[index]) if index >= 0 else None

    def find_members(self, cluster: int) -> Array:
        """The times of a cluster's beats that have not been deleted."""
        times = self.clusters.times_s[self.clusters.labels == cluster]
        rows = find_nearest(self.beats.times_s, times, self.beats.tolerance_s)
        return self.beats.times_s[rows[rows >= 0]]

    def snap(self, time_s: float) -> float:
        """The R peak close to a time, placed as the detector would place it."""
        rate_hz = self.ecg.rate_hz
        centre, half = round((time_s - self.ecg.start_s) * rate_hz), round(3 * rate_hz / self.speed)
        first = max(0, centre - half)
        ecg, new_rate_hz, _ = prepare_ecg(
            self.ecg.values[first : centre + half], rate_hz, self.speed
        )
        offset_s = self.ecg.start_s + first / rate_hz
        # The neighbours come too, since they settle which wave is R.
        others = self.beats.times_s[np.abs(self.beats.times_s - time_s) < 2.5 / self.speed]
        times = (np.append(others, time_s) - offset_s) * self.speed
        peaks, _ = refine_peaks(ecg, new_rate_hz / self.speed, times)
        return float(peaks[-1] / self.speed + offset_s)

    def add(self, time_s: float) -> None:
        """Put a beat at exactly this time, in place of any at about the same time."""
        self._change(added_s=(*self._drop_added(np.array([time_s])), time_s))

    def delete(self, times_s: Array) -> None:
        """Remove the beats at these times."""
        deleted = (*self.edits.deleted_s, *times_s)
        self._change(added_s=self._drop_added(times_s), deleted_s=deleted)

    def move(self, old_s: float, new_s: float) -> None:
        """Move a beat, as one step to undo."""
        added = (*self._drop_added(np.array([old_s, new_s])), new_s)
        self._change(added_s=added, deleted_s=(*self.edits.deleted_s, old_s))

    def find_between(self, start_s: float, stop_s: float) -> Indices:
        """The intervals that reach into a stretch, or that hold an instant."""
        times = self.beats.times_s
        return np.flatnonzero(overlaps(times[:-1], times[1:], ((start_s, stop_s),)))

    def find_beside(self, times_s: Array) -> Indices:
        """The intervals that these beats open or close."""
        chosen = np.isin(self.beats.times_s, times_s)
        return np.flatnonzero(chosen[:-1] | chosen[1:])

    def accept(self, intervals: Indices) -> None:
        """Count these intervals as right, even if they were excluded before."""
        ends = self._find_ends(intervals)
        excluded = self.edits.excluded_s
        for start, stop in merge(ends):
            parts = [
                ((a, min(b, start - INSET_S)), (max(a, stop + INSET_S), b)) for a, b in excluded
            ]
            excluded = tuple((a, b) for pair in parts for a, b in pair if a < b)
        doubted = ends[np.isin(self.status[intervals], ["suspect", "excluded"])]
        self._change(accepted_s=(*self.edits.accepted_s, *doubted.tolist()), excluded_s=excluded)

    def exclude(self, intervals: Indices) -> None:
        """Leave these intervals out of every analysis."""
        stretches = [(a + INSET_S, b - INSET_S) for a, b in merge(self._find_ends(intervals))]
        self._change(excluded_s=merge([*self.edits.excluded_s, *stretches]))

    def undo(self) -> float | None:
        """Take back the last change; return the time where it was, or None if there is none."""
        return self._step(self._past, self._undone)

    def redo(self) -> float | None:
        """Make again the change that was last undone."""
        return self._step(self._undone, self._past)

    def _step(self, source: list[Edits], destination: list[Edits]) -> float | None:
        if not source:
            return None
        save_edits(source[-1], self.path)
        destination.append(self.edits)
        changed = _list_times(self.edits) ^ _list_times(source[-1])
        self._adopt(source.pop())
        return min(changed, default=self.ecg.start_s)

    def _find_ends(self, intervals: Indices) -> Array:
        return self.beats.times_s[intervals[:, None] + np.arange(2)]

    def _drop_added(self, times_s: Array) -> tuple[float, ...]:
        added = np.array(self.edits.added_s)
        return tuple(added[find_nearest(np.sort(times_s), added, self.beats.tolerance_s) < 0])

    def _change(self, **fields: Any) -> None:
        edits = Edits.model_validate(self.edits.model_dump() | fields)
        if edits != self.edits:
            save_edits(edits, self.path)  # first, so that what is shown has always been saved
            self._past.append(self.edits)
            self._undone.clear()
            self._adopt(edits)

    def _adopt(self, edits: Edits) -> None:
        self.edits = edits
        self.beats = apply_edits(self._detected, edits)
        self.status = self.beats.intervals()["status"].to_numpy(str)


def _list_times(edits: Edits) -> set[float]:
    pairs = (*edits.excluded_s, *edits.accepted_s)
    return {*edits.added_s, *edits.deleted_s, *(time for pair in pairs for time in pair)}
