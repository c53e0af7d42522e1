"""Zero-phase filtering of signals that have gaps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import grey_opening
from scipy.signal import butter, sosfiltfilt

from autonomic_analysis.signals.recording import Array, Signal


def bridge_gaps(values: Array) -> Array:
    """Join each gap's ends with a line; all zeros if there is nothing to join."""
    known = np.isfinite(values)
    if known.all():
        return values.astype(float)
    if not known.any():
        return np.zeros(len(values))
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def close_brief_gaps(signal: Signal, longest_s: float) -> Signal:
    """Bridge for good the gaps that are too brief to hide anything in a slow signal."""
    missing = ~np.isfinite(signal.values)
    if missing.all() or not missing.any():
        return signal
    width = round(longest_s * signal.rate_hz) // 2 * 2 + 1
    long = grey_opening(missing, width)
    return replace(signal, values=np.where(long, np.nan, bridge_gaps(signal.values)))


def low_pass(signal: Signal, cutoff_hz: float, rate_hz: float) -> Signal:
    """Filter by an order-2 Butterworth, forward and back, and thin to no less than `rate_hz`.

    Gaps are bridged for the filter's sake, and are gaps again in the result.
    """
    step = max(1, int(signal.rate_hz / rate_hz))
    values = bridge_gaps(signal.values)
    if cutoff_hz < 0.45 * signal.rate_hz and len(values) > 1:
        sections = butter(2, cutoff_hz, fs=signal.rate_hz, output="sos")
        pad = min(len(values) - 1, round(3 * signal.rate_hz / cutoff_hz))
        values = sosfiltfilt(sections, values, padlen=pad, padtype="even")
    values = np.where(np.isfinite(signal.values[::step]), values[::step], np.nan)
    return replace(signal, values=values, rate_hz=signal.rate_hz / step)
