"""EEG in which one source's alpha rhythm weakens in the second part of each flight."""

import numpy as np
from scipy import signal

from autonomic_analysis.measures.decoder import Stretch

CHANNELS = ["Fz", "Cz", "Pz", "C3", "C4", "O1", "O2", "F3"]
SCALP = np.array([0, 0.2, 0.7, 0.1, 0.1, 1, 0.9, 0])
FLIGHT_S = 20


def make_eeg(flights=8, *, effect=0.6, drift=0.0, rate_hz=128, seed=0):
    """`drift` makes each channel's size wander slowly, whatever the label."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(flights * FLIGHT_S * rate_hz)) / rate_hz
    band = signal.butter(2, (9, 12), "bandpass", fs=rate_hz, output="sos")
    alpha = signal.sosfilt(band, rng.normal(size=len(times)))
    alpha *= 2 / alpha.std() * (1 - effect * (times % FLIGHT_S >= FLIGHT_S / 2))
    knots = np.arange(0, times[-1] + 15, 15)
    sizes = [np.interp(times, knots, rng.normal(0, drift, len(knots))) for _ in CHANNELS]
    eeg = np.outer(alpha, SCALP) + np.exp(sizes).T * rng.normal(size=(len(times), len(CHANNELS)))
    stretches = [
        Stretch((n + half / 2) * FLIGHT_S, (n + half / 2 + 0.5) * FLIGHT_S, half, n)
        for n in range(flights)
        for half in (0, 1)
    ]
    return eeg, stretches
