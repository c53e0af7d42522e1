"""Stretches of consecutive samples, as arrays of starts and of stops just past their ends."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Places = NDArray[np.intp]


def find_runs(mask: Mask) -> tuple[Places, Places]:
    """Where each stretch of True starts and stops."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def fill_runs(starts: Places, stops: Places, length: int) -> Mask:
    """A mask that is True within the stretches, which may overlap or overhang."""
    mask = np.zeros(length, dtype=bool)
    for start, stop in zip(starts.clip(0).tolist(), stops.clip(0).tolist(), strict=True):
        mask[start:stop] = True
    return mask


def join_runs(mask: Mask, shortest_gap: float) -> Mask:
    """Close every gap between stretches that is under `shortest_gap` samples."""
    starts, stops = find_runs(mask)
    close = starts[1:] - stops[:-1] < shortest_gap
    return mask | fill_runs(stops[:-1][close], starts[1:][close], len(mask))


def count_within(mask: Mask, starts: Places, stops: Places) -> Places:
    """How many samples of each stretch are True."""
    places = np.flatnonzero(mask)
    return np.searchsorted(places, stops) - np.searchsorted(places, starts)
