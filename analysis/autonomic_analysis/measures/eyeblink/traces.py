"""From the raw EMG about one trial to a smooth trace in which a blink is one deflection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from autonomic_analysis.measures.eyeblink.lowess import smooth_lowess
from autonomic_analysis.measures.eyeblink.timing import Timing
from autonomic_analysis.signals.recording import Array, Signal

Method = Literal["lowess", "envelope", "position"]
LEAST_RATE_HZ = 10.0  # at this rate, a whole blink may fall between two samples

# Bergen gives no span for the EMG. This one passes his band of interest, up to about 20 Hz.
HALF_WIDTH_S = 0.02
ROBUST_ITERATIONS = 2
LID_HALF_WIDTH_S = 0.007
LID_REST_S = 0.025
# Data that were cut into epochs need this much before the stimulus, and the last window after it.
LEAST_BASELINE_S = 0.045
MUSCLE_BAND_HZ = (28.0, 500.0)
SLOW_BAND_HZ = (2.0, 20.0)
MAINS_HZ = (50, 60)
HARMONICS = (1, 2, 3, 5)


@dataclass(frozen=True)
class Epoch:
    """Samples about a trial, of which number `zero` is at the first stimulus's onset."""

    values: Array
    rate_hz: float
    zero: int

    def index(self, time_s: float) -> int:
        """The sample nearest to a time from the first stimulus."""
        return max(self.zero + round(time_s * self.rate_hz), 0)

    def between(self, start_s: float, stop_s: float) -> Array:
        """The samples from `start_s` up to, but without, `stop_s`."""
        return self.values[self.index(start_s) : self.index(stop_s)]

    def times(self) -> Array:
        """The time of every sample from the first stimulus, in seconds."""
        return (np.arange(len(self.values)) - self.zero) / self.rate_hz


def cut_epoch(emg: Signal, timing: Timing) -> Epoch | None:
    """The padded epoch without hum, or None if the epoch itself has a gap or is flat.

    Where recording starts or stops within the epoch, what remains will do if it holds the windows.
    """
    zero = round((timing.zero_s - emg.start_s) * emg.rate_hz)
    first, last = (zero + round((s - timing.zero_s) * emg.rate_hz) for s in timing.span_s)
    start, stop = (zero + round(s * emg.rate_hz) for s in timing.epoch_s)
    pauses = np.rint((np.reshape(emg.pauses, (-1, 2)) - emg.start_s) * emg.rate_hz).astype(int)
    start = int(pauses[pauses[:, 0] <= zero, 1].max(initial=max(start, 0)))
    stop = int(pauses[pauses[:, 0] > zero, 0].min(initial=min(stop, len(emg.values))))
    needed_s = timing.windows_s(emg.kind == "eyelid")["ur"][1]
    if zero - start < LEAST_BASELINE_S * emg.rate_hz or stop - zero < round(needed_s * emg.rate_hz):
        return None
    core = emg.values[start:stop]
    if not np.isfinite(core).all() or np.ptp(core) == 0:
        return None
    first = max(first, 0)
    values = np.asarray(emg.values[first:last], dtype=float)
    # The padding is optional: it ends at the nearest gap on either side.
    gaps = np.flatnonzero(~np.isfinite(values))
    begin = int(gaps[gaps < start - first].max(initial=-1)) + 1
    end = int(gaps[gaps >= stop - first].min(initial=len(values)))
    return Epoch(_remove_hum(values[begin:end], emg.rate_hz), emg.rate_hz, zero - first - begin)


def make_trace(epoch: Epoch, method: Method, polarity: int = 1) -> Epoch:
    """Smooth an epoch and measure it from its resting level, the median before the stimulus.

    `polarity` is 1 or -1 for the direction of a blink, or 0 to count both directions.
    """
    half_width = max(round(HALF_WIDTH_S * epoch.rate_hz), 2)
    if method == "envelope":
        rectified = np.abs(_pass_band(epoch, MUSCLE_BAND_HZ))
        # Robust iterations would discard the burst itself as outliers.
        smooth = smooth_lowess(rectified, half_width, iterations=0)
    elif method == "position":
        half_width = max(round(LID_HALF_WIDTH_S * epoch.rate_hz), 2)
        smooth = smooth_lowess(epoch.values, half_width, iterations=0)
    else:
        smooth = smooth_lowess(epoch.values, half_width, ROBUST_ITERATIONS)
    # The lid rests at no fixed level, so it is measured from where it was at the stimulus.
    first = min(epoch.index(-LID_REST_S), epoch.zero - 1) if method == "position" else 0
    smooth = smooth - np.median(smooth[first : epoch.zero])
    return Epoch(polarity * smooth if polarity else np.abs(smooth), epoch.rate_hz, epoch.zero)


def choose_method(epochs: Sequence[Epoch]) -> Method:
    """Choose the envelope if bursts have much of their power in the muscle band.

    Only power that comes and goes counts, so steady noise has no say.
    """
    fast = sum(_measure_burst(epoch, MUSCLE_BAND_HZ) for epoch in epochs)
    slow = sum(_measure_burst(epoch, SLOW_BAND_HZ) for epoch in epochs)
    return "envelope" if fast > slow / 2 else "lowess"


def _measure_burst(epoch: Epoch, band_hz: tuple[float, float]) -> float:
    """How far the band's power over 100 ms rises above its usual value."""
    width = max(min(round(0.1 * epoch.rate_hz), len(epoch.values) // 6), 1)
    power = np.convolve(_pass_band(epoch, band_hz) ** 2, np.ones(width) / width, "valid")
    return float(power[width:-width].max() - np.median(power))


def _pass_band(epoch: Epoch, band_hz: tuple[float, float]) -> Array:
    """Filter with the gain of a fourth-order Butterworth band-pass and no delay."""
    mirrored = np.concatenate([epoch.values, epoch.values[::-1]])
    hz = np.fft.rfftfreq(len(mirrored), 1 / epoch.rate_hz)
    rising, falling = (hz / band_hz[0]) ** 8, (hz / band_hz[1]) ** 8
    gain = np.sqrt(rising / (1 + rising) / (1 + falling))
    return np.fft.irfft(np.fft.rfft(mirrored) * gain)[: len(epoch.values)]


def _remove_hum(values: Array, rate_hz: float) -> Array:
    """Subtract the better fit of 50 and 60 Hz hum. Unlike a notch filter, a fit does not ring."""
    centred = values - values.mean()
    bases = [_make_hum_basis(len(values), round(rate_hz, 1), hz) for hz in MAINS_HZ]
    hum = max((basis @ (centred @ basis) for basis in bases), key=lambda fit: float(fit @ fit))
    clean: Array = centred - hum
    return clean


@lru_cache(maxsize=16)
def _make_hum_basis(samples: int, rate_hz: float, mains_hz: int) -> Array:
    """Orthonormal waves whose size and phase may bend slowly, as the mains frequency wanders."""
    phase = 2 * np.pi * mains_hz * np.arange(samples) / rate_hz
    ramp = np.linspace(-1, 1, samples)
    waves = [
        wave(harmonic * phase) * ramp**power
        for harmonic in HARMONICS
        if harmonic * mains_hz < 0.48 * rate_hz
        for wave in (np.sin, np.cos)
        for power in range(3)
    ]
    return np.linalg.qr(np.transpose(waves))[0] if waves else np.zeros((samples, 0))
