"""Smoothing and resampling that never reach across a gap."""

from __future__ import annotations

import numpy as np
from scipy.signal import savgol_filter

from autonomic_analysis.measures.pupil.masks import PIECE
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Mask, find_spans


def smooth_stretches(
    values: Array, rate_hz: float, window_s: float, *, in_place: bool = False
) -> Array:
    """Savitzky-Golay filter of order 2, applied to each stretch between NaNs on its own."""
    window = 2 * round((window_s * rate_hz - 1) / 2) + 1
    smoothed = values if in_place else values.copy()
    for start, stop in find_spans(np.isfinite(values)):
        if (width := min(window, stop - start)) > 3:  # a parabola passes through any three points
            smoothed[start:stop] = savgol_filter(values[start:stop], width, 2)
    return smoothed


def average_into(values: Array | Mask, rate_hz: float, times_s: Array, new_rate_hz: float) -> Array:
    """The mean of the signal about each of `times_s`, counted from its first sample.

    Averaging over the longer of the two sample periods keeps noise from aliasing when the rate
    falls, is linear interpolation when it rises, and delays nothing. NaN where most is missing.
    """
    width = max(1.0, rate_hz / new_rate_hz)
    means, step = np.empty(len(times_s)), max(1, int(PIECE / width))
    for start in range(0, len(times_s), step):
        centres = times_s[start : start + step] * rate_hz + 0.5
        edges = (centres + np.array([[-width / 2], [width / 2]])).clip(0, len(values))
        first = min(int(edges.min()), len(values) - 1)
        piece = values[first : int(edges.max()) + 1].astype(float)
        means[start : start + step] = _average_between(piece, edges - first, width)
    return means


def _average_between(values: Array, edges: Array, width: float) -> Array:
    whole = np.minimum(edges.astype(np.intp), len(values) - 1)

    def integrate(samples: Array) -> Array:
        upto = np.cumsum(samples)[whole] - samples[whole] * (1 - (edges - whole))
        area: Array = upto[1] - upto[0]
        return area

    present = np.isfinite(values)
    weight = integrate(present.astype(float))
    means = np.full(edges.shape[1], np.nan)
    total = integrate(np.where(present, values, 0.0))
    return np.divide(total, weight, out=means, where=weight > 0.499 * width)
