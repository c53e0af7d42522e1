"""Each model's rate, filters and response function, at PsPM's defaults."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal as dsp
from scipy import stats

from autonomic_analysis.measures.convolution import normalise_basis
from autonomic_analysis.signals.recording import Array

SOA_S = 3.5
MAINS_HZ = 50.0


@dataclass(frozen=True)
class Butterworth:
    """A filter that is run twice: forward and backward, or else forward both times."""

    kind: str
    cutoff_hz: float
    order: int
    zero_phase: bool = False

    def apply(self, values: Array, rate_hz: float) -> Array:
        """Filter down each column. A cutoff that the rate cannot carry is skipped."""
        if self.cutoff_hz >= rate_hz / 2:
            return values
        sections = dsp.butter(self.order, self.cutoff_hz, self.kind, fs=rate_hz, output="sos")
        if self.zero_phase:
            pad = min(3 * self.order, len(values) - 1)
            return np.asarray(dsp.sosfiltfilt(sections, values, axis=0, padlen=pad))
        # As if the first value had always been there, so that the start does not ring.
        moved = dsp.sosfilt(np.tile(sections, (2, 1)), values - values[0], axis=0)
        return np.asarray(moved + values[0] * (self.kind == "lowpass"))


@dataclass(frozen=True)
class Model:
    """A response model. `shape` gives its function's samples from onset, for a CS-US interval."""

    source: str
    rate_hz: float
    shape: Callable[[float], Array]
    has_derivative: bool = False
    low_pass: Butterworth | None = None
    high_pass: Butterworth | None = None

    def make_basis(self, soa_s: float = SOA_S) -> Array:
        """`basis[time, function]`: the response, and its time derivative if the model has one."""
        response = self.shape(soa_s)
        derivative = [np.diff(response, prepend=response[0])] * self.has_derivative
        return normalise_basis(np.column_stack([response, *derivative]))


def _shape_conductance(soa_s: float) -> Array:
    times_s = np.arange(900) / 10
    decay = np.exp(-0.3176 * times_s) + np.exp(-0.0708 * times_s)
    return np.convolve(stats.norm.pdf(times_s, 3.0745, 0.7013), decay)[: len(times_s)]


def _shape_pupil(soa_s: float) -> Array:
    return np.asarray(stats.gamma.pdf((np.arange(2000) - 1) / 100, 5.94, scale=0.75))


def _shape_heart(soa_s: float) -> Array:
    times_s = np.arange(round(10 * (10 + soa_s))) / 10
    return np.asarray(stats.gamma.pdf(times_s - (soa_s - 7.36), 48.5, scale=0.182))


def _shape_startle(soa_s: float) -> Array:
    return np.asarray(stats.gamma.pdf(np.arange(1000) / 1000 - 0.0345, 3.5114, scale=0.0108))


MODELS = {
    "skin_conductance": Model(
        "scr",
        10.0,
        _shape_conductance,
        has_derivative=True,
        low_pass=Butterworth("lowpass", 5, 1),
        high_pass=Butterworth("highpass", 0.05, 1),
    ),
    "pupil_conditioning": Model(
        "ps_fc", 100.0, _shape_pupil, low_pass=Butterworth("lowpass", 50, 1, zero_phase=True)
    ),
    "heart_conditioning": Model(
        "hp_fc",
        10.0,
        _shape_heart,
        has_derivative=True,
        low_pass=Butterworth("lowpass", 0.5, 4, zero_phase=True),
        high_pass=Butterworth("highpass", 0.015, 4, zero_phase=True),
    ),
    "startle": Model("sebr", 1000.0, _shape_startle),
}


def is_rectified(emg: Array) -> bool:
    """Whether EMG swings to one side of its resting level only. Raw EMG swings to both."""
    low, rest, high = np.nanpercentile(emg, [0.05, 50, 99.95])
    return bool(rest - low < 0.4 * (high - rest))


def find_envelope(emg: Array, rate_hz: float, mains_hz: float) -> Array:
    """Raw EMG band-passed, notched, rectified and smoothed with a time constant of 3 ms."""
    for step in (Butterworth("lowpass", 470, 4), Butterworth("highpass", 50, 4)):
        emg = step.apply(emg, rate_hz)
    zeros = np.exp(2j * np.pi * mains_hz / rate_hz * np.array([1, -1]))
    emg = dsp.lfilter(np.poly(zeros).real, np.poly(0.9 * zeros).real, emg)
    return Butterworth("lowpass", 1 / (2 * np.pi * 0.003), 4).apply(np.abs(emg), rate_hz)
