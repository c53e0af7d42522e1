"""Heart periods with known responses, built with none of the code under test."""

import numpy as np
from scipy import signal

from autonomic_analysis.signals.recording import Signal

GAUSSIANS = [(1, 1.9), (5.2, 1.9), (7.2, 1.5), (7.2, 4), (12.6, 2), (18.85, 1.8)]
TIMES = np.arange(-50, 450) / 10


def build_basis():
    """Classical Gram-Schmidt, a vector at a time."""
    done = []
    for mean, sd in GAUSSIANS:
        vector = np.exp(-((TIMES - mean) ** 2) / (2 * sd**2))
        done.append(vector - sum(other * (vector @ other) / (other @ other) for other in done))
    return np.array([vector / np.ptp(vector) for vector in done])


def make_design(rng, trials=40, gaps_s=(29, 34, 39), types=("a", "b")):
    onsets = 30 + np.cumsum(rng.choice(gaps_s, trials)).astype(float)
    return onsets, rng.permutation(np.resize(types, trials))


def make_noise(rng, count, size_ms):
    """Slow wander, Mayer waves and breathing: as serially dependent as a real heart."""
    parts = []
    for band in ((0.003, 0.04), (0.06, 0.12), (0.2, 0.3)):
        sections = signal.butter(1, band, "bandpass", fs=10, output="sos")
        part = signal.sosfilt(sections, rng.normal(size=count + 1000))[1000:]
        parts.append(part / part.std())
    return size_ms * sum(parts) / np.sqrt(3)


def make_period(rng, onsets, types, responses, noise_ms=0.0):
    """850 ms plus each trial type's response, given over TIMES."""
    count = int(10 * (onsets[-1] + 60))
    values, times = 850 + make_noise(rng, count, noise_ms), np.arange(count) / 10
    for onset, name in zip(onsets, types, strict=True):
        if name in responses:
            values += np.interp(times - onset, TIMES, responses[name], left=0, right=0)
    return Signal("heart_period", values, 10.0)


def make_intervals(period):
    """Beats whose every interval equals the period at the beat that closes it."""
    times, beats = period.times(), [0.0]
    while beats[-1] < times[-1]:
        closing = beats[-1] + 0.85
        for _ in range(3):
            closing = beats[-1] + np.interp(closing, times, period.values) / 1000
        beats.append(closing)
    return {"time_s": beats[1:], "interval_ms": 1000 * np.diff(beats)}
