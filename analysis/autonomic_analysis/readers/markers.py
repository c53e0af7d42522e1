"""Events from a marker channel: digital codes, or analog levels with noise and slow edges."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from autonomic_analysis.signals.recording import Array, Signal

NOISE_MULTIPLE = 7.0  # Gaussian noise gets this far once in 4e11 samples
FINEST_STEP = 0.5 / 255  # of the largest pulse: half a step of an 8-bit converter
CONVERTER_VOLTS = (5.0, 10.0, 3.3)


class _Pulse(NamedTuple):
    start: int
    stop: int
    level: float


def find_markers(signal: Signal, idle: int | None = None) -> tuple[pd.DataFrame, str]:
    """Every change of a marker channel to a level other than its idle one.

    Args:
        idle: the resting code, for a channel that is known to be digital.

    Returns:
        A row per marker with `onset, duration` (s) and `value` (the code), and a sentence on how
        analog levels became codes (empty for a digital channel).
    """
    values, note = _fill_missing(signal.values), ""
    if idle is not None or _is_digital(values, signal.rate_hz):
        pulses = _find_digital_pulses(values, idle)
        codes = np.array([pulse.level for pulse in pulses])
    else:
        pulses, tolerance = _find_analog_pulses(values, signal.rate_hz)
        codes, note = _number_levels(np.array([pulse.level for pulse in pulses]), tolerance)
    starts, stops = (np.array([pulse[i] for pulse in pulses], dtype=float) for i in (0, 1))
    markers = pd.DataFrame(
        {
            "onset": signal.start_s + starts / signal.rate_hz,
            "duration": (stops - starts) / signal.rate_hz,
            "value": codes.astype(np.int64),
        }
    )
    return markers[starts > 0].reset_index(drop=True), note  # on from the start: onset unknown


def _fill_missing(values: Array) -> Array:
    """A column that is filled in only at events idles at 0; in any other, a gap holds its level."""
    missing = ~np.isfinite(values)
    if missing.mean() > 0.5 and not np.any(values == 0):
        return np.where(missing, 0.0, values)
    if missing.any():
        return pd.Series(np.where(missing, np.nan, values)).ffill().bfill().to_numpy()
    return values


def _is_digital(values: Array, rate_hz: float) -> bool:
    """Whole numbers that hold still: a converter's raw counts flicker by one or two."""
    if np.any(values != np.round(values)):
        return False
    steps = np.abs(np.diff(values))
    restless = np.count_nonzero(steps) > 0.02 * len(values) * max(1, 250 / rate_hz)
    return not (
        restless and np.ptp(values) > 8 and np.median(steps[steps > 0]) < np.ptp(values) / 8
    )


def _find_digital_pulses(values: Array, idle: float | None) -> list[_Pulse]:
    if not len(values):
        return []
    starts = np.r_[0, np.flatnonzero(np.diff(values)) + 1]
    lengths, levels = np.diff(np.r_[starts, len(values)]), values[starts]
    active = levels != (_find_idle_code(levels, lengths) if idle is None else idle)
    if not active.any():
        return []
    # A code caught while the port's lines settle is brief and touches the real one.
    before, after = np.r_[0, (lengths * active)[:-1]], np.r_[(lengths * active)[1:], 0]
    settling = active & (lengths <= 2) & (np.maximum(before, after) >= 4 * lengths)
    early = np.r_[0, (lengths * settling)[:-1]]
    keep = np.flatnonzero(active & ~settling)
    return [_Pulse(starts[i] - early[i], starts[i] + lengths[i], levels[i]) for i in keep]


def _find_idle_code(levels: Array, lengths: Array) -> float:
    """The code that the channel returns to between markers; 0 if it does not return to one."""
    if len(levels) == 3 and levels[0] == levels[2]:  # a single pulse, however long
        return float(levels[0])
    codes, which, visits = np.unique(levels, return_inverse=True, return_counts=True)
    time_share = np.bincount(which, lengths) / lengths.sum()
    longest = int(np.argmax(time_share))
    returns = visits[longest] >= 0.4 * len(levels) and visits[longest] == visits.max()
    zero_visits = visits[codes == 0].sum()
    if returns and (visits[longest] > zero_visits or time_share[longest] > 0.8):
        return float(codes[longest])
    return 0.0


