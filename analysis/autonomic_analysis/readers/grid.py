"""Samples with their own timestamps, put on an even grid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from autonomic_analysis.signals.recording import Array, Signal

PAUSE_SAMPLES = 2.5  # a longer step between timestamps is a pause, and is never bridged
_STEPPED = ("marker", "sync")


def place_on_grid(signal: Signal, times_s: Array) -> Signal:
    """Resample a signal taken at increasing `times_s` to its `rate_hz`, with NaN in its pauses."""
    count = round((times_s[-1] - times_s[0]) * signal.rate_hz) + 1
    places = (times_s - times_s[0]) * signal.rate_hz
    nearest = np.round(places).astype(np.int64)
    steps = np.diff(places)
    pauses = np.flatnonzero(steps > max(PAUSE_SAMPLES, 3 * float(np.percentile(steps, 90))))
    if np.abs(places - nearest).max() < 0.05:  # on the grid already, but for lost rows
        values = np.full(count, np.nan, dtype=signal.values.dtype)
        values[nearest] = signal.values
    elif signal.kind in _STEPPED:
        values = signal.values[np.searchsorted(nearest, np.arange(count), side="right") - 1]
        marked = np.flatnonzero(np.nan_to_num(signal.values))  # keep one-sample pulses
        values[nearest[marked]] = signal.values[marked]
    else:
        values = np.interp(np.arange(count), places, signal.values).astype(signal.values.dtype)
    for pause in pauses:
        values[nearest[pause] + 1 : nearest[pause + 1]] = np.nan
    return replace(
        signal,
        values=values,
        start_s=float(times_s[0]),
        pauses=tuple(
            (float(times_s[i] + 1 / signal.rate_hz), float(times_s[i + 1])) for i in pauses
        ),
        recorded_samples=len(times_s),
    )
