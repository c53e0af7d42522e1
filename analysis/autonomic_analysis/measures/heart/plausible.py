"""Notice a recording that is analysed as the wrong species, or at the wrong sampling rate."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, ndimage

from autonomic_analysis.measures.heart.species import SPECIES, Species
from autonomic_analysis.signals.recording import Array

EXCERPTS = 5
EXCERPT_S = 8
PERIODS_S = (0.06, 2.0)


def check_rate(ecg: Array, rate_hz: float, times_s: Array, species: Species) -> str:
    """Say how the heart rate does not suit the species, or return nothing.

    A detector set for the wrong species may find a believable rate, such as every fifth beat of a
    mouse. So the rate is also read from the trace's periodicity, which assumes no species.
    """
    low, high = species.usual_bpm
    found = 60 / float(np.median(np.diff(times_s))) if len(times_s) > 2 else np.nan
    periodic = _estimate_rate(ecg, rate_hz)
    # Bigeminy repeats at half the heart rate, so a slow periodicity alone proves less.
    if (periodic > high or periodic < 0.45 * low) and not abs(periodic / found - 1) < 0.2:
        found = periodic
    return describe_odd_rate(found, rate_hz, species)


def describe_odd_rate(found: float, rate_hz: float, species: Species) -> str:
    """Say how `found` beats a minute do not suit the species, or return nothing."""
    low, high = species.usual_bpm
    if np.isnan(found) or low <= found <= high:
        return ""
    fitting = [name for name, s in SPECIES.items() if s.usual_bpm[0] <= found <= s.usual_bpm[1]]
    hint = f" (it would suit: {', '.join(fitting)})" if fitting else ""
    return (
        f"The heart rate is about {found:.0f} bpm, outside the {low:.0f}-{high:.0f} bpm usual for "
        f"the species '{species.name}'{hint}. Check --species and the sampling rate "
        f"({rate_hz:g} Hz)."
    )


def _estimate_rate(ecg: Array, rate_hz: float) -> float:
    """The rate in bpm at which most excerpts repeat themselves, or NaN if they disagree."""
    size = min(len(ecg), round(EXCERPT_S * rate_hz))
    starts = np.linspace(0, len(ecg) - size, EXCERPTS + 2)[1:-1].astype(int)
    excerpts = np.array([ecg[start : start + size] for start in starts], float)
    excerpts = np.nan_to_num(excerpts, posinf=0, neginf=0)
    for mains_hz in (50, 60):  # averaging over a cycle removes hum
        excerpts = ndimage.uniform_filter1d(excerpts, max(1, round(rate_hz / mains_hz)))
    step = max(1, int(rate_hz // 250))
    rate = rate_hz / step
    slopes = np.abs(np.diff(excerpts[:, ::step]))
    slopes = ndimage.uniform_filter1d(slopes, max(1, round(rate / 30)))
    slopes -= slopes.mean(axis=1, keepdims=True)
    padded = fft.next_fast_len(3 * slopes.shape[1] // 2 + 1, real=True)  # for half the lags
    repeats = fft.irfft(np.abs(fft.rfft(slopes, padded)) ** 2, padded)
    periods = [_find_period(row[: slopes.shape[1] // 2], rate) for row in repeats]
    agreeing = max(([p for p in periods if abs(p / q - 1) < 0.25] for q in periods), key=len)
    return 60 / float(np.median(agreeing)) if len(agreeing) > EXCERPTS / 2 else np.nan


def _find_period(repeats: Array, rate: float) -> float:
    """The shortest lag at which an autocorrelation swings back nearly as high as it ever does."""
    longest = min(len(repeats) - 1, math.ceil(PERIODS_S[1] * rate))
    lags = np.arange(max(1, round(PERIODS_S[0] * rate)), longest)
    crests = (repeats[lags] > repeats[lags - 1]) & (repeats[lags] >= repeats[lags + 1])
    lags = lags[crests & (np.minimum.accumulate(repeats)[lags] < 0)]
    if not len(lags) or repeats[lags].max() <= 0.3 * repeats[0]:
        return np.nan
    return float(lags[np.argmax(repeats[lags] > 0.7 * repeats[lags].max())] / rate)
