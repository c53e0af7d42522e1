"""Tell where an ECG holds no heartbeat, so that none is invented. Times are in human seconds."""

from __future__ import annotations

import numpy as np

from autonomic_analysis.measures.heart.candidates import Candidates
from autonomic_analysis.measures.heart.filters import find_quantile, roll_below, roll_quantile
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Indices, Mask, Stretches, find_spans, merge

MARGIN_S = 0.2


def find_noise(candidates: Candidates, duration_s: float) -> Stretches:
    """Where the tallest peaks barely clear their background, or the signal has all but gone."""
    rows = np.flatnonzero(candidates.dominant)
    clarity, likeness = candidates.clarity[rows], candidates.likeness[rows]
    steady = roll_below(clarity, 2.3, 9)
    if steady.any():
        steady &= roll_below(clarity, 1.3, 9) | roll_below(likeness, 0.75, 9)
    burst = roll_below(clarity, 2.6, 7, 0.6)
    if burst.any():
        kinship = _measure_kinship(candidates, rows)
        burst = roll_below(np.maximum(clarity / 2.6, kinship / 0.7), 1, 7, 0.6)
    level = candidates.level[rows]
    gone = level < 0.04 * find_quantile(level, 0.8)
    if gone.any():
        gone &= roll_below(likeness, 0.85, 9)
    return _widen(candidates, rows, steady | burst | gone, duration_s)


def find_disorder(candidates: Candidates, beats: Indices, duration_s: float) -> Stretches:
    """Where the chosen beats share neither a shape nor a rhythm, as from a loose electrode.

    Fibrillation has no rhythm but keeps its shape; bigeminy has two shapes but repeats itself.
    """
    if len(beats) < 2:
        return ((0.0, duration_s),)
    if len(beats) < 8:
        return ()
    clarity, kinship = candidates.clarity[beats], _measure_kinship(candidates, beats)
    disordered = np.zeros(len(beats), bool)
    # The longer the evidence, the less disorder it takes.
    for size, least_kinship, scatter in ((31, 0.8, 0.22), (len(beats), 0.87, 0.15)):
        shapeless = roll_below(kinship, least_kinship, size)
        if shapeless.any():
            # However many are ectopic, a heart leaves some beats of just the usual shape.
            shapeless &= roll_below(candidates.likeness[beats], 0.93, size, 0.8)
            irregularity = _measure_irregularity(candidates.times_s[beats], size)
            allowed = np.where(roll_quantile(clarity, size) < 4.5, scatter, 0.4)
            disordered |= shapeless & (irregularity > allowed)
    if disordered.all():
        return ((0.0, duration_s),)
    return _widen(candidates, beats, disordered, duration_s)


def _measure_irregularity(times: Array, size: int) -> Array:
    """How much intervals usually differ from those one, two or three before, whichever is least."""
    logs = np.log(np.diff(times))
    changes = [np.pad(np.abs(logs[lag:] - logs[:-lag]), (lag, 1), "reflect") for lag in (1, 2, 3)]
    return np.min([roll_quantile(change, size) for change in changes], axis=0)


def _measure_kinship(candidates: Candidates, rows: Indices) -> Array:
    """Each one's correlation with the usual complex or, if higher, with the one before it."""
    shapes = candidates.shapes[rows]
    previous = np.concatenate([[0], np.einsum("ij,ij->i", shapes[1:], shapes[:-1])])
    return np.maximum(candidates.likeness[rows], previous)


def _widen(candidates: Candidates, rows: Indices, bad: Mask, duration_s: float) -> Stretches:
    """Stretches that hold the `bad` rows and reach out to the first convincing beat either side."""
    if not bad.any():
        return ()
    weak = (candidates.likeness[rows] < 0.85) & (candidates.clarity[rows] < 4)
    runs = find_spans(bad | weak)
    total = np.concatenate([[0], np.cumsum(bad)])
    runs = runs[total[runs[:, 1]] > total[runs[:, 0]]]
    times = candidates.times_s[rows]
    after = np.concatenate([[0], times + MARGIN_S])
    before = np.concatenate([times - MARGIN_S, [duration_s]])
    return merge(zip(after[runs[:, 0]], before[runs[:, 1]], strict=True), gap_s=2)
