"""How sure one recording's estimates are.

Neighbouring samples of a heart period are far from independent, so a regression's usual standard
errors would be several times too small. Two sounder sources are used, and the larger counts.
"""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy import signal as dsp

from autonomic_analysis.measures.heart_period.basis import START_S
from autonomic_analysis.signals.epochs import cut_epochs
from autonomic_analysis.signals.recording import Array, Signal

# A trial has estimates of its own if every function has this share of its energy on real data.
LEAST_COVERAGE = 0.8
# Long enough to resolve the high-pass's corner.
SPECTRUM_SEGMENT_S = 128


def fit_deviations(residual: Signal, onsets: Array, kernel: Array, basis: Array) -> Array:
    """How far each trial lies from its type's estimates: the fit of `kernel` to its residual."""
    stop_s = START_S + (len(basis) - 1) / residual.rate_hz
    epochs = cut_epochs(residual, onsets, START_S, stop_s)[1]
    deviations = np.full((len(epochs), kernel.shape[1]), np.nan)
    present = ~np.isnan(epochs)
    coverage = present @ basis**2 / np.sum(basis**2, axis=0)
    whole = np.flatnonzero(coverage.min(axis=1) >= LEAST_COVERAGE)
    for trial in whole:
        seen = present[trial]
        deviations[trial] = np.linalg.lstsq(kernel[seen], epochs[trial, seen], rcond=None)[0]
    return deviations - deviations[whole].mean(axis=0) if len(whole) else deviations


def find_covariance(solver: Array, residual: Signal) -> Array:
    """The covariance of `solver @ noise`, for stationary noise with the residual's spectrum."""
    count = len(residual.values)
    segment = min(round(SPECTRUM_SEGMENT_S * residual.rate_hz), count)
    cycles, density = dsp.welch(np.nan_to_num(residual.values), nperseg=segment, detrend=False)
    length = fft.next_fast_len(count + segment, real=True)
    power = np.interp(fft.rfftfreq(length), cycles, density) / np.isfinite(residual.values).mean()
    gains = fft.rfft(solver, length)
    return np.real((gains * power) @ gains.conj().T) / length


def widen_spread(samples: list[Array], least_variance: float) -> list[Array]:
    """Spread two samples about their means until their difference has at least this variance."""
    if min(map(len, samples)) < 2:
        return samples
    variance = sum(sample.var(ddof=1) / len(sample) for sample in samples)
    factor = np.sqrt(least_variance / variance) if 0 < variance < least_variance else 1.0
    return [sample.mean() + factor * (sample - sample.mean()) for sample in samples]
