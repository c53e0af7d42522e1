"""Masks of samples, from the starts of stretches and their stops, just past their ends."""

from __future__ import annotations

import numpy as np

from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Indices, Mask, find_spans

# Hours at 1,000 Hz are worked through in pieces of this many samples, to keep copies small.
PIECE = 1 << 18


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


def take_some(values: Array, mask: Mask, about: int = 100_000) -> Array:
    """Evenly spaced ones of `values[mask]`, enough for a median, without a copy of them all."""
    step, seen, some = 1 + np.count_nonzero(mask) // about, 0, [values[:0]]
    for start in range(0, len(values), PIECE):
        piece = values[start : start + PIECE][mask[start : start + PIECE]]
        some.append(piece[-seen % step :: step].copy())
        seen += len(piece)
    return np.concatenate(some)


def count_within(mask: Mask, starts: Indices, stops: Indices) -> Indices:
    """How many samples of each stretch are True."""
    edges = np.concatenate(([0, 0], find_spans(mask).ravel()))
    before = np.cumsum(np.diff(edges, prepend=0) * (np.arange(len(edges)) % 2))

    def count_before(places: Indices) -> Indices:
        last = np.searchsorted(edges, places, side="right") - 1
        counts: Indices = before[last] + (places - edges[last]) * (last % 2 == 0)
        return counts

    return count_before(stops.clip(0)) - count_before(starts.clip(0))
