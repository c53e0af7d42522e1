"""Spike times about events: rasters, rates and densities (Mitz et al., 2017, figure 4)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from autonomic_analysis.signals.recording import Array

KERNEL_S = 0.05
_BIN_S = 0.01


def align_spikes(
    spikes_s: ArrayLike, onsets: ArrayLike, start_s: float, stop_s: float
) -> list[Array]:
    """For each onset, the times from it of the spikes from `start_s` up to `stop_s`."""
    spikes = np.sort(np.asarray(spikes_s, dtype=float))
    return [
        spikes[slice(*np.searchsorted(spikes, [onset + start_s, onset + stop_s]))] - onset
        for onset in np.asarray(onsets, dtype=float)
    ]


def measure_rates(spikes_s: ArrayLike, onsets: ArrayLike, start_s: float, stop_s: float) -> Array:
    """Each trial's spikes per second within the window."""
    trials = align_spikes(spikes_s, onsets, start_s, stop_s)
    return np.array([len(trial) for trial in trials]) / (stop_s - start_s)


def estimate_density(
    spikes_s: ArrayLike, onsets: ArrayLike, start_s: float, stop_s: float
) -> tuple[Array, Array]:
    """Times, and `rate[trial, time]` in spikes per second by a Gaussian kernel with SD 50 ms."""
    # Spikes just outside the window count too, or the rate would sag at both ends.
    pad = round(4 * KERNEL_S / _BIN_S)
    times = np.arange(round(start_s / _BIN_S) - pad, round(stop_s / _BIN_S) + pad + 1) * _BIN_S
    edges = np.append(times, times[-1] + _BIN_S) - _BIN_S / 2
    trials = align_spikes(spikes_s, onsets, edges[0], edges[-1])
    counts = np.array([np.histogram(trial, edges)[0] for trial in trials]).reshape(-1, len(times))
    rates = ndimage.gaussian_filter1d(counts / _BIN_S, KERNEL_S / _BIN_S, axis=1)
    return times[pad:-pad], rates[:, pad:-pad]
