"""Signals from the numbers, names, units and timestamps that a binary file stores."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from autonomic_analysis.readers.channels import guess_kind
from autonomic_analysis.readers.grid import place_on_grid
from autonomic_analysis.signals.arguments import check_sample_count
from autonomic_analysis.signals.recording import Array, Signal

_MICROSIEMENS = {"S": 1e6, "mS": 1e3, "nS": 1e-3, "µS": 1.0, "μS": 1.0}


def make_signal(name: str, values: ArrayLike, rate_hz: float, units: str) -> Signal:
    """A channel of the kind that its name implies. Conductance is given in microsiemens."""
    samples = np.asarray(values, dtype=np.float32)
    if units in _MICROSIEMENS:
        samples, units = samples * np.float32(_MICROSIEMENS[units]), "uS"
    return Signal(name, samples, rate_hz, guess_kind(name, units), units=units)


def measure_rate(times_s: Array) -> float:
    """The rate of rising timestamps, leaving out lost samples; a whole number if it is near one."""
    steps = np.diff(times_s)
    usual = np.median(steps[steps > 0])
    # Stamps may come a packet at a time, so a step is long only against the longer of them.
    rate_hz = 1 / float(steps[steps < 1.5 * max(usual, np.percentile(steps, 90))].mean())
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 0.002 * rate_hz else rate_hz


def place_samples(signal: Signal, times_s: Array) -> Signal:
    """`place_on_grid`, for stamps that a damaged file may put years apart."""
    count = (times_s[-1] - times_s[0]) * signal.rate_hz
    check_sample_count(f"By its timestamps, '{signal.name}'", count, "Copy the file again.")
    return place_on_grid(signal, times_s)
