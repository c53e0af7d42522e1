"""Pulses in a photoplethysmogram (PPG)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import (
    grey_opening,
    maximum_filter1d,
    median_filter,
    minimum_filter1d,
    uniform_filter1d,
)
from scipy.signal import butter, find_peaks, sosfiltfilt, welch

from autonomic.core.errors import UserError, warn
from autonomic_analysis.measures.heart import Beats
from autonomic_analysis.measures.heart.plausible import describe_odd_rate
from autonomic_analysis.measures.heart.species import Species, get_species
from autonomic_analysis.signals.arguments import (
    check_number,
    check_rate_hz,
    read_numbers,
    suggest_rate,
)
from autonomic_analysis.signals.filters import bridge_gaps, low_pass
from autonomic_analysis.signals.recording import Array, Signal
from autonomic_analysis.signals.stretches import find_spans

# In human seconds and hertz; a faster species' recording is treated as if slowed down.
BAND_HZ = (0.5, 8.0)
LEAST_RATE_HZ = 10.0
SHORTEST_S = 0.27
LONGEST_S = 2.0
FASTEST_RHYTHM_HZ = 45.0
BLOCK_PULSES = 60
UPSTROKE_S = 0.08
LIKENESS = 0.85  # the least correlation with the usual pulse, over five pulses, in a usable stretch

HUM_HZ = (50, 60, 100, 120)  # the mains, and the flicker of lamps

Indices = NDArray[np.intp]


def detect_pulses(
    ppg: ArrayLike, rate_hz: float, *, species: str = "human", start_s: float = 0.0
) -> Beats:
    """Find each pulse of a PPG of either polarity, at the steepest point of its upstroke.

    That point moves less with the wave's shape than its summit does. Stretches that are missing,
    flat or unlike the pulses around them are marked unusable. Warns, on standard error and in
    `Beats.warnings`, if the rate does not suit the species or most of the wave is unusable.
    """
    check_rate_hz(rate_hz)
    check_number("start_s", start_s)
    animal = get_species(species)
    if rate_hz < LEAST_RATE_HZ * animal.speed:
        raise UserError(
            f"A pulse wave sampled at {rate_hz:g} Hz is too coarse: it needs "
            f"{LEAST_RATE_HZ * animal.speed:g} Hz. Check the rate, and that it is the wave itself."
            + suggest_rate(rate_hz)
        )
    raw = read_numbers("ppg", ppg)
    pulses = _find_pulses(raw, rate_hz, animal, start_s)
    if problem := _check_pulses(raw, rate_hz, animal, pulses):
        warn(problem)
        return replace(pulses, warnings=(problem,))
    return pulses


def _check_pulses(raw: Array, rate_hz: float, animal: Species, pulses: Beats) -> str:
    """Say what hints at a wrong sampling rate or species, or return nothing."""
    intervals = pulses.intervals()
    usable_ms = intervals.loc[intervals["usable"], "interval_ms"]
    # At too high a rate the detector finds every fifth pulse or so, which looks believable.
    bpm = 60 * _find_faster_rhythm(raw, rate_hz, animal.speed)
    if np.isnan(bpm) and len(usable_ms):
        bpm = 60_000 / usable_ms.median()
    if problem := describe_odd_rate(bpm, rate_hz, animal):
        return problem
    recorded_s = np.isfinite(raw).sum() / rate_hz
    if usable_ms.sum() / 1000 > recorded_s / 2:
        return ""
    return (
        f"Only {usable_ms.sum() / 1000:.0f} of the pulse wave's {recorded_s:.0f} s are usable. "
        f"Check the sensor, --species and the sampling rate ({rate_hz:g} Hz)."
    )


def _find_faster_rhythm(raw: Array, rate_hz: float, speed: float) -> float:
    """The frequency of a rhythm too fast to be a pulse, if it dominates the wave; or else NaN."""
    longest_s, shortest_s = LONGEST_S / speed, SHORTEST_S / speed
    if len(raw) < longest_s * rate_hz:
        return np.nan
    size = min(len(raw), round(2 * longest_s * rate_hz))
    hz, power = welch(bridge_gaps(raw), rate_hz, nperseg=size, detrend="linear")
    power *= hz  # per octave, or slow drift would outweigh everything
    slow = (hz >= 1 / longest_s) & (hz <= 1 / shortest_s)
    fast = (hz > 1 / shortest_s) & (hz < FASTEST_RHYTHM_HZ * speed)
    for hum_hz in HUM_HZ:  # folded, if the rate is too low to hold it
        fast &= np.abs(hz - abs(hum_hz - rate_hz * round(hum_hz / rate_hz))) > 3 * hz[1]
    peak = np.argmax(np.where(fast, power, 0))
    around = np.median(power[peak // 2 : 2 * peak + 1])
    return float(hz[peak]) if power[peak] > max(2 * power[slow].max(), 5 * around) else np.nan


def _find_pulses(raw: Array, rate_hz: float, animal: Species, start_s: float) -> Beats:
    speed, species = animal.speed, animal.name
    whole = ((start_s, start_s + len(raw) / rate_hz),)
    if len(raw) < 2 * LONGEST_S * rate_hz / speed:
        return Beats(np.empty(0), whole, species)
    wave = low_pass(Signal("ppg", raw, rate_hz / speed), BAND_HZ[1], 100)
    slope = _find_slope(wave)
    dead = _find_dead(raw, wave)
    peaks = _pick_upstrokes(np.where(dead, 0, slope), wave.rate_hz)
    if len(peaks) < 3:
        return Beats(np.empty(0), whole, species)
    blocks = np.array_split(peaks, max(1, len(peaks) // BLOCK_PULSES))  # shape changes with rate
    likeness = np.concatenate([_measure_likeness(slope, block) for block in blocks])
    odd = (median_filter(likeness, 5, mode="mirror") < LIKENESS) | (likeness < LIKENESS / 2)
    bounds = np.r_[0, (peaks[1:] + peaks[:-1]) // 2, len(slope)]
    unusable = dead | np.repeat(odd, np.diff(bounds))
    edges = find_spans(unusable)
    step_s = 1 / (wave.rate_hz * speed)
    return Beats(
        start_s + _refine(slope, peaks[~odd]) * step_s,
        tuple(
            (start_s + first * step_s, start_s + last * step_s) for first, last in edges.tolist()
        ),
        species,
    )


def _find_slope(wave: Signal) -> Array:
    """The wave's slope, turned so that its steeper side, the upstroke, is positive."""
    high_pass = butter(2, BAND_HZ[0], "highpass", fs=wave.rate_hz, output="sos")
    pad = min(len(wave.values) - 1, round(3 * wave.rate_hz))
    slope = np.gradient(sosfiltfilt(high_pass, bridge_gaps(wave.values), padlen=pad))
    slope = uniform_filter1d(slope, round(UPSTROKE_S * wave.rate_hz / 2) * 2 + 1)
    width = round(LONGEST_S * wave.rate_hz)
    rises = maximum_filter1d(slope, width) > -minimum_filter1d(slope, width)
    return slope if rises.mean() >= 0.5 else -slope


