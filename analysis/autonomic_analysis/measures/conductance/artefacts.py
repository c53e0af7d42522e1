"""Changes in skin conductance that are too quick for sweat glands: an electrode has moved."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter, morphological_gradient

from autonomic_analysis.signals.recording import Array, Signal
from autonomic_analysis.signals.stretches import Stretches, find_spans, merge

RATE_HZ = 20.0
LEAST_RATE_HZ = 8.0  # in a slower signal, a brisk response looks like a step
SPIKE_S, STEP_S, SURROUNDINGS_S = 1.0, 0.1, 3.0
# Of the range of its surroundings. A response's own peak and steepest rise stay well below these.
SPIKE_SHARE, STEP_SHARE = 0.25, 0.6
NOISE_SD = 8.0
MARGIN_S, JOIN_S = 0.5, 2.0


def find_artefacts(raw: Signal, least_us: float) -> Stretches:
    """The stretches about each spike or step that is over `least_us` and clear of the noise."""
    every = max(1, int(raw.rate_hz / RATE_HZ))
    rate_hz, count = raw.rate_hz / every, len(raw.values) // every
    if rate_hz < LEAST_RATE_HZ:
        return ()
    # Means of blocks, since a filter would ring about a spike.
    blocks = raw.values[: count * every].astype(float).reshape(count, every).mean(axis=1)
    bends = np.abs(np.diff(blocks, 2))
    if not np.isfinite(bends).any():
        return ()
    noise = 1.4826 * np.nanmedian(bends) / np.sqrt(6)
    least = max(least_us, NOISE_SD * noise, 2.5 * _measure_resolution(raw.values))
    found = np.zeros(count, bool)
    for start, stop in find_spans(np.isfinite(blocks)):
        values, lag = blocks[start:stop], max(1, round(STEP_S * rate_hz))
        steady = median_filter(values, round(SPIKE_S * rate_hz) | 1, mode="nearest")
        around = morphological_gradient(steady, round(SURROUNDINGS_S * rate_hz) | 1)
        spike = np.abs(values - steady) > np.maximum(least, SPIKE_SHARE * around)
        step = morphological_gradient(steady, lag + 1) > np.maximum(least, STEP_SHARE * around)
        found[start:stop] = spike | step
    return merge(raw.start_s + find_spans(found) / rate_hz + [-MARGIN_S, MARGIN_S], JOIN_S)


def remove_artefacts(raw: Signal, artefacts: Stretches) -> Signal:
    """The signal with a gap in place of each artefact."""
    values = raw.values.astype(float)
    for first, past in np.searchsorted(raw.times(), np.reshape(artefacts, (-1, 2))):
        values[first:past] = np.nan
    return replace(raw, values=values)


def _measure_resolution(values: Array) -> float:
    """One step of the converter, which on a coarse one may exceed the least response."""
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return float(steps.min()) if len(steps) > 2 else 0.0
