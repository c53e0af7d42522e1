"""From intervals between beats to an evenly sampled, filtered heart period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import signal as dsp

from autonomic.core.errors import UserError
from autonomic_analysis.measures.heart import Beats
from autonomic_analysis.signals.arguments import (
    check_sample_count,
    check_table,
    check_type,
    read_numbers,
)
from autonomic_analysis.signals.filters import bridge_gaps
from autonomic_analysis.signals.recording import Array, Signal, check_signal

RATE_HZ = 10.0
HIGH_PASS_HZ = 0.01
LOW_PASS_HZ = 2.0
ORDER = 2
# An ectopic beat costs two intervals, which leaves three between usable neighbours.
LONGEST_BRIDGE_INTERVALS = 3.5
# The high-pass starts from the mean of this long: two of its time constants.
START_LEVEL_S = 30.0
LONGEST_PERIOD_MS = 20_000


def interpolate_heart_period(intervals: pd.DataFrame | Beats) -> Signal:
    """The heart period in ms at 10 Hz, interpolated linearly between beats.

    Args:
        intervals: `time_s` (of the beat that closes each interval), `interval_ms` and, optionally,
            `usable`. Up to two unusable intervals in a row are bridged; longer stretches are NaN.
            `Beats` stand for their `intervals()`.
    """
    intervals = intervals.intervals() if isinstance(intervals, Beats) else intervals
    check_type("intervals", intervals, pd.DataFrame, "Beats(times_s), or their intervals()")
    check_table("intervals", intervals, ["time_s", "interval_ms"])
    for name in {"time_s", "interval_ms", "usable"} & set(intervals):
        numbers = read_numbers(name, intervals[name])
        blank = 0.0 if name == "usable" else np.nan
        intervals = intervals.assign(**{name: np.where(np.isfinite(numbers), numbers, blank)})
    usable = intervals[intervals["usable"].astype(bool)] if "usable" in intervals else intervals
    usable = usable.dropna(subset=["time_s", "interval_ms"]).sort_values("time_s")
    beats, periods = (usable[name].to_numpy(dtype=float) for name in ("time_s", "interval_ms"))
    if len(beats) < 2:
        raise UserError("A heart period series needs at least two usable intervals between beats.")
    if np.median(periods) > LONGEST_PERIOD_MS:
        raise UserError(
            f"The beats are {np.median(periods) / 1000:g} s apart. Give their times in seconds, "
            "not in milliseconds or samples."
        )
    count = (beats[-1] - beats[0]) * RATE_HZ
    check_sample_count("The heart period", count, "Are the beats' times in seconds?")
    times = np.arange(np.ceil(beats[0] * RATE_HZ), np.floor(beats[-1] * RATE_HZ) + 1) / RATE_HZ
    values = np.interp(times, beats, periods)
    too_long = np.diff(beats) * 1000 > LONGEST_BRIDGE_INTERVALS * (periods[:-1] + periods[1:]) / 2
    within = np.clip(np.searchsorted(beats, times) - 1, 0, len(too_long) - 1)
    values[too_long[within] & ~np.isin(times, beats)] = np.nan
    start_s = float(times[0] if len(times) else beats[0])
    return Signal("heart_period", values, RATE_HZ, start_s=start_s, units="ms")


def filter_heart_period(period: Signal, *, zero_phase: bool = True) -> Signal:
    """Band-pass a heart period series from 0.01 to 2 Hz (Butterworth, order 2, run twice).

    Args:
        zero_phase: run forward and backward, which keeps a response's shape. Otherwise run forward
            twice, as PsPM does; only a model filtered in the same way should be fitted to that.
    """
    check_signal("period", period, 2 * LOW_PASS_HZ)
    missing = ~np.isfinite(period.values)
    if missing.all():
        return period
    values = _level(period.values, missing, period.rate_hz)
    rate_hz = period.rate_hz
    if zero_phase:
        sections = np.vstack([_low(rate_hz), _high(rate_hz)])
        values = dsp.sosfilt(sections, dsp.sosfilt(sections, values)[::-1])[::-1]
    else:
        values = high_pass(low_pass(values, rate_hz), rate_hz)
    return replace(period, values=np.where(missing, np.nan, values))


def low_pass(columns: Array, rate_hz: float) -> Array:
    """PsPM's low-pass, forward twice from rest, down each column."""
    return dsp.sosfilt(np.tile(_low(rate_hz), (2, 1)), columns, axis=0)


def high_pass(columns: Array, rate_hz: float) -> Array:
    """PsPM's high-pass, forward twice from rest, down each column."""
    return dsp.sosfilt(np.tile(_high(rate_hz), (2, 1)), columns, axis=0)


def high_pass_like_data(columns: Array, missing: NDArray[np.bool_], rate_hz: float) -> Array:
    """High-pass a model's columns with the same start and the same gaps as the data."""
    return high_pass(np.column_stack([_level(x, missing, rate_hz) for x in columns.T]), rate_hz)


def _level(values: Array, missing: NDArray[np.bool_], rate_hz: float) -> Array:
    """Bridge the gaps and start from zero: a filter at rest would take 850 ms for a step."""
    bridged = bridge_gaps(np.where(missing, np.nan, values))
    return bridged - bridged[: round(START_LEVEL_S * rate_hz)].mean()


def _high(rate_hz: float) -> Array:
    return dsp.butter(ORDER, HIGH_PASS_HZ, "highpass", fs=rate_hz, output="sos")


def _low(rate_hz: float) -> Array:
    return dsp.butter(ORDER, LOW_PASS_HZ, "lowpass", fs=rate_hz, output="sos")