def _find_dead(raw: Array, wave: Signal) -> NDArray[np.bool_]:
    """Where the signal is missing for longer than an upstroke, or holds still for a second."""
    step = round(len(raw) / len(wave.values))
    thinned = raw[np.minimum(np.arange(len(wave.values)) * step, len(raw) - 1)]
    still = np.abs(np.diff(bridge_gaps(thinned), prepend=np.inf)) == 0
    dead = np.zeros(len(thinned), dtype=bool)
    for mask, least_s in ((still, 1.0), (~np.isfinite(thinned), UPSTROKE_S)):
        width = round(least_s * wave.rate_hz) | 1
        dead |= grey_opening(mask, width)
    return dead


def _pick_upstrokes(slope: Array, rate_hz: float) -> Indices:
    """Keep the clear upstrokes, then add weaker ones only where the rhythm has room for them."""
    peaks, _ = find_peaks(slope, height=1e-6 * slope.max(), distance=max(1, SHORTEST_S * rate_hz))
    if len(peaks) < 3:
        return peaks
    tallest = maximum_filter1d(slope, round(0.75 * LONGEST_S * rate_hz))[peaks]
    strength = slope[peaks] / median_filter(tallest, 15, mode="mirror")
    clear = peaks[strength > 0.6]
    if len(clear) < 3:
        return clear
    usual = pd.Series(np.diff(clear)).rolling(21, center=True, min_periods=1).median()
    period = np.interp(peaks, clear[1:], usual)
    strength[(peaks < clear[0]) | (peaks > clear[-1])] = 0  # no rhythm vouches for these
    taken = np.zeros(len(slope), dtype=bool)
    for index in np.argsort(-strength)[: np.count_nonzero(strength > 0.12)]:
        # The dicrotic wave is weak, and comes within about half a period of its pulse.
        room = round(period[index] * (0.45 if strength[index] > 0.6 else 0.65))
        peak = peaks[index]
        taken[peak] = not taken[max(0, peak - room) : peak + room + 1].any()
    return np.flatnonzero(taken)


def _measure_likeness(slope: Array, peaks: Indices) -> Array:
    """Each pulse's correlation with the median pulse, over most of one period."""
    period = np.median(np.diff(peaks))
    around = np.arange(-round(0.4 * period), round(0.5 * period) + 1)
    pulses = slope[np.clip(peaks[:, None] + around, 0, len(slope) - 1)]
    pulses -= pulses.mean(axis=1, keepdims=True)
    pulses /= np.linalg.norm(pulses, axis=1, keepdims=True)
    usual = np.median(pulses, axis=0)
    likeness: Array = pulses @ usual / np.linalg.norm(usual)
    return likeness


def _refine(slope: Array, peaks: Indices) -> Array:
    """The summit of the parabola through each peak and its neighbours, in samples."""
    before, at, after = slope[peaks - 1], slope[peaks], slope[peaks + 1]
    curve = np.minimum(before - 2 * at + after, -np.finfo(float).tiny)
    refined: Array = peaks + np.clip(before - after, curve, -curve) / (2 * curve)
    return refined


def match_pulses(beats_s: Array, pulses_s: Array) -> tuple[Array, float]:
    """Pair ECG beats with the pulses that they cause.

    Returns:
        Each beat's delay to its pulse, NaN where none came within 40% of a heart period of the
        usual delay, and that usual delay, both in seconds.
    """
    delays = np.full(len(beats_s), np.nan)
    if len(beats_s) < 2 or len(pulses_s) < 2:
        return delays, float("nan")
    period = float(np.median(np.diff(beats_s)))

    def to_nearest(delay_s: float) -> Array:
        nearest = np.searchsorted((pulses_s[1:] + pulses_s[:-1]) / 2, beats_s + delay_s)
        return pulses_s[nearest] - beats_s

    # A monitor may delay its pulse wave by a period or more: the true delay is the steadiest.
    trials = np.linspace(0, 2 * period, 40)
    spreads = [np.median(np.abs(to_nearest(trial) - trial)) for trial in trials]
    guesses = {float(np.median(to_nearest(trial))) for trial in trials[np.argsort(spreads)[:10]]}
    usual = min(
        sorted(guesses), key=lambda d: (d < 0, np.median(np.abs(to_nearest(d) - d)).round(3))
    )
    found = to_nearest(usual)
    return np.where(np.abs(found - usual) < 0.4 * period, found, delays), usual
