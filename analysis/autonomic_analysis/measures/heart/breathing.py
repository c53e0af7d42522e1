"""Breathing, from a respiration channel or from its imprint on the ECG."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage, signal

from autonomic_analysis.measures.heart.beats import Beats
from autonomic_analysis.measures.heart.filters import filter_band, roll_quantile
from autonomic_analysis.measures.heart.species import Band, Species, get_species
from autonomic_analysis.measures.heart.spectra import (
    find_peak,
    integrate_band,
    make_frequencies,
    measure_spectra,
)
from autonomic_analysis.signals.filters import bridge_gaps
from autonomic_analysis.signals.recording import Array, Signal

PEAK_WIDTH = 0.2  # breathing within this share of its rate counts as one peak
CLEAR_PEAK = 1.8  # how many times the power on either side a peak must have
FEWEST_BREATHS = 5
SMOOTHING_BINS = 4


@dataclass(frozen=True, eq=False)
class Breathing:
    """The breathing that an ECG shows.

    Attributes:
        source: `baseline` or `amplitude` (of the QRS); `template` if neither showed breathing
            and another recording's spectrum stands in; else `none`, and the rest is NaN.
        power: its spectrum within the species' breathing range, summing to one.
        band_hz: the frequencies that it occupies, where breathing moves the heart rate.
    """

    source: str
    frequencies_hz: Array
    power: Array
    rate_per_min: float
    band_hz: Band


def derive_breathing(ecg: Signal, beats: Beats) -> Breathing:
    """Recover the spectrum of breathing from the ECG's baseline (Mitz et al., 2017).

    The QRS amplitude is used where it shows breathing more clearly, as it does behind an
    amplifier's high-pass filter.
    """
    species = get_species(beats.species)
    frequencies = make_frequencies(species)
    times_s, series = sample_breathing(ecg, beats) if ecg.beats_s is None else (ecg.beats_s, {})
    clearest, best = CLEAR_PEAK, ("none", np.full(len(frequencies), np.nan))
    for source, values in series.items():
        spectra, window_s = measure_spectra(times_s, values, species)
        if window_s * species.breathing_hz[0] < FEWEST_BREATHS:
            continue
        # Each window weighs the same, so that one movement cannot drown the rest.
        inside = (frequencies >= species.breathing_hz[0]) & (frequencies <= species.breathing_hz[1])
        power = np.mean(spectra / (spectra[:, inside].sum(axis=1, keepdims=True) + 1e-300), axis=0)
        # Few windows give a ragged spectrum; so allowed for, noise passes about one time in 50.
        clarity = _measure_clarity(frequencies, power, species) / (1 + 14 / len(spectra) ** 2)
        if clarity > clearest:
            clearest, best = clarity, (source, power * inside)
    return describe_breathing(best[0], frequencies, best[1])


def sample_breathing(ecg: Signal, beats: Beats) -> tuple[Array, dict[str, Array]]:
    """The times of the usable beats, and the ECG's `baseline` and QRS `amplitude` at each."""
    usable = beats.intervals()["usable"].to_numpy()
    times_s = beats.times_s[1:-1][usable[:-1] & usable[1:]]
    speed = get_species(beats.species).speed

    centres = np.round((times_s - ecg.start_s) * ecg.rate_hz).astype(int)

    def cut(start_s: float, stop_s: float) -> Array:
        first, last = (round(lag_s / speed * ecg.rate_hz) for lag_s in (start_s, stop_s))
        lags = np.arange(first, last + 1, max(1, (last - first) // 50))
        return ecg.values.take(centres[:, None] + lags, mode="clip").astype(float)

    series = {
        "baseline": cut(-0.16, -0.06).mean(axis=1),  # before the QRS; whole cycles of any hum
        "amplitude": cut(-0.06, 0.06).std(axis=1),  # unlike the peak, wherever the samples fall
    }
    whole = np.isfinite(series["baseline"] + series["amplitude"])
    return times_s[whole], {name: _limit(values[whole]) for name, values in series.items()}


def _limit(values: Array) -> Array:
    """Take out the drift, and trim the swings of a movement down to those of a deep breath."""
    swings = values - roll_quantile(values, 31)
    limit = 3 * roll_quantile(np.abs(swings), 101)
    return swings.clip(-limit, limit)


def make_template(spectra: Array) -> Array:
    """A subject's usual breathing: the mean `Breathing.power` of the recordings that showed it."""
    return np.mean(spectra / spectra.sum(axis=1, keepdims=True), axis=0)


def describe_breathing(source: str, frequencies: Array, power: Array) -> Breathing:
    """Read the rate and the band off a spectrum of breathing."""
    smooth = ndimage.gaussian_filter1d(power, SMOOTHING_BINS)
    peak = find_peak(frequencies, smooth, (0, np.inf))
    if np.isnan(peak):
        return Breathing("none", frequencies, power * np.nan, np.nan, (np.nan, np.nan))
    near = np.abs(frequencies / peak - 1) <= PEAK_WIDTH
    rate_hz = float(np.average(frequencies[near], weights=power[near]))
    band = ((1 - PEAK_WIDTH) * rate_hz, (1 + PEAK_WIDTH) * rate_hz)
    return Breathing(source, frequencies, power / power.sum(), 60 * rate_hz, band)


def measure_band(derived: Breathing, spectrum: pd.DataFrame) -> dict[str, float | str]:
    """The breathing's source and rate, and the power of `Variability.spectrum` at that rate."""
    power = np.nan
    if derived.source != "none" and len(spectrum):
        frequencies, density = spectrum[["frequency_hz", "power_ms2_per_hz"]].to_numpy().T
        power = integrate_band(frequencies, density, derived.band_hz)
    return {
        "breathing_source": derived.source,
        "ecg_breaths_per_min": derived.rate_per_min,
        "breathing_band_ms2": power,
    }


def _measure_clarity(frequencies: Array, power: Array, species: Species) -> float:
    """How many times the tallest peak exceeds the troughs on both sides; drift has no such peak."""
    smooth = ndimage.gaussian_filter1d(power, SMOOTHING_BINS)
    peak = find_peak(frequencies, smooth, species.breathing_hz)
    if np.isnan(peak):
        return 0.0
    sides = ((0.5 * peak, peak), (peak, 1.5 * peak))
    troughs = [smooth[(frequencies >= low) & (frequencies <= high)].min() for low, high in sides]
    return float(np.interp(peak, frequencies, smooth) / max(*troughs, 1e-300))


def find_breaths(respiration: Signal, species: str = "human") -> Array:
    """The time of each breath's peak in a respiration channel; none where it is missing or flat."""
    low_hz, high_hz = get_species(species).breathing_hz
    step = max(1, int(respiration.rate_hz / (30 * high_hz)))
    count, rate_hz = len(respiration.values) // step, respiration.rate_hz / step
    values = respiration.values[: count * step].reshape(count, step).mean(axis=1, dtype=float)
    present = np.isfinite(values)
    if present.sum() < 2 * rate_hz / low_hz or np.ptp(values[present]) == 0:
        return np.empty(0)
    wave = filter_band(bridge_gaps(values), rate_hz, low_hz / 2, 1.5 * high_hz)
    reach = round(2 * rate_hz / low_hz)
    peaks, found = signal.find_peaks(wave, prominence=0, wlen=reach)
    depths = found["prominences"]
    # A breath is deep beside its neighbours, and not minute beside the recording's deepest.
    floor = np.maximum(
        0.25 * roll_quantile(depths, 31, 0.75), 0.02 * roll_quantile(depths, len(depths), 0.95)
    )
    peaks = peaks[(depths > floor) & present[peaks]]
    return respiration.start_s + (peaks * step + (step - 1) / 2) / respiration.rate_hz


def measure_breathing_rate(breaths_s: Array) -> float:
    """Breaths a minute, from the median breath, which a sigh or a slipped belt does not move."""
    return 60 / float(np.median(np.diff(breaths_s))) if len(breaths_s) > 2 else np.nan
