"""Cutting a signal into trials, and averaging them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from autonomic.core.errors import UserError, warn
from autonomic_analysis.signals.arguments import (
    check_number,
    check_sample_count,
    read_numbers,
    suggest_rate,
)
from autonomic_analysis.signals.recording import Array, Signal, check_signal


def cut_epochs(
    signal: Signal, onsets: ArrayLike, start_s: float, stop_s: float
) -> tuple[Array, Array]:
    """Cut `signal` from `start_s` to `stop_s` (both included) about each onset, in seconds.

    Each onset goes to its nearest sample. Returns the times from onset, and `epochs[trial, time]`
    with NaN wherever an epoch reaches outside the recording.
    """
    check_signal("signal", signal)
    check_number("start_s", start_s)
    check_number("stop_s", stop_s)
    if stop_s < start_s:
        raise UserError(f"The epoch would stop at {stop_s:g} s, before its start at {start_s:g} s.")
    onsets = read_numbers("onsets", onsets)
    count = max(1, len(onsets)) * (stop_s - start_s) * signal.rate_hz
    check_sample_count("The epochs", count, "Are `start_s` and `stop_s` in seconds?")
    if 0 < (stop_s - start_s) * signal.rate_hz < 1 and (hint := suggest_rate(signal.rate_hz)):
        warn(f"An epoch is shorter than one sample of '{signal.name}'.{hint}")
    steps = np.arange(round(start_s * signal.rate_hz), round(stop_s * signal.rate_hz) + 1)
    centres = np.rint((onsets - signal.start_s) * signal.rate_hz)
    samples = centres.reshape(-1, 1) + steps
    inside = (samples >= 0) & (samples < len(signal.values))
    epochs = np.full(samples.shape, np.nan)
    epochs[inside] = signal.values[samples[inside].astype(np.intp)]
    return steps / signal.rate_hz, epochs


def average_window(times: Array, epochs: Array, start_s: float, stop_s: float) -> Array:
    """Each epoch's mean from `start_s` up to `stop_s`; NaN where all of that is missing."""
    # Half a step of slack keeps a rate of 999.98 Hz from moving a sample across an edge.
    slack = (times[1] - times[0]) / 2 if len(times) > 1 else 0.0
    window = (times >= start_s - slack) & (times < stop_s - slack)
    return average_epochs(epochs[:, window].T)[0]


def subtract_baseline(times: Array, epochs: Array, start_s: float, stop_s: float = 0.0) -> Array:
    """Each epoch less its own mean from `start_s` up to `stop_s`."""
    return epochs - average_window(times, epochs, start_s, stop_s)[:, None]


def average_epochs(epochs: Array) -> tuple[Array, Array]:
    """The mean over trials and its standard error, leaving out what is missing."""
    count = np.isfinite(epochs).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(epochs, axis=0) / count
        variance = np.nansum((epochs - mean) ** 2, axis=0) / (count - 1)
        return mean, np.sqrt(variance / count)
