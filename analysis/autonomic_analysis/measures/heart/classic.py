"""The detectors of two papers, for those who must repeat their methods.

Rates are in samples per human second, and times in human seconds.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage, signal

from autonomic_analysis.measures.heart.filters import filter_band, roll_quantile
from autonomic_analysis.signals.recording import Array


def find_pan_tompkins(ecg: Array, rate: float) -> Array:
    """Beat times by Pan and Tompkins (1985), offline as in Paulus et al. (2016).

    A 5-15 Hz band-pass, differentiation, squaring and a 150 ms integration, then adaptive
    thresholds with a search back, for 20-200 bpm.
    """
    step = max(1, int(rate // 200))
    if step > 1:
        ecg = signal.sosfiltfilt(signal.butter(2, 100, fs=rate, output="sos"), ecg)[::step]
        rate /= step
    slope = np.gradient(filter_band(ecg, rate, 5, 15))
    integrated = ndimage.uniform_filter1d(slope**2, max(1, round(0.15 * rate)))
    peaks = signal.find_peaks(integrated, distance=max(1, round(0.3 * rate)))[0]
    steepest = ndimage.maximum_filter1d(np.abs(slope), max(1, round(0.15 * rate)))
    chosen = _follow_thresholds(peaks / rate, integrated[peaks], steepest[peaks])
    return peaks[chosen] / rate


def _follow_thresholds(times: Array, heights: Array, slopes: Array) -> list[int]:
    """Pan and Tompkins's decision rules; returns the peaks that are beats."""
    beats: list[int] = []
    level = noise = 0.0
    learnt_at = -np.inf
    for peak, (time, height) in enumerate(zip(times, heights, strict=True)):
        since = time - times[beats[-1]] if beats else np.inf
        if min(since, time - learnt_at) > 3:  # under 20 bpm: the thresholds have lost the signal
            level, noise, learnt_at = float(np.quantile(heights[peak : peak + 16], 0.8)), 0.0, time
        threshold = noise + 0.25 * (level - noise)
        if len(beats) > 1 and peak > beats[-1] + 1:
            recent = beats[-9:]
            usual = (times[recent[-1]] - times[recent[0]]) / (len(recent) - 1)
            missed = beats[-1] + 1 + int(np.argmax(heights[beats[-1] + 1 : peak]))
            if since > 1.66 * usual and heights[missed] > threshold / 2:
                beats.append(missed)
                level += 0.25 * (heights[missed] - level)
                since = time - times[missed]
        t_wave = since < 0.36 and slopes[peak] < slopes[beats[-1]] / 2
        if height > threshold and not t_wave:
            beats.append(peak)
            level += 0.125 * (height - level)
        else:
            noise += 0.125 * (height - noise)
    return beats


def find_hilbert(ecg: Array, rate: float, speed: float) -> Array:
    """Beat times as in Mitz et al. (2017).

    A 10-50 Hz zero-phase band-pass, then the peaks of the Hilbert envelope of the squared
    derivative. The paper gives no threshold: ours is 15% of the nearby beats' height. Its band
    was chosen for macaques, and is scaled up for faster hearts.
    """
    scale = 1 / min(speed, 1.6)
    squared = np.gradient(filter_band(ecg, rate, 10 * scale, 50 * scale)) ** 2
    envelope = np.abs(signal.hilbert(squared, fft.next_fast_len(len(ecg)))[: len(ecg)])
    peaks = signal.find_peaks(envelope, distance=max(1, round(0.25 * rate)))[0]
    block = round(2 * rate)
    level = roll_quantile(np.maximum.reduceat(envelope, np.arange(0, len(ecg), block)), 7)
    return peaks[envelope[peaks] > 0.15 * level[peaks // block]] / rate
