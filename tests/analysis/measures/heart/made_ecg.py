"""ECGs whose beats are known, and the score of a detector."""

import numpy as np

from autonomic_analysis.signals.stretches import find_nearest

# (lag in s, SD in s, height) of the P, Q, R, S and T waves of a person
NORMAL = ((-0.18, 0.025, 0.12), (-0.03, 0.01, -0.1), (0, 0.011, 1), (0.03, 0.011, -0.25))
T_WAVE = (0.28, 0.05, 0.3)
VENTRICULAR = ((0, 0.03, -1.4), (0.25, 0.06, 0.5))


def make_times(duration_s=120, bpm=70, swing=0.04, breathing_hz=0.25):
    """Beats whose interval swings with breathing."""
    times = [0.6 * 60 / bpm]
    while times[-1] < duration_s:
        times.append(
            times[-1] + 60 / bpm * (1 + swing * np.sin(2 * np.pi * breathing_hz * times[-1]))
        )
    return np.array(times[:-2])


def make_ecg(times, rate_hz=500, *, speed=1, noise=0.01, waves=(*NORMAL, T_WAVE), ectopic=()):
    """An ECG that ends just after its last beat; those numbered in `ectopic` are ventricular."""
    clock = np.arange(round((times[-1] + 0.6 / speed) * rate_hz)) / rate_hz
    values = np.random.default_rng(0).normal(0, noise, len(clock))
    for number, time in enumerate(times):
        rows = slice(*np.searchsorted(clock, (time - 0.4 / speed, time + 0.6 / speed)))
        for lag, sd, height in VENTRICULAR if number in ectopic else waves:
            values[rows] += height * np.exp(-0.5 * (((clock[rows] - time) * speed - lag) / sd) ** 2)
    return values


def count_errors(found, truth, tolerance_s):
    """(false, missed) beats, matched one to one."""
    nearest = find_nearest(found, truth, tolerance_s)
    matched = len(np.unique(nearest[nearest >= 0]))
    return len(found) - matched, len(truth) - matched
