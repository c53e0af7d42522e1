"""Smoothing and resampling that never reach across a gap."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from autonomic_analysis.measures.pupil.runs import find_runs
from autonomic_analysis.signals.recording import Array


def smooth_stretches(values: Array, rate_hz: float, window_s: float) -> Array:
    """Savitzky-Golay filter of order 2, applied to each stretch between NaNs on its own.

    Equal to `scipy.signal.savgol_filter` on every stretch, which is too slow for thousands.
    """
    half = round((window_s * rate_hz - 1) / 2)
    width = 2 * half + 1
    if half < 2:  # a parabola passes through any three points
        return values.copy()
    fit = _fit_parabola(width)
    smoothed: Array = ndimage.correlate1d(values, fit[half], mode="nearest")
    starts, stops = find_runs(np.isfinite(values))
    long = stops - starts >= width
    heads, tails = (edge[long, None] + np.arange(width) for edge in (starts, stops - width))
    smoothed[heads[:, :half]] = values[heads] @ fit[:half].T
    smoothed[tails[:, -half:]] = values[tails] @ fit[-half:].T
    for start, stop in zip(starts[~long], stops[~long], strict=True):
        smoothed[start:stop] = _fit_parabola(stop - start) @ values[start:stop]
    return smoothed


def _fit_parabola(width: int) -> Array:
    """The matrix that turns `width` samples into their least-squares parabola."""
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, width), 3, increasing=True))
    projection: Array = basis @ basis.T
    return projection


def average_into(values: Array, rate_hz: float, times_s: Array, new_rate_hz: float) -> Array:
    """The mean of the signal about each of `times_s`, counted from its first sample.

    Averaging over the longer of the two sample periods keeps noise from aliasing when the rate
    falls, is linear interpolation when it rises, and delays nothing. NaN where most is missing.
    """
    width = max(1.0, rate_hz / new_rate_hz)
    edges = times_s * rate_hz + 0.5 + np.array([[-width / 2], [width / 2]])
    edges = edges.clip(0, len(values))
    whole = np.minimum(edges.astype(np.intp), len(values) - 1)

    def integrate(samples: Array) -> Array:
        upto = np.cumsum(samples)[whole] - samples[whole] * (1 - (edges - whole))
        area: Array = upto[1] - upto[0]
        return area

    present = np.isfinite(values)
    weight = integrate(present.astype(float))
    means = np.full(len(times_s), np.nan)
    total = integrate(np.where(present, values, 0.0))
    return np.divide(total, weight, out=means, where=weight > 0.499 * width)
