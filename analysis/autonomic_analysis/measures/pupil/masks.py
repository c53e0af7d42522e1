"""Masks of samples, from the starts of stretches and their stops, just past their ends."""

from __future__ import annotations

import numpy as np

from autonomic_analysis.signals.stretches import Indices, Mask, find_spans


def fill_runs(starts: Indices, stops: Indices, length: int) -> Mask:
    """A mask that is True within the stretches, which may overlap or overhang."""
    mask = np.zeros(length, dtype=bool)
    for start, stop in zip(starts.clip(0).tolist(), stops.clip(0).tolist(), strict=True):
        mask[start:stop] = True
    return mask


def join_runs(mask: Mask, shortest_gap: float) -> Mask:
    """Close every gap between stretches that is under `shortest_gap` samples."""
    starts, stops = find_spans(mask).T
    close = starts[1:] - stops[:-1] < shortest_gap
    return mask | fill_runs(stops[:-1][close], starts[1:][close], len(mask))


def count_within(mask: Mask, starts: Indices, stops: Indices) -> Indices:
    """How many samples of each stretch are True."""
    places = np.flatnonzero(mask)
    return np.searchsorted(places, stops) - np.searchsorted(places, starts)
