"""Move each detection to its R peak, to a fraction of a sample."""

from __future__ import annotations

import numpy as np

from autonomic_analysis.measures.heart.filters import (
    cut_windows,
    find_quantile,
    find_row_maxima,
    make_fir_matrix,
    make_smoother,
)
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Indices

# In human seconds.
REACH_S = 0.06
SMOOTHING_S = 0.005
BASELINE_S = 0.04


def refine_peaks(ecg: Array, rate: float, times: Array, polarity: int = 0) -> tuple[Array, int]:
    """The R peak near each time, and whether R points up (1) or down (-1).

    The beats decide together which wave is R, so that the mark never hops between the waves of
    similar complexes. Only a beat that plainly points the other way is marked there.

    Args:
        rate: samples per human second, the unit of `times` too.
        polarity: what the recording has had so far; it is kept unless plainly wrong.
    """
    if not len(times):
        return times, polarity
    reach = round(REACH_S * rate)
    centres = np.round(times * rate).astype(int).clip(0, len(ecg) - 1)
    shapes = _cut_smoothed(ecg, centres, reach, rate)
    polarity = _choose_polarity(shapes[:: max(1, len(shapes) // 100)], polarity)
    shapes *= polarity
    downward = find_row_maxima(-shapes) / find_row_maxima(shapes).clip(1e-20)
    shapes[downward > max(1.3, 2.5 * float(find_quantile(downward, 0.3)))] *= -1
    places = _locate_tops(shapes, rate)

    # A clipped wave has no top; its middle is the best guess.
    rail = ecg.max() if polarity > 0 else ecg.min()
    clipped = ecg[(centres + np.round(places).astype(int) - reach).clip(0, len(ecg) - 1)] == rail
    if clipped.sum() > 2:
        caps = (shapes[clipped] - 0.5 * shapes[clipped].max(axis=1, keepdims=True)).clip(1e-20)
        places[clipped] = caps @ np.arange(2 * reach + 1) / caps.sum(axis=1)
    return (centres + places - reach).clip(0, len(ecg) - 1) / rate, polarity


def _cut_smoothed(ecg: Array, centres: Indices, reach: int, rate: float) -> Array:
    """The ECG about each centre, smoothed and less its baseline."""
    margin = round(2 * BASELINE_S * rate)
    taps = make_smoother(SMOOTHING_S * rate, BASELINE_S * rate, margin)
    return cut_windows(ecg, centres, reach + margin) @ make_fir_matrix(taps, 2 * reach + 1)


def _choose_polarity(shapes: Array, so_far: int) -> int:
    """R is the earlier of the two largest waves, unless the later is much the larger."""
    heights = {1: find_quantile(shapes.max(axis=1)), -1: -find_quantile(shapes.min(axis=1))}
    first = 1 if find_quantile(shapes.argmin(axis=1) - shapes.argmax(axis=1)) > 0 else -1
    favoured, margin = (so_far, 2.5) if so_far else (first, 1.4)
    return -favoured if heights[-favoured] > margin * heights[favoured] else favoured


def _locate_tops(shapes: Array, rate: float) -> Array:
    """The place of each row's peak, by a parabola; of rival peaks, that where most rows have it."""
    inner = shapes[:, 1:-1]
    columns = np.arange(inner.shape[1])
    away = (columns - find_quantile(inner.argmax(axis=1))) / (0.02 * rate)
    favour = (1 + np.exp(-0.5 * away**2)).astype(np.float32)
    peaks = (inner >= shapes[:, :-2]) & (inner >= shapes[:, 2:])
    top = np.where(peaks, inner * favour, inner / 4).argmax(axis=1) + 1
    before, at, after = (shapes[np.arange(len(shapes)), top + shift] for shift in (-1, 0, 1))
    bend = np.minimum(before - 2 * at + after, -1e-20)
    return top + ((before - after) / (2 * bend)).clip(-0.5, 0.5)
