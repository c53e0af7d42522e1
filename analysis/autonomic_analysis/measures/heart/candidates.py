"""Every bump that might be a beat, measured against the recording's own beats and noise.

Times and frequencies here are human: a faster heart's recording is treated as slowed down.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import signal

from autonomic_analysis.measures.heart.filters import (
    apply_fir,
    cut_windows,
    decimate,
    find_quantile,
    find_row_maxima,
    make_gaussian,
    make_smoother,
    roll_quantile,
)
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Indices, Mask

WORKING_RATE_HZ = 115
QRS_BAND_HZ = (7, 26)
ENVELOPE_SD_S = 0.03
TEMPLATE_HALF_S = 0.14
ALIGNMENT_S = 0.05
FLOOR_STEP = 4  # noise floors change slowly, so every fourth sample will do


@dataclass(frozen=True)
class View:
    """The candidates through one filter, in units of the nearby beats' height.

    Attributes:
        floor: the background within about a second.
        waves: the height of the nearby beats' own P and T waves.
    """

    height: Array
    floor: Array
    waves: Array


@dataclass(frozen=True)
class Candidates:
    """Peaks of the QRS band's envelope.

    Attributes:
        energy: the envelope, which answers to a complex of any shape.
        matched: a filter that answers to this recording's usual complex and not to its noise.
        wide_floor: the envelope's background within about five seconds.
        likeness: the correlation with the usual complex.
        dominant: whether each is the tallest in its neighbourhood; a first guess at the beats.
        level: the height of the nearby beats in the envelope.
        shapes: each one's waveform, scaled to unit length.
    """

    times_s: Array
    energy: View
    matched: View
    wide_floor: Array
    likeness: Array
    dominant: Mask
    level: Array
    shapes: Array

    @cached_property
    def clarity(self) -> Array:
        """How many times taller than its background each is."""
        return self.energy.height / self.energy.floor


def find_candidates(ecg: Array, rate: float) -> Candidates | None:
    """Measure the candidates of a prepared ECG; None if nothing in it stands out."""
    step = max(1, int(rate // WORKING_RATE_HZ))
    ecg, rate = decimate(ecg, step), rate / step
    half = round(0.15 * rate)
    band = apply_fir(ecg, _make_band_pass(half, rate))
    wide = apply_fir(ecg, make_smoother(0.005 * rate, 0.05 * rate, half))
    envelope = _make_envelope(band, rate)
    peaks, dominant = _find_peaks(envelope, rate)
    if not dominant.any():
        return None
    times, heights = peaks / rate, envelope[peaks]
    logs = np.log(envelope[::FLOOR_STEP])
    floor = _measure_floor(logs, peaks, 0.5 * rate)

    clear = dominant & (heights > 3 * floor)
    template = _learn_template(band, wide, peaks[clear if clear.sum() > 4 else dominant], rate)
    matched = apply_fir(wide, _design_matched_filter(wide, template))
    reach = round(ALIGNMENT_S * rate)
    aligned = peaks + cut_windows(matched, peaks, reach).argmax(axis=1) - reach
    aligned = aligned.clip(0, len(ecg) - 1)
    answers = np.maximum(matched[aligned], 1e-6)
    shapes = _scale_to_unit(cut_windows(wide, aligned, len(template) // 2))
    likeness = shapes @ _scale_to_unit(template)
    usual, own = dominant.copy(), likeness[dominant]
    usual[dominant] = own >= np.minimum(0.7, roll_quantile(own, 21, 0.6))
    usual = usual if usual.any() else dominant
    matched_floor = _measure_floor(
        np.log(_make_envelope(matched, rate, FLOOR_STEP)), peaks, 0.5 * rate
    )

    level, matched_level = _follow(times, heights, dominant), _follow(times, answers, usual)
    waves, matched_waves = _measure_waves(times, heights, answers / matched_level, dominant)
    return Candidates(
        times_s=np.where(likeness > 0.7, aligned, peaks) / rate,
        energy=View(heights / level, floor / level, waves),
        matched=View(answers / matched_level, matched_floor / matched_level, matched_waves),
        wide_floor=_measure_floor(logs, peaks, 2.5 * rate) / level,
        likeness=likeness,
        dominant=dominant,
        level=level,
        shapes=shapes,
    )


@lru_cache
def _make_band_pass(half: int, rate: float) -> Array:
    taps = signal.firwin(2 * half + 1, QRS_BAND_HZ, pass_zero=False, fs=rate)
    return taps - taps.mean()


def _make_envelope(values: Array, rate: float, step: int = 1) -> Array:
    power = apply_fir(values * values, make_gaussian(ENVELOPE_SD_S * rate), step)
    return np.add(np.sqrt(power, out=power), np.float32(1e-9), out=power)


def _measure_floor(logs: Array, peaks: Indices, sd_samples: float) -> Array:
    """The geometric mean of the envelope about each peak, which brief complexes barely raise."""
    step = max(1, round(sd_samples / FLOOR_STEP / 15))
    smooth = apply_fir(logs, make_gaussian(sd_samples / FLOOR_STEP), step)
    return np.exp(smooth[peaks // (FLOOR_STEP * step)])


def _find_peaks(envelope: Array, rate: float) -> tuple[Indices, Mask]:
    """The envelope's peaks that are worth measuring, and which of them dominate."""
    middle = envelope[1:-1]
    peaks = np.flatnonzero((middle > envelope[:-2]) & (middle >= envelope[2:])) + 1
    block = round(2 * rate)
    tallest = roll_quantile(np.maximum.reduceat(envelope, np.arange(0, len(envelope), block)), 7)
    peaks = peaks[envelope[peaks] > 0.03 * tallest[peaks // block]]
    heights = envelope[peaks]
    dominant = heights > 0.2 * tallest[peaks // block]
    nearby = find_row_maxima(cut_windows(envelope, peaks[dominant], round(0.3 * rate)))
    dominant[dominant] = heights[dominant] >= nearby
    for lag in (1, 2, 3):  # a late T wave is no guess at a beat
        follows = (peaks[lag:] - peaks[:-lag] < 0.45 * rate) & dominant[:-lag]
        dominant[lag:] &= ~(follows & (heights[lag:] < 0.5 * heights[:-lag]))
    return peaks, dominant


def _scale_to_unit(shapes: Array) -> Array:
    return shapes / (np.sqrt(np.einsum("...i,...i", shapes, shapes))[..., None] + 1e-20)


def _learn_template(band: Array, wide: Array, peaks: Indices, rate: float) -> Array:
    """The commonest complex: the median of those like the one that has the most lookalikes."""
    peaks = peaks[:: max(1, len(peaks) // 120)]
    reach = round(ALIGNMENT_S * rate)
    peaks = peaks + np.abs(cut_windows(band, peaks, reach)).argmax(axis=1) - reach
    shapes = cut_windows(wide, peaks, round(TEMPLATE_HALF_S * rate))
    units = _scale_to_unit(shapes)
    alike = units @ units.T
    closest = alike[np.square(np.square(np.square(alike.clip(0.1)))).sum(axis=1).argmax()]
    return find_quantile(shapes[closest >= min(0.85, float(find_quantile(closest, 0.8)))])


def _design_matched_filter(wide: Array, template: Array) -> Array:
    """The taps that pass the template and as little as possible of all else in the recording."""
    centres = np.arange(0, len(wide), max(1, len(wide) // 3000))
    background = cut_windows(wide, centres, len(template) // 2)
    # A few huge artefacts must not decide what counts as noise.
    limit = 3 * np.linalg.norm(template) + 1e-20
    sizes = np.sqrt(np.einsum("ij,ij->i", background, background))
    background[sizes > limit] *= limit / sizes[sizes > limit, None]
    covariance = (background.T @ background).astype(float) / len(background)
    ridge = (0.01 * covariance[0, 0] + 1e-20) * np.eye(len(template))
    taps = np.linalg.solve(covariance + ridge, template)
    return taps / (taps @ template + 1e-20)


def _follow(times: Array, values: Array, at: Mask) -> Array:
    """A running median of the chosen candidates' values, at every candidate."""
    return np.interp(times, times[at], roll_quantile(values[at], 11))


def _measure_waves(times: Array, heights: Array, answers: Array, beats: Mask) -> list[Array]:
    """How tall the lesser peaks that keep a beat company usually are, in either view."""
    rows = np.flatnonzero(beats)
    beside = (rows + np.array([[-2], [-1], [1], [2], [3]])).clip(0, len(times) - 1)
    lag = times[beside] - times[rows]
    relative = heights[beside] / heights[rows]
    own = (lag > -0.3) & (lag < 0.45) & (np.abs(lag) > 0.12) & (relative < 0.6)
    return [
        np.interp(times, times[rows], roll_quantile((view * own).max(axis=0), 21))
        for view in (relative, answers[beside])
    ]
