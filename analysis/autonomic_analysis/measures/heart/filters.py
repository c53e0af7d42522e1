"""Filters that are quick on long recordings."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Indices, Mask

_OUTPUTS = 16  # of a filter, from one row of a matrix product


def apply_fir(values: Array, taps: Array, step: int = 1) -> Array:
    """Correlate with an odd number of centred taps, keeping every `step`th sample, as float32.

    Written as matrix products, which is several times faster than any convolution in scipy.
    """
    half, count = len(taps) // 2, -(-len(values) // step)
    matrix = make_fir_matrix(taps, _OUTPUTS, step)
    span, hop, rows = len(matrix), _OUTPUTS * step, -(-count // _OUTPUTS)
    padded = np.empty(rows * hop + len(taps) - 1, np.float32)
    padded[:half], padded[half + len(values) :] = values[0], values[-1]
    padded[half : half + len(values)] = values
    windows, result = _slide(padded, span)[::hop], np.empty((rows, _OUTPUTS), np.float32)
    turns = -(-span // hop)  # BLAS takes only rows that do not overlap
    for turn in range(turns):
        np.matmul(windows[turn::turns], matrix, out=result[turn::turns])
    return result.ravel()[:count]


def make_fir_matrix(taps: Array, outputs: int, step: int = 1) -> Array:
    """The matrix that turns a row of samples into so many outputs of a filter, `step` apart."""
    margin = (outputs - 1) * step
    line = np.zeros(len(taps) + 2 * margin, np.float32)
    line[margin : margin + len(taps)] = taps
    return _slide(line, len(taps) + margin)[::-step].T.copy()


def _slide(values: Array, width: int) -> Array:
    """As numpy's `sliding_window_view`, whose checks take longer than most of our uses of it."""
    values = np.ascontiguousarray(values)
    return np.ndarray((len(values) - width + 1, width), values.dtype, values, 0, values.strides * 2)


@lru_cache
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
    inner = np.minimum(np.maximum(centres, half), len(values) - half - 1)
    windows = _slide(values, 2 * half + 1)[inner - half]
    if len(edge := (inner != centres).nonzero()[0]):
        windows[edge] = values.take(centres[edge, None] + np.arange(-half, half + 1), mode="clip")
    return windows


def find_row_maxima(rows: Array) -> Array:
    """As `rows.max(axis=1)`, which takes several times as long on short rows."""
    return rows[np.arange(len(rows)), rows.argmax(axis=1)]


def find_quantile(values: Array, quantile: float = 0.5) -> Array:
    """As `np.quantile` down the first axis, at a tenth of its fixed cost. It takes no NaN."""
    ordered = np.sort(values, axis=0)
    below, share = divmod(quantile * (len(values) - 1), 1)
    low, high = ordered[int(below)], ordered[int(below) + (share > 0)]
    return low + share * (high - low)


def roll_quantile(values: Array, size: int, quantile: float = 0.5) -> Array:
    """A running quantile over `size` values, or over all of them if there are fewer."""
    if len(values) <= size:
        return np.full(len(values), find_quantile(values, quantile) if len(values) else 0.0)
    return ndimage.rank_filter(values, round(quantile * (size - 1)), size, mode="mirror")


def roll_below(values: Array, limit: float, size: int, quantile: float = 0.5) -> Mask:
    """Where the running quantile is under a limit. In a clean recording, a count settles it."""
    needed = quantile * (min(size, len(values)) - 1) / 2  # the mirror at an end doubles a value
    if np.count_nonzero(values < limit) < needed:
        return np.zeros(len(values), bool)
    return roll_quantile(values, size, quantile) < limit


@lru_cache
def make_smoother(sd_samples: float, baseline_samples: float, half: int) -> Array:
    """Taps that smooth by one Gaussian and subtract the baseline that a wider one gives."""
    return make_gaussian(max(0.5, sd_samples), half) - make_gaussian(baseline_samples, half)


def decimate(values: Array, step: int) -> Array:
    """Every `step`th sample, after an anti-aliasing filter."""
    return apply_fir(values, _make_low_pass(step), step) if step > 1 else values


@lru_cache
def _make_low_pass(step: int) -> Array:
    return signal.firwin(6 * step + 1, 0.7 / step)
