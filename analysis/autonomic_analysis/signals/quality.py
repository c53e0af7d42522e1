"""Faults that any recorded channel can have: missing, flat, clipped, or full of mains hum."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from autonomic_analysis.signals.recording import Array, Signal

FLAT_S = 2.0
HUM_SEGMENT_S = 2.0
HUM_SEGMENTS = 60
HUM_WIDTH_HZ = 1.0
RAIL_SHARE = 0.001


def measure_missing(signal: Signal) -> float:
    """The share of samples that are missing while recording was on; for a pupil, zeros too."""
    missing = ~np.isfinite(signal.values)
    if signal.kind == "pupil":
        missing |= signal.values <= 0
    recording = np.ones(len(missing), bool)
    for pause in signal.pauses:
        start, stop = (max(0, round((edge - signal.start_s) * signal.rate_hz)) for edge in pause)
        recording[start:stop] = False
    return np.count_nonzero(missing & recording) / recording.sum() if recording.any() else 1.0


def measure_flat(signal: Signal) -> float:
    """The share of 2 s stretches in which the value never changes."""
    blocks = _cut_blocks(signal, FLAT_S)
    if blocks.shape[1] < 2 or not len(blocks):
        return math.nan
    return float(np.mean(blocks.max(axis=1) == blocks.min(axis=1)))


def measure_clipped(signal: Signal, limits: Sequence[float] | None = None) -> float:
    """The share of samples at the ends of the input range, or piled up at an extreme.

    An amplifier can saturate well inside the converter's range. A signal that merely peaks is
    more often just short of its extreme than on it; a clipped one is the other way round.
    """
    values = signal.values
    low, high = (float(extreme.reduce(values, initial=np.nan)) for extreme in (np.fmin, np.fmax))
    if not math.isfinite(high - low):
        return math.nan
    clipped = 0
    for sign, extreme, limit in zip((-1, 1), (low, high), limits or (None, None), strict=True):
        span = (limits[1] - limits[0]) if limits else 0.0
        if limit is not None and sign * (limit - extreme) <= RAIL_SHARE * span:
            clipped += int(np.sum(sign * values >= sign * limit - RAIL_SHARE * span))
        elif high > low:
            depths = sign * (extreme - values[sign * values > sign * extreme - 0.05 * (high - low)])
            on = int(np.sum(depths <= RAIL_SHARE * (high - low)))
            clipped += on if on > max(len(depths) - on, 10) else 0
    return clipped / len(values)


def measure_hum(signal: Signal, mains_hz: Sequence[float] = (50, 60)) -> float:
    """The share of power that stands above its surroundings at a mains frequency."""
    blocks = _cut_blocks(signal, HUM_SEGMENT_S)
    blocks = blocks[:: 1 + len(blocks) // HUM_SEGMENTS].astype(float)
    blocks = blocks[np.isfinite(blocks).all(axis=1)]
    visible = [hz for hz in mains_hz if hz + 5 * HUM_WIDTH_HZ < signal.rate_hz / 2]
    if not visible or not len(blocks):
        return math.nan
    tapered = (blocks - blocks.mean(axis=1, keepdims=True)) * np.hanning(blocks.shape[1])
    power = np.sum(np.abs(np.fft.rfft(tapered)) ** 2, axis=0)
    frequencies = np.fft.rfftfreq(blocks.shape[1], 1 / signal.rate_hz)
    excess = 0.0
    for hz in visible:
        distance = np.abs(frequencies - hz) / HUM_WIDTH_HZ
        floor = np.median(power[(distance > 2) & (distance <= 5)])
        excess = max(excess, np.sum(power[distance <= 1.1] - floor))
    return float(excess / power.sum()) if power.any() else math.nan


def _cut_blocks(signal: Signal, length_s: float) -> Array:
    size = max(1, round(length_s * signal.rate_hz))
    return signal.values[: len(signal.values) // size * size].reshape(-1, size)
