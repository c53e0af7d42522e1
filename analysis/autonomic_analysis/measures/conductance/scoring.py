"""Skin conductance: its level, and its responses scored from trough to peak."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.ndimage import grey_opening, median_filter, uniform_filter1d
from scipy.signal import find_peaks

from autonomic_analysis.signals.epochs import average_window, cut_epochs
from autonomic_analysis.signals.filters import bridge_gaps, close_brief_gaps, low_pass
from autonomic_analysis.signals.recording import Array, Signal, check_signal
from autonomic_analysis.signals.stretches import find_spans, overlaps

MICROSIEMENS = "µS"
CUTOFF_HZ = 2.0
RESPONSE_CUTOFF_HZ = 1.0
RATE_HZ = 20.0
LEVEL_WINDOW_S = 20.0
LEAST_RATE_HZ = 0.5 / LEVEL_WINDOW_S  # or the level's window would hold no sample
THRESHOLD_US = 0.01
RISE_S = (0.5, 20.0)
SLOW_RISE_S = 6.0
LATENCY_S = (1.0, 4.0)
PEAK_WITHIN_S = 2.0  # this much signal must follow the latest onset for a trial to be scored
STEEPEST_US_PER_S = 10.0  # sweat glands are slower; a faster change is the electrode moving
BRIEF_GAP_S = 0.5  # shorter than any response's rise

_TO_US = dict.fromkeys(["micro", "u", "\N{GREEK SMALL LETTER MU}"], 1.0)
_TO_US |= {"nano": 1e-3, "n": 1e-3, "milli": 1e3, "m": 1e3, "": 1e6}
_TO_OHMS = {"kilo": 1e3, "kil": 1e3, "k": 1e3, "mega": 1e6, "m": 1e6, "": 1.0}
_SIEMENS = re.compile(f"({'|'.join(_TO_US)})(?:s|siemens?|mhos?)")
_OHMS = re.compile(f"({'|'.join(_TO_OHMS)})(?:ohms?|\N{GREEK SMALL LETTER OMEGA})")


def clean_conductance(signal: Signal) -> Signal:
    """Low-pass at 2 Hz, as Naranjo et al. (2021) did, and thin to about 20 Hz."""
    return _smooth(convert_conductance(signal), CUTOFF_HZ, RATE_HZ)


def convert_conductance(signal: Signal) -> Signal:
    """Convert siemens and ohms, and bridge brief gaps. No units are taken for microsiemens."""
    check_signal("signal", signal, LEAST_RATE_HZ)
    units = signal.units.casefold().replace(" ", "") or "us"
    if found := _SIEMENS.fullmatch(units):
        signal = replace(signal, values=signal.values * _TO_US[found[1]], units=MICROSIEMENS)
    elif found := _OHMS.fullmatch(units):
        ohms = np.where(signal.values > 0, signal.values, np.nan) * _TO_OHMS[found[1]]
        signal = replace(signal, values=1e6 / ohms, units=MICROSIEMENS)
    return close_brief_gaps(signal, BRIEF_GAP_S)


def _smooth(signal: Signal, cutoff_hz: float, rate_hz: float) -> Signal:
    """Low-pass each unbroken stretch by itself, so that nothing crosses a gap."""
    values = np.full(len(signal.values), np.nan)
    for start, stop in find_spans(np.isfinite(signal.values)):
        stretch = replace(signal, values=signal.values[start:stop])
        values[start:stop] = low_pass(stretch, cutoff_hz, signal.rate_hz).values
    step = max(1, int(signal.rate_hz / rate_hz))
    return replace(signal, values=values[::step], rate_hz=signal.rate_hz / step)


def find_level(clean: Signal) -> Signal:
    """The tonic level: the signal with every bump briefer than 20 s shaved off, then smoothed."""
    width = max(1, round(LEVEL_WINDOW_S * clean.rate_hz))
    level = uniform_filter1d(grey_opening(bridge_gaps(clean.values), width), max(1, width // 4))
    return replace(clean, values=np.minimum(level, clean.values))


def find_responses(
    clean: Signal, threshold_us: float = THRESHOLD_US, *, unfinished: bool = False
) -> pd.DataFrame:
    """Every skin conductance response, as `onset_s, peak_s, amplitude_us`.

    A response is a rise of 0.5 to 20 s that exceeds any drift by both `threshold_us` and the noise.
    One that takes over 6 s must gain `threshold_us` a second. A rise whose slope falls by half and
    picks up again is two responses. With `unfinished`, a rise that runs into a gap counts so far.
    """
    rows = []
    if np.isfinite(clean.values).sum() > 2 * clean.rate_hz:
        smooth = _smooth(clean, RESPONSE_CUTOFF_HZ, clean.rate_hz).values
        # What the second filter removes measures the noise that it leaves.
        least = max(threshold_us, 12 * float(np.nanmedian(np.abs(clean.values - smooth))))
        slope = np.gradient(smooth) * clean.rate_hz
        drift = median_filter(np.nan_to_num(slope), round(LEVEL_WINDOW_S * clean.rate_hz))
        known = np.r_[False, np.isfinite(slope), False]
        for start, stop in find_spans(slope > 0):
            whole = known[start] and (unfinished or known[stop + 1])
            if smooth[stop - 1] - smooth[start] < least or not whole:
                continue
            for first, last in _split_rise(slope[start:stop], least):
                onset, peak = start + first, start + last
                amplitude, rise_s = smooth[peak] - smooth[onset], (last - first) / clean.rate_hz
                if (
                    amplitude - max(0, drift[onset]) * rise_s >= least
                    and RISE_S[0] <= rise_s <= RISE_S[1]
                    and (rise_s <= SLOW_RISE_S or amplitude >= threshold_us * rise_s)
                ):
                    rows.append((onset, peak, amplitude, slope[onset:peak].max()))
    onsets, peaks, amplitudes, steepest = np.reshape(rows, (-1, 4)).T
    responses = pd.DataFrame(
        {
            "onset_s": clean.start_s + onsets / clean.rate_hz,
            "peak_s": clean.start_s + peaks / clean.rate_hz,
            "amplitude_us": amplitudes,
        }
    )
    # In a converter's raw counts the limit has no meaning, and every response would break it.
    sudden = (steepest > STEEPEST_US_PER_S) & (np.nanmedian(np.r_[clean.values, 0]) < 100)
    return responses[~sudden].reset_index(drop=True)


def _split_rise(slope: Array, least_us: float) -> list[tuple[int, int]]:
    """The onset and the peak of each response in one rise, given its slope in uS/s."""
    dips, about = find_peaks(-slope, prominence=least_us)
    cuts = [0, *dips[about["prominences"] > slope[dips]], len(slope) - 1]
    parts = []
    for first, last in pairwise(cuts):
        # A slow drift may lead into a response or out of it: the response is the brisk part.
        part = slope[first : last + 1]
        steepest = int(np.argmax(part))
        slow = np.flatnonzero(part < 0.1 * part[steepest])
        onset = slow[slow < steepest].max(initial=0)
        peak = slow[slow > steepest].min(initial=last - first)
        parts.append((first + int(onset), first + int(peak)))
    return parts


def score_events(
    clean: Signal,
    responses: pd.DataFrame,
    onsets_s: ArrayLike,
    window_s: tuple[float, float] = LATENCY_S,
    stop_s: float = LATENCY_S[1] + PEAK_WITHIN_S,
) -> pd.DataFrame:
    """Score each event by the largest response that starts within `window_s` after it.

    Returns:
        A row per event: `level_us` (the second before it), `magnitude_us` (0 with no response, NaN
        if there is a gap before `stop_s`), `responded` and `latency_s`. A response that follows two
        events counts for the later one.
    """
    onsets = np.asarray(onsets_s, dtype=float)
    times, epochs = cut_epochs(clean, onsets, -1, stop_s)
    magnitude, latency = np.zeros(len(onsets)), np.full(len(onsets), np.nan)
    for onset_s, amplitude in responses[["onset_s", "amplitude_us"]].to_numpy():
        delays = onset_s - onsets
        causes = np.flatnonzero((delays >= window_s[0]) & (delays <= window_s[1]))
        for event in causes[np.argsort(delays[causes])[:1]]:
            if amplitude > magnitude[event]:
                magnitude[event], latency[event] = amplitude, delays[event]
    recorded = np.isfinite(epochs).all(axis=1)
    scores = {"magnitude_us": magnitude, "responded": magnitude > 0, "latency_s": latency}
    return pd.DataFrame(
        {
            "level_us": average_window(times, epochs, -1, 0),
            **{name: np.where(recorded, values, np.nan) for name, values in scores.items()},
        }
    )


def score_by_chance(
    clean: Signal,
    responses: pd.DataFrame,
    onsets_s: Array,
    window_s: tuple[float, float],
    stop_s: float,
) -> pd.Series:
    """The mean `responded` and `magnitude_us` of sorted onsets, each as if it were the only one."""
    gaps = clean.start_s + find_spans(np.isnan(clean.values)) / clean.rate_hz
    outside = ((-np.inf, clean.start_s), *map(tuple, gaps), (clean.stop_s, np.inf))
    onsets_s = onsets_s[~overlaps(onsets_s - 1, onsets_s + stop_s, outside)]
    magnitudes = np.zeros(len(onsets_s))
    for onset_s, amplitude in responses[["onset_s", "amplitude_us"]].to_numpy():
        causes = slice(*np.searchsorted(onsets_s, [onset_s - window_s[1], onset_s - window_s[0]]))
        magnitudes[causes] = np.maximum(magnitudes[causes], amplitude)
    return pd.DataFrame({"responded": np.sign(magnitudes), "magnitude_us": magnitudes}).mean()


def transform_magnitudes(magnitudes: pd.Series) -> dict[str, ArrayLike]:
    """The amplitude (no zeros), the root, ln(1 + x), and the share of the largest magnitude."""
    return {
        "amplitude_us": magnitudes.where(magnitudes > 0),
        "sqrt": np.sqrt(magnitudes),
        "log": np.log1p(magnitudes),
        "range_corrected": magnitudes / (magnitudes.max() or np.nan),
    }
