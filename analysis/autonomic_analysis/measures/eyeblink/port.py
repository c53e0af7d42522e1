"""Stimuli from a marker channel that carries Bergen's (1999) 8-bit output port.

The channel's level is the sum of the bits that are on, times one step of its converter.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from autonomic.core.errors import UserError
from autonomic_analysis.signals.recording import Array, Signal

Codes = NDArray[np.int64]

TONE_1, PUFF, TONE_2, NOISE, REFILL = 1, 2, 4, 8, 128
LEVELS_DB = {16: 102, 32: 92, 64: 82}
# The reservoir is refilled between trials, so its bit is only ever on alone.
KNOWN_CODES = np.array(
    [tone + puff for tone in (0, TONE_1, TONE_2) for puff in (0, PUFF)]
    + [noise + level for level in LEVELS_DB for noise in (0, NOISE)]
    + [REFILL]
)
SINGLE_STIMULI = (TONE_1, PUFF, TONE_2, *(NOISE + level for level in LEVELS_DB))
SMOOTHING_S = 0.015
NOISE_MULTIPLE = 4
LONGEST_PUFF_S = 0.25
SHORTEST_TONE_S = 0.1
# A converter's error, in steps: at least the first, and more for a high code.
SLACK, SLACK_PER_CODE = 0.25, 0.02
LEAST_EXPLAINED = 0.95


def decode_port(marker: Signal, step: float | None = None) -> tuple[pd.DataFrame, float]:
    """Read the port's bits from a marker channel with any offset, gain and sign.

    Returns:
        A row per stimulus with `onset, duration, event` (cs, us or noise), `tone` (1 or 2) and
        `level_db`; and the converter's step, which is found from the levels unless given.

    Raises:
        UserError: if the levels are not the port's, or fit more than one step equally well.
    """
    pulses = _measure_pulses(marker)
    levels, durations = pulses["level"].to_numpy(), pulses["duration"].to_numpy()
    name = f"The marker channel '{marker.name}'"
    if not len(pulses):
        raise UserError(f"{name} never leaves its resting level. Name another with --markers.")
    steps = _find_steps(levels, durations) if step is None else [step * np.sign(np.median(levels))]
    if len(steps) > 1:
        raise UserError(
            f"{name} has too few levels to tell which of the port's bits they are. Give one step "
            "of its converter, in the channel's units: --set marker_step_v="
            + " or ".join(f"{abs(step):.4g}" for step in steps)
        )
    if not steps or _read_codes(levels, steps[0])[1].mean() < LEAST_EXPLAINED:
        raise UserError(
            f"{name} does not hold the codes of Bergen's port"
            + (f" at {step:g} a step. Check marker_step_v" if step else ". Check --markers")
            + ", or list the onsets of cs and us in a file and name it with --events. If its "
            "codes are startle probes, name them with --set startle_events=A,B."
        )
    codes, known = _read_codes(levels, steps[0])
    return _list_stimuli(pulses[known], codes[known]), abs(float(steps[0]))


def _measure_pulses(marker: Signal) -> pd.DataFrame:
    """Each steady level's `onset`, `duration` and `level` above rest.

    A general marker reader takes the port's lowest bits, 1/128 of its highest, for crosstalk.
    """
    values = pd.Series(marker.values, dtype=float).ffill().bfill().fillna(0).to_numpy()
    width = max(round(SMOOTHING_S * marker.rate_hz) | 1, 3)
    jitter = np.abs(values[width:] - values[:-width])
    noise = np.sqrt(np.mean(jitter[jitter <= np.percentile(jitter, 95)] ** 2) / 2)
    tolerance = max(NOISE_MULTIPLE * noise, np.ptp(values) / 1000)
    # A running median keeps edges where they are, and lifts the lowest bit clear of the noise.
    smooth = ndimage.median_filter(values, width)
    moving = np.abs(smooth[width:] - smooth[:-width]) > tolerance
    bounds = np.flatnonzero(np.diff(moving, prepend=False, append=False))
    edges = (bounds[::2] + bounds[1::2] + width) // 2
    # An edge with one level on both sides was a spike.
    levels = np.array([np.median(part) for part in np.split(values, edges)])
    edges = edges[np.abs(np.diff(levels)) > tolerance]
    levels = np.array([np.median(part) for part in np.split(values, edges)])
    starts, lengths = np.r_[0, edges], np.diff(np.r_[0, edges, len(values)])
    levels -= np.median(np.repeat(levels, lengths))
    onsets, durations = marker.start_s + starts / marker.rate_hz, lengths / marker.rate_hz
    pulses = pd.DataFrame({"onset": onsets, "duration": durations, "level": levels})
    return pulses[(np.abs(levels) > tolerance) & (lengths > width) & (starts > 0)]


def _read_codes(levels: Array, step: float) -> tuple[Codes, NDArray[np.bool_]]:
    """The nearest of the port's codes to each level, and whether it is near enough."""
    codes = KNOWN_CODES[np.abs(levels[:, None] / step - KNOWN_CODES).argmin(axis=1)]
    return codes, np.abs(levels / step - codes) <= np.maximum(SLACK, SLACK_PER_CODE * codes)


def _find_steps(levels: Array, durations: Array) -> list[float]:
    """The steps that best explain the levels as puffs that are brief and tones that are not."""
    high = np.percentile(np.abs(levels), 95, method="higher")
    top = np.median(levels[np.abs(np.abs(levels) - high) < 0.05 * high])
    explained = {}
    for step in top / KNOWN_CODES[1:]:
        codes, known = _read_codes(levels, step)
        brief = (codes & (PUFF | NOISE)) > 0
        lasting = np.isin(codes, (TONE_1, TONE_2, REFILL)) & (durations >= SHORTEST_TONE_S)
        good = known & (lasting | (brief & (durations <= LONGEST_PUFF_S)))
        if good.mean() >= LEAST_EXPLAINED and np.isin(codes[good], SINGLE_STIMULI).any():
            explained[float(step)] = int(good.sum())
    return [step for step, count in explained.items() if count == max(explained.values())]


def _list_stimuli(pulses: pd.DataFrame, codes: Codes) -> pd.DataFrame:
    """One row each time a stimulus's bit goes on, lasting until it goes off."""
    onsets = pulses["onset"].to_numpy()
    offsets = onsets + pulses["duration"].to_numpy()
    touching = np.r_[False, onsets[1:] - offsets[:-1] < SMOOTHING_S]
    kinds = [(TONE_1, "cs", 1, np.nan), (TONE_2, "cs", 2, np.nan), (PUFF, "us", np.nan, np.nan)]
    kinds += [(NOISE | bit, "noise", np.nan, level_db) for bit, level_db in LEVELS_DB.items()]
    rows = []
    for bits, *description in kinds:
        on = (codes & bits) == bits
        continued = on & np.r_[False, on[:-1]] & touching
        starts, stops = onsets[on & ~continued], offsets[on & ~np.r_[continued[1:], False]]
        rows += [(a, b - a, *description) for a, b in zip(starts, stops, strict=True)]
    stimuli = pd.DataFrame(rows, columns=["onset", "duration", "event", "tone", "level_db"])
    return stimuli.sort_values("onset", ignore_index=True)
