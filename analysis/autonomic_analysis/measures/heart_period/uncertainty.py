"""How sure one recording's estimates are.

Neighbouring samples of a heart period are far from independent, so a regression's usual standard
errors would be several times too small. The spread of trials is used instead, and the residual's
spectrum says how far that spread understates the error.
"""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy import signal as dsp

from autonomic_analysis.signals.recording import Array, Signal

# Long enough to resolve the high-pass's corner.
SPECTRUM_SEGMENT_S = 128


def find_covariance(solver: Array, residual: Signal) -> Array:
    """The covariance of `solver @ noise`, for stationary noise with the residual's spectrum."""
    count = len(residual.values)
    segment = min(round(SPECTRUM_SEGMENT_S * residual.rate_hz), count)
    cycles, density = dsp.welch(np.nan_to_num(residual.values), nperseg=segment, detrend=False)
    length = fft.next_fast_len(max(count, solver.shape[1]) + segment, real=True)
    power = np.interp(fft.rfftfreq(length), cycles, density) / np.isfinite(residual.values).mean()
    gains = fft.rfft(solver, length)
    return np.real((gains * power) @ gains.conj().T) / length


def widen_spread(samples: list[Array], variance_ratio: float) -> list[Array]:
    """Spread samples about their means so that their variance grows by a ratio, if it is over 1."""
    factor = np.sqrt(max(variance_ratio, 1.0))
    return [sample.mean() + factor * (sample - sample.mean()) for sample in samples]
