"""Spectra of series that have one value a beat, and holes."""

from __future__ import annotations

import numpy as np
from scipy import interpolate, signal

from autonomic_analysis.measures.heart.species import Band, Species
from autonomic_analysis.signals.recording import Array

WINDOW_CYCLES = 5  # of the slowest LF wave: 125 s in people
MOST_MISSING = 0.2
HOLE_BEATS = 1.8


def make_frequencies(species: Species) -> Array:
    """The frequencies of every spectrum of a species, so that sessions can be averaged."""
    rate_hz, size = _choose_grid(species)
    return np.fft.rfftfreq(2 * size, 1 / rate_hz)


def measure_spectra(times_s: Array, values: Array, species: Species) -> tuple[Array, float]:
    """Power densities of half-overlapping Hann windows (Welch), and the seconds in each.

    The values are joined by a cubic spline, but holes by straight lines, which cannot overshoot.
    Windows that are more than a fifth holes are left out; if that is all, shorter ones are tried.
    """
    rate_hz, longest = _choose_grid(species)
    if len(times_s) < 8:
        return np.empty((0, longest + 1)), 0.0
    grid = np.arange(times_s[0], times_s[-1], 1 / rate_hz)
    steps = np.diff(times_s)
    usual = np.maximum(np.median(steps), np.minimum(np.roll(steps, 1), np.roll(steps, -1)))
    holes = steps > HOLE_BEATS * species.swing * usual.clip(0, 2 * np.median(steps))
    missing = holes[(np.searchsorted(times_s, grid, "right") - 1).clip(0, len(holes) - 1)]
    series = interpolate.CubicSpline(times_s, values, bc_type="natural")(grid)
    series[missing] = np.interp(grid[missing], times_s, values)

    for size in (min(longest, len(grid)), min(int(0.45 * longest), len(grid))):
        count = int(np.ceil(2 * (len(grid) - size) / size)) + 1
        rows = np.linspace(0, len(grid) - size, count).astype(int)[:, None] + np.arange(size)
        rows = rows[missing[rows].mean(axis=1) <= MOST_MISSING]
        if len(rows):
            _, power = signal.periodogram(series[rows], rate_hz, "hann", 2 * longest, "linear")
            return power, size / rate_hz
    return np.empty((0, longest + 1)), 0.0


def _choose_grid(species: Species) -> tuple[float, int]:
    rate_hz = max(4, int(np.ceil(4 * species.hf_hz[1])))
    return rate_hz, round(WINDOW_CYCLES / species.lf_hz[0] * rate_hz)


def integrate_band(frequencies: Array, power: Array, band: Band) -> float:
    """The power between two frequencies, counting the bins at its edges in part."""
    step = frequencies[1] - frequencies[0]
    inside = np.minimum(frequencies + step / 2, band[1]) - np.maximum(
        frequencies - step / 2, band[0]
    )
    return float(power @ inside.clip(0))


def find_peak(frequencies: Array, power: Array, band: Band) -> float:
    """The frequency of the tallest crest in a band; NaN if the power only rises or falls."""
    crests = signal.find_peaks(power)[0]
    crests = crests[(frequencies[crests] >= band[0]) & (frequencies[crests] <= band[1])]
    return float(frequencies[crests[power[crests].argmax()]]) if len(crests) else np.nan