def _find_idle_level(values: Array) -> tuple[float, float]:
    """The level at which an analog channel rests, and the SD of its noise there."""
    sample = values[:: max(1, len(values) // 100_000) | 1].astype(float)
    # Pulses may fill most of the time, but seldom both ends as well.
    idle = float(np.median([values[0], values[-1], np.median(sample)]))
    noise = float(np.percentile(np.abs(sample - idle), 15))
    for _ in range(12):  # widens until it holds the noise, hum and drift, and stops there
        resting = sample[np.abs(sample - idle) <= 3 * noise + 1e-9]
        idle, noise = float(resting.mean()), float(resting.std())
    steps = np.abs(np.diff(values[:200_000]))
    if np.count_nonzero(steps) > 0.02 * len(steps):  # noise under one step of the recorder
        quantum = float(steps[steps > 0].min())
        noise = max(noise, quantum / 2 if quantum < np.ptp(values) / 50 else 0.0)
    return idle, noise


def _find_analog_pulses(values: Array, rate_hz: float) -> tuple[list[_Pulse], float]:
    """Pulses with their level above idle, and the least difference between levels that is real."""
    idle, noise = _find_idle_level(values)
    height = values - idle
    largest = float(height[np.argmax(np.abs(height))])
    tolerance = max(NOISE_MULTIPLE * noise, FINEST_STEP * abs(largest))
    pulses = []
    for side in (height, -height):
        # A pulse lasts until it is halfway back, so noise on a slow edge cannot start another.
        edges = np.flatnonzero(np.diff(side > tolerance / 2, prepend=False, append=False))
        starts, stops = edges[::2], edges[1::2]
        real = np.maximum.reduceat(side, starts) > tolerance
        for start, stop in zip(starts[real], stops[real], strict=True):
            pulses += _split_levels(height, start, stop, tolerance, rate_hz)
    pulses = [pulse for pulse in pulses if _is_marker(pulse, height, largest)]
    return sorted(pulses), tolerance


def _split_levels(
    height: Array, start: int, stop: int, tolerance: float, rate_hz: float
) -> list[_Pulse]:
    """One pulse for each steady level between leaving idle and returning to it."""
    part = height[start:stop]
    peak = float(part[np.argmax(np.abs(part))])
    moving = np.abs(np.diff(part, prepend=0, append=0)) > tolerance
    edges = np.flatnonzero(np.diff(moving, prepend=True, append=True))
    levels: list[_Pulse] = []
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        steady = part[max(first - 1, 0) : last]
        late = steady[len(steady) // 2 :]
        level = float(np.median(late))
        if len(steady) < max(4, 0.004 * rate_hz) or np.std(late) > tolerance / 2:
            continue
        if abs(level) > tolerance and (not levels or abs(level - levels[-1].level) > tolerance):
            levels.append(_Pulse(first, last, level))
    if moving.mean() > 0.3:  # a screen's flicker, or a pulse too brief to settle
        levels = []
    if len(levels) < 2:
        top = part[np.abs(part) >= abs(peak) / 2]
        steady_top = levels and abs(levels[0].level) >= abs(peak) / 2
        level = levels[0].level if steady_top else float(np.median(top))
        above = np.flatnonzero(np.abs(part) > abs(level) / 2)
        return [_Pulse(start + above[0], start + above[-1] + 1, level)]
    onsets = [int(np.argmax(np.abs(part) >= abs(levels[0].level) / 2))]
    for old, new in pairwise(levels):
        edge = part[old.stop :]
        onsets.append(
            old.stop + int(np.argmax(np.abs(edge - new.level) < np.abs(edge - old.level)))
        )
    return [
        _Pulse(start + first, start + last, pulse.level)
        for (first, last), pulse in zip(pairwise([*onsets, len(part)]), levels, strict=True)
    ]


def _is_marker(pulse: _Pulse, height: Array, largest: float) -> bool:
    """A small pulse counts only if it is square; crosstalk, drift and ringing are not."""
    if abs(pulse.level) > abs(largest) / 5:
        return True
    if pulse.level * largest < 0 or pulse.stop - pulse.start < 3:
        return False
    before = height[max(0, pulse.start - max(3, (pulse.stop - pulse.start) // 4)) : pulse.start]
    inside = height[pulse.start : pulse.stop]
    square = np.median(np.abs(inside - pulse.level)) < abs(pulse.level) / 5
    return bool(square and len(before) and np.ptp(np.r_[before, inside[:3]]) > abs(pulse.level) / 2)


def _number_levels(levels: Array, tolerance: float) -> tuple[Array, str]:
    """Group the pulses' heights, and give each group a whole-number code."""
    if not len(levels):
        return levels, ""
    order = np.argsort(levels)
    group = np.empty(len(levels), dtype=int)
    group[order] = np.r_[0, np.cumsum(np.diff(levels[order]) > tolerance)]
    centres = np.bincount(group, levels) / np.bincount(group)
    sizes = np.abs(centres)
    if np.ptp(centres) < 0.1 * sizes.max() and len(centres) > max(1, len(levels) // 3):
        group, centres, sizes = group * 0, centres[:1], sizes[:1]  # one level that wanders
    codes, how = np.argsort(np.argsort(sizes)) + 1.0, "numbered by size"
    steps = [(1.0, 0.02, "rounded")] + [
        (volts / 255, 0.25, f"read as an 8-bit converter's, over {volts:g} V")
        for volts in CONVERTER_VOLTS
    ]
    for step, slack, words in steps if len(centres) > 1 else []:
        whole = np.round(sizes / step)
        distinct = len(set(whole)) == len(whole) and whole.min() >= 1 and whole.max() <= 255
        if distinct and np.all(np.abs(sizes / step - whole) <= slack):
            codes, how = whole, words
            break
    pairs = [
        f"{code:g} = {centre:+.3g}" for code, centre in sorted(zip(codes, centres, strict=True))
    ]
    return codes[group], f"Its analog levels were {how} (from idle: {', '.join(pairs[:12])})."
