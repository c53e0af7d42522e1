"""Signals as functions of session time, so that they do not depend on how often they are read."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Render = Callable[[Array], Array]
"""Gives the values at some rising times. Each call's times follow those of the one before."""


@dataclass(frozen=True)
class Shape:
    """A waveform about an onset, zero outside `times_s`."""

    times_s: Array
    values: Array


def make_surge(power: float, length: float) -> Shape:
    """A gamma-shaped rise to 1 at time 1, and a slower fall, cut off at time `length`."""
    times = np.linspace(0, length, 400)
    return Shape(times, times**power * np.exp(power * (1 - times)))


def sum_gaussians(times: Array, *waves: tuple[float, float, float]) -> Array:
    """The sum of (height, centre, SD) waves."""
    return np.sum([a * np.exp(-0.5 * ((times - mu) / sd) ** 2) for a, mu, sd in waves], axis=0)


class Pulses:
    """A sum of shapes, each with its own onset, size and stretch in time."""

    def __init__(self) -> None:
        self._pulses: list[tuple[float, float, float, float, float, Shape]] = []

    def add(self, onset: float, size: float, shape: Shape, stretch: float = 1.0) -> None:
        start, stop = (onset + stretch * float(shape.times_s[end]) for end in (0, -1))
        self._pulses.append((start, stop, onset, size, stretch, shape))

    def touches(self, first: float, last: float) -> bool:
        return any(pulse[0] <= last and pulse[1] >= first for pulse in self._pulses)

    def at(self, times: Array) -> Array:
        total = np.zeros(len(times))
        first, last = float(times[0]), float(times[-1])
        for start, stop, onset, size, stretch, shape in self._pulses:
            if start <= last and stop >= first:
                since = (times - onset) / stretch
                total += size * np.interp(since, shape.times_s, shape.values, 0.0, 0.0)
        return total

    def forget(self, before: float) -> None:
        self._pulses = [pulse for pulse in self._pulses if pulse[1] >= before]


class Level:
    """A value that settles exponentially on each new target."""

    def __init__(self, value: float) -> None:
        self._times = [-1e9]
        self._steps = [(value, value, 1.0)]  # start value, target, time constant

    def move(self, time: float, target: float, settle_s: float) -> None:
        """Head for `target` from `time` on. Later moves, if told earlier, still hold."""
        index = bisect.bisect_right(self._times, time)
        self._times.insert(index, time)
        self._steps.insert(index, (0.0, target, settle_s))
        for later in range(index, len(self._times)):
            start = self._follow(later - 1, self._times[later])
            self._steps[later] = (start, *self._steps[later][1:])

    def cancel(self, after: float) -> None:
        index = max(1, bisect.bisect_right(self._times, after))
        del self._times[index:], self._steps[index:]

    def value(self, time: float) -> float:
        return self._follow(bisect.bisect_right(self._times, time) - 1, time)

    def at(self, times: Array) -> Array:
        values = np.empty(len(times))
        first = bisect.bisect_right(self._times, times[0]) - 1
        for index in range(first, bisect.bisect_right(self._times, times[-1])):
            start, target, settle_s = self._steps[index]
            begin = times.searchsorted(self._times[index])
            left = np.exp((self._times[index] - times[begin:]) / settle_s)
            values[begin:] = target + (start - target) * left
        return values

    def forget(self, before: float) -> None:
        # The first step stays, so that any time has a value.
        index = max(1, bisect.bisect_right(self._times, before) - 1)
        del self._times[1:index], self._steps[1:index]

    def _follow(self, index: int, time: float) -> float:
        start, target, settle_s = self._steps[index]
        return target + (start - target) * math.exp((self._times[index] - time) / settle_s)


class Wander:
    """Slow 1/f noise of unit SD within a band. It repeats after 4,096 cycles of `high_hz`."""

    def __init__(self, random: np.random.Generator, low_hz: float, high_hz: float) -> None:
        count, step_s = 2**16, 1 / (16 * high_hz)
        hz = np.fft.rfftfreq(count, step_s)
        gain = ((hz >= low_hz) & (hz <= high_hz)) / np.sqrt(np.maximum(hz, low_hz))
        values = np.fft.irfft(gain * np.exp(2j * np.pi * random.random(len(hz))))
        self._values = np.append(values, values[0]) / values.std()
        self._times = np.arange(count + 1) * step_s
        self._cycle_s = count * step_s

    def at(self, times: Array) -> Array:
        return np.interp(times % self._cycle_s, self._times, self._values)

    def value(self, time: float) -> float:
        return float(np.interp(time % self._cycle_s, self._times, self._values))


class BandNoise:
    """Endless band-limited Gaussian noise of unit SD, in independent columns."""

    def __init__(
        self,
        random: np.random.Generator,
        rate_hz: float,
        band_hz: tuple[float, float],
        columns: int = 1,
        order: int = 2,
    ) -> None:
        from scipy import signal

        self._random = random
        self._filter = signal.sosfilt
        self._sections = signal.butter(order, band_hz, "bandpass", fs=rate_hz, output="sos")
        impulse = signal.unit_impulse(int(10 * rate_hz))
        self._gain = 1 / np.linalg.norm(signal.sosfilt(self._sections, impulse))
        self._state = np.zeros((len(self._sections), 2, columns))
        self._ready = np.empty((0, columns))

    def take(self, count: int) -> Array:
        if count > len(self._ready):
            # Filtering has a large fixed cost, so it is done ahead.
            white = self._random.standard_normal((count + 1024, self._ready.shape[1]))
            fresh, self._state = self._filter(self._sections, white, axis=0, zi=self._state)
            self._ready = np.concatenate([self._ready, self._gain * fresh])
        taken, self._ready = self._ready[:count], self._ready[count:]
        return taken
