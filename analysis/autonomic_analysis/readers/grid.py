"""Samples with their own timestamps, put on an even grid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from autonomic_analysis.signals.recording import Array, Signal

PAUSE_SAMPLES = 2.5  # a longer step between timestamps is a pause, and is never bridged
_STEPPED = ("marker", "sync")


def place_on_grid(signal: Signal, times_s: Array) -> Signal:
    """Resample a signal taken at increasing `times_s` to its `rate_hz`, with NaN in its pauses."""
    places = (times_s - times_s[0]) * signal.rate_hz
    nearest = np.round(places).astype(np.int64)
    count = int(nearest[-1]) + 1
    pauses = _find_jumps(places)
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
        pauses=find_pauses(times_s, signal.rate_hz),
        recorded_samples=len(times_s),
    )


def find_pauses(times_s: Array, rate_hz: float) -> tuple[tuple[float, float], ...]:
    """(start, stop) of each stretch in which samples were due and none was taken."""
    jumps = _find_jumps((times_s - times_s[0]) * rate_hz)
    return tuple((float(times_s[i] + 1 / rate_hz), float(times_s[i + 1])) for i in jumps)


def _find_jumps(places: Array) -> np.ndarray:
    steps = np.diff(places)
    return np.flatnonzero(steps > max(PAUSE_SAMPLES, 3 * float(np.percentile(steps, 90))))
