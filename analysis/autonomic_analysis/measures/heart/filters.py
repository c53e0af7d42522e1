"""Filters that are quick on long recordings."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Indices


def apply_fir(values: Array, taps: Array, step: int = 1) -> Array:
    """Correlate with an odd number of centred taps, keeping every `step`th sample, as float32.

    Written as two matrix products, which is several times faster than any convolution in scipy.
    """
    half, count = len(taps) // 2, -(-len(values) // step)
    outputs = max(16, -(-len(taps) // step))
    width, rows = outputs * step, -(-count // outputs)
    padded = np.empty((rows + 1) * width, np.float32)
    padded[:half], padded[half + len(values) :] = values[0], values[-1]
    padded[half : half + len(values)] = values
    matrix = np.zeros((2 * width, outputs), np.float32)
    columns = np.arange(outputs)
    matrix[np.arange(len(taps))[:, None] + step * columns, columns] = taps[:, None]
    blocks = padded.reshape(-1, width)
    result = blocks[:-1] @ matrix[:width]
    result += blocks[1:] @ matrix[width:]
    return result.ravel()[:count]


def make_gaussian(sd_samples: float, half: int | None = None) -> Array:
    """Smoothing taps that sum to one."""
    half = int(np.ceil(3 * sd_samples)) if half is None else half
    taps = np.exp(-0.5 * (np.arange(-half, half + 1) / sd_samples) ** 2)
    return taps / taps.sum()


def filter_band(values: Array, rate_hz: float, low_hz: float, high_hz: float) -> Array:
    """Zero-phase Butterworth band-pass of order 2; the top is kept below half the rate."""
    high_hz = min(high_hz, 0.45 * rate_hz)
    sos = signal.butter(2, (min(low_hz, high_hz / 2), high_hz), "band", fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sos, values, padlen=min(len(values) - 1, round(rate_hz / low_hz)))


def cut_windows(values: Array, centres: Indices, half: int) -> Array:
    """A row of `2 * half + 1` samples about each centre; the ends repeat the outermost sample."""
    if len(values) <= 2 * half:
        return values.take(centres[:, None] + np.arange(-half, half + 1), mode="clip")
    inner = np.clip(centres, half, len(values) - half - 1)
    windows = sliding_window_view(values, 2 * half + 1)[inner - half]
    edge = inner != centres
    windows[edge] = values.take(centres[edge, None] + np.arange(-half, half + 1), mode="clip")
    return windows


def roll_quantile(values: Array, size: int, quantile: float = 0.5) -> Array:
    """A running quantile over `size` values, or over all of them if there are fewer."""
    if len(values) <= size:
        return np.full(len(values), np.quantile(values, quantile) if len(values) else 0.0)
    return ndimage.rank_filter(values, round(quantile * (size - 1)), size, mode="mirror")


def make_smoother(sd_samples: float, baseline_samples: float, half: int) -> Array:
    """Taps that smooth by one Gaussian and subtract the baseline that a wider one gives."""
    return make_gaussian(max(0.5, sd_samples), half) - make_gaussian(baseline_samples, half)


def decimate(values: Array, step: int) -> Array:
    """Every `step`th sample, after an anti-aliasing filter."""
    return apply_fir(values, _make_low_pass(step), step) if step > 1 else values


@cache
def _make_low_pass(step: int) -> Array:
    return signal.firwin(6 * step + 1, 0.7 / step)
