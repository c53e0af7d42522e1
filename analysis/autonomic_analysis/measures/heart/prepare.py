"""Make a stretch of raw ECG fit for any detector: no holes, no hum, a workable rate."""

from __future__ import annotations

import numpy as np
from scipy import fft, signal

from autonomic_analysis.measures.heart.filters import decimate, find_quantile
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Stretches, find_spans, merge

# In human seconds and hertz.
FLAT_S = 2.0  # no heart leaves a trace unchanged for so long
BRIDGED_S = 0.03  # a hole so brief cannot hide a QRS complex
RATES_HZ = (100, 1000)

MAINS_HZ = (50, 60, 100, 120, 150, 180)


def prepare_ecg(raw: Array, rate_hz: float, speed: float) -> tuple[Array, float, Stretches]:
    """Return the ECG as float32 of about unit size, its rate, and its missing or flat stretches."""
    rate = rate_hz / speed
    values, holes = _bridge_holes(raw, rate)
    sample = values[:: max(1, len(values) // 997)]
    ecg = np.subtract(values, find_quantile(sample), out=np.empty(len(values), np.float32))
    ecg /= np.float32(np.std(sample) or 1)
    if rate >= 2 * RATES_HZ[1]:
        step = int(rate // RATES_HZ[1])
        ecg, new_rate_hz = decimate(ecg, step), rate_hz / step
    else:
        new_rate_hz = rate_hz
    ecg = _remove_hum(ecg, new_rate_hz)
    if rate < RATES_HZ[0]:
        factor = int(np.ceil(RATES_HZ[0] / rate))
        ecg, new_rate_hz = signal.resample_poly(ecg, factor, 1, padtype="line"), rate_hz * factor
    return ecg, new_rate_hz, merge(np.array(holes) / rate_hz)


def _bridge_holes(raw: Array, rate: float) -> tuple[Array, Stretches]:
    """Draw lines across missing and flat stretches, whose edges would pass for beats."""
    missing = ~np.isfinite(raw)
    for start, stop in _find_flats(raw, rate):
        missing[start:stop] = True
    if not missing.any():
        return raw, ()
    if missing.all():
        return np.zeros(len(raw)), ((0, len(raw)),)
    runs = find_spans(missing)
    edges = np.unique((runs + np.array([-1, 0])).clip(0, len(raw) - 1))
    edges = edges[~missing[edges]]
    values = raw.astype(float)
    values[missing] = np.interp(np.flatnonzero(missing), edges, raw[edges])
    return values, merge(runs[runs[:, 1] - runs[:, 0] > max(1, BRIDGED_S * rate)])


def _find_flats(raw: Array, rate: float) -> list[tuple[int, int]]:
    """The first sample of each flat stretch, and the one past its last."""
    stride = max(1, int(rate // 60))
    # Most recordings have none, which a glance at eight samples in each `FLAT_S` shows.
    glance = raw[:: stride * int(FLAT_S * rate / stride / 8)]
    same = glance[1:] == glance[:-1]
    if not (same[:-3] & same[1:-2] & same[2:-1] & same[3:]).any():
        return []
    coarse = raw[::stride]
    runs = find_spans(coarse[1:] == coarse[:-1]) * stride
    runs = runs[runs[:, 1] - runs[:, 0] >= FLAT_S * rate]
    return [(max(0, start - stride), stop + stride) for start, stop in runs]


def _remove_hum(ecg: Array, rate_hz: float) -> Array:
    """Notch out each mains line that stands above the ECG's own spectrum; leave the rest alone."""
    size = min(len(ecg), fft.next_fast_len(round(2 * rate_hz)))
    starts = np.linspace(0, len(ecg) - size, 8).astype(int)
    excerpts = np.array([ecg[start : start + size] for start in starts])
    excerpts -= excerpts.mean(axis=1, keepdims=True)
    spectrum = np.abs(fft.rfft(excerpts * np.hanning(size))).mean(axis=0) * 4 / size
    frequencies = fft.rfftfreq(size, 1 / rate_hz)
    smallest = 0.015 * find_quantile(np.ptp(excerpts, axis=1))
    notches = []
    for mains_hz in MAINS_HZ:
        alias_hz = abs(mains_hz - rate_hz * round(mains_hz / rate_hz))
        distance = np.abs(frequencies - alias_hz)
        line = spectrum[distance <= 1]
        if not (10 < alias_hz < 0.49 * rate_hz and len(line) and line.max() > smallest):
            continue
        beside = spectrum[(distance > 2) & (distance < 14)]
        if len(beside) and line.max() > 2 * beside.max():
            line_hz = np.average(frequencies[distance <= 1], weights=line**2)
            notches.append(np.concatenate(signal.iirnotch(line_hz, line_hz / 2, rate_hz)))
    if not notches:
        return ecg
    # Repeating the first and last second keeps the hum's phase, so the notch has settled.
    second = min(len(ecg), round(rate_hz))
    padded = np.concatenate([ecg[:second], ecg, ecg[-second:]])
    return signal.sosfiltfilt(notches, padded, padlen=0)[second:-second].astype(np.float32)
