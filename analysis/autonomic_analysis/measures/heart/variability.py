"""Heart rate and its variability over time. Only usable intervals count."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic_analysis.measures.heart.beats import Beats
from autonomic_analysis.measures.heart.species import Species, get_species
from autonomic_analysis.measures.heart.spectra import (
    find_peak,
    integrate_band,
    make_frequencies,
    measure_spectra,
)
from autonomic_analysis.signals.arguments import check_type
from autonomic_analysis.signals.recording import Array, Signal

FEWEST_INTERVALS = 10
# Of a band's slowest wave: about 2 min for a person's LF and 1 min for HF, as is customary.
FEWEST_CYCLES = {"lf": 4.5, "hf": 8}
SDNN_WINDOW_S = 10
LEAST_COVERED = 0.6
RATE_HZ = 10.0


@dataclass(frozen=True)
class Variability:
    """The variability of a whole recording.

    Attributes:
        measures: `intervals, mean_rate_bpm, sdnn_ms, rmssd_ms, pnn_ms, pnn_percent, lf_ms2, hf_ms2,
            lf_hf_ratio, lf_peak_hz, hf_peak_hz`; NaN where the recording cannot give one.
        spectrum: `frequency_hz, power_ms2_per_hz`; empty if the recording is too short.
        notes: why any measure is missing.
    """

    measures: dict[str, float]
    spectrum: pd.DataFrame
    notes: tuple[str, ...]


def measure_variability(beats: Beats, *, pnn_ms: float | None = None) -> Variability:
    """Time- and frequency-domain variability, with the bands of the beats' species.

    Args:
        pnn_ms: the x of pNNx; by default the species' customary one, 50 for people.
    """
    check_type("beats", beats, Beats, "what detect_beats returns, or Beats(times_s)")
    species, intervals = get_species(beats.species), beats.intervals()
    pnn_ms = species.pnn_ms if pnn_ms is None else pnn_ms
    check_type("pnn_ms", pnn_ms, Real, "a difference in milliseconds, such as 35")
    if not 0 <= pnn_ms < np.inf:
        raise UserError(f"pnn_ms is {pnn_ms}. Give a difference in milliseconds, such as 35.")
    measures = {**measure_window(intervals, pnn_ms=pnn_ms), "pnn_ms": pnn_ms}
    notes = []
    if measures["intervals"] < FEWEST_INTERVALS:
        measures |= dict.fromkeys(("sdnn_ms", "rmssd_ms", "pnn_percent"), np.nan)
        notes.append(
            f"The recording is too short for SDNN, RMSSD and pNN{pnn_ms:g}: they need "
            f"{FEWEST_INTERVALS} usable intervals, and it has {measures['intervals']}."
        )
    spectrum, bands, band_notes = _measure_bands(intervals[intervals["usable"]], species)
    return Variability(measures | bands, spectrum, (*notes, *band_notes))


def _measure_bands(
    usable: pd.DataFrame, species: Species
) -> tuple[pd.DataFrame, dict[str, float], list[str]]:
    times, lengths = usable["time_s"].to_numpy(), usable["interval_ms"].to_numpy()
    spectra, window_s = measure_spectra(times, lengths, species)
    frequencies, power = make_frequencies(species), spectra.sum(axis=0) / max(1, len(spectra))
    measures, notes = {}, []
    for name, band in (("lf", species.lf_hz), ("hf", species.hf_hz)):
        needed_s = FEWEST_CYCLES[name] / band[0]
        enough = window_s >= needed_s
        measures[f"{name}_ms2"] = integrate_band(frequencies, power, band) if enough else np.nan
        measures[f"{name}_peak_hz"] = find_peak(frequencies, power, band) if enough else np.nan
        if not enough:
            cause = "too short" if lengths.sum() / 1000 < 1.05 * needed_s else "too broken"
            notes.append(
                f"The recording is {cause} for {name.upper()} power: it needs {needed_s:.0f} s of "
                f"nearly unbroken beats, and has {lengths.sum() / 1000:.0f} s of usable ones."
            )
    measures["lf_hf_ratio"] = measures["lf_ms2"] / (measures["hf_ms2"] or np.nan)
    spectrum = pd.DataFrame({"frequency_hz": frequencies, "power_ms2_per_hz": power})
    shown = (frequencies <= 1.2 * max(species.hf_hz[1], species.breathing_hz[1])) & (len(notes) < 2)
    return spectrum[shown], measures, notes


def measure_window(
    intervals: pd.DataFrame, start_s: float = -np.inf, stop_s: float = np.inf, pnn_ms: float = 50
) -> dict[str, float]:
    """Time-domain measures of the usable intervals that lie wholly within a window.

    Args:
        intervals: from `Beats.intervals()`.
        pnn_ms: the x of pNNx, such as 35 for Faller et al. (2019).

    Returns:
        `intervals` (their number), `mean_rate_bpm`, `sdnn_ms`, `rmssd_ms` and `pnn_percent`; NaN
        where there are too few. Successive differences never reach across a left-out interval.
    """
    closes = intervals["time_s"].to_numpy()
    rows = slice(np.searchsorted(closes, start_s), np.searchsorted(closes, stop_s, "right"))
    lengths = intervals["interval_ms"].to_numpy()[rows]
    usable = intervals["usable"].to_numpy()[rows] & (closes[rows] - lengths / 1000 >= start_s)
    normal = lengths[usable]
    steps = np.diff(lengths)[usable[1:] & usable[:-1]]
    return {
        "intervals": len(normal),
        "mean_rate_bpm": 60_000 / float(normal.mean()) if len(normal) else np.nan,
        "sdnn_ms": float(normal.std(ddof=1)) if len(normal) > 2 else np.nan,
        "rmssd_ms": float(np.sqrt(np.mean(steps**2))) if len(steps) > 1 else np.nan,
        "pnn_percent": 100 * float(np.mean(np.abs(steps) > pnn_ms)) if len(steps) > 1 else np.nan,
    }


def interpolate_rate(beats: Beats) -> Signal | None:
    """Heart rate in beats a minute at 10 Hz; NaN across any interval that is not usable."""
    intervals = beats.intervals()
    usable = intervals[intervals["usable"]]
    if len(usable) < 2:
        return None
    times = np.arange(usable["time_s"].iloc[0], usable["time_s"].iloc[-1], 1 / RATE_HZ)
    rate = np.interp(times, usable["time_s"], 60_000 / usable["interval_ms"])
    known = intervals["usable"].to_numpy()[np.searchsorted(intervals["time_s"], times)]
    return Signal("heart rate", np.where(known, rate, np.nan), RATE_HZ, start_s=float(times[0]))


def measure_trials(intervals: pd.DataFrame, onsets_s: Array) -> pd.DataFrame:
    """SDNN-10s (Mitz et al., 2017): the SD of the intervals in the 10 s from each onset.

    Returns `mean_rate_bpm, sdnn_10s_ms`; NaN for a window under 60% covered by usable intervals.
    """
    windows = _measure_windows(intervals, onsets_s, onsets_s + SDNN_WINDOW_S)
    return windows[["mean_rate_bpm", "sdnn_ms"]].rename(columns={"sdnn_ms": "sdnn_10s_ms"})


def measure_periods(
    intervals: pd.DataFrame, start_s: float, stop_s: float, period_s: float = 120
) -> pd.DataFrame:
    """`start_s, stop_s, mean_rate_bpm` of each period; a last one under half is dropped."""
    starts = np.arange(start_s, stop_s - period_s / 2, period_s)
    stops = np.minimum(starts + period_s, stop_s)
    rates = _measure_windows(intervals, starts, stops)["mean_rate_bpm"]
    return pd.DataFrame({"start_s": starts, "stop_s": stops, "mean_rate_bpm": rates})


def _measure_windows(intervals: pd.DataFrame, starts: Array, stops: Array) -> pd.DataFrame:
    windows = pd.DataFrame(
        [measure_window(intervals, *window) for window in zip(starts, stops, strict=True)],
        columns=["intervals", "mean_rate_bpm", "sdnn_ms"],
        dtype=float,
    )
    covered_s = windows["intervals"] * 60 / windows["mean_rate_bpm"]
    return windows.where(covered_s >= LEAST_COVERED * (stops - starts), axis=0)
