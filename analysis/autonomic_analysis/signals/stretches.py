"""Stretches of time, as (start, stop) pairs in seconds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autonomic_analysis.signals.recording import Array

Stretches = tuple[tuple[float, float], ...]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]


def find_spans(mask: Mask) -> Indices:
    """A row of (first index, index past the last) for each span of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def merge(stretches: Iterable[Iterable[float]], gap_s: float = 0.0) -> Stretches:
    """Sort stretches, and join those that overlap or lie within `gap_s` of each other."""
    merged: list[tuple[float, float]] = []
    for start, stop in sorted(tuple(map(float, pair)) for pair in stretches):
        if merged and start <= merged[-1][1] + gap_s:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((start, stop))
    return tuple(merged)


def overlaps(starts: Array, stops: Array, stretches: Stretches) -> Mask:
    """Whether each span reaches into any of the stretches. A span may be an instant."""
    if not stretches:
        return np.zeros(len(starts), bool)
    opens, closes = np.array(merge(stretches)).T
    return np.searchsorted(opens, stops, "left") > np.searchsorted(closes, starts, "right")


def find_nearest(times: Array, wanted: Array, tolerance_s: float = np.inf) -> Indices:
    """For each wanted time, the index of the nearest of the sorted `times`, or -1 if too far."""
    if not len(times):
        return np.full(len(wanted), -1)
    nearest = np.searchsorted((times[:-1] + times[1:]) / 2, wanted)
    return np.where(np.abs(times[nearest] - wanted) <= tolerance_s, nearest, -1)
