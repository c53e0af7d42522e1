"""Skin conductance: a level that follows arousal, and responses with and without a cause."""

from __future__ import annotations

import numpy as np

from autonomic.simulation.subject import Subject
from autonomic.simulation.waves import Array, Level, Pulses, Shape, Wander

_LATENCY_S = 1.5
_MOST_PER_MIN = 12.0


def _make_response() -> Shape:
    times = np.linspace(0, 40, 801)
    values = (1 - np.exp(-((times / 1.1) ** 2))) * np.exp(-times / 4.5)
    return Shape(times + _LATENCY_S, values / values.max())


class Skin:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._random = subject.random("skin")
        self._noise = subject.random("eda")
        self._drift = Wander(self._random, 0.001, 0.01)
        self._shape = _make_response()
        self._responses = Pulses()
        self._sweat = Level(0.0)
        self._next_second = subject.start_s

    def react(self, onset: float, size_us: float) -> None:
        if size_us:
            self._responses.add(onset, size_us, self._shape)

    def render(self, times: Array) -> Array:
        """Microsiemens."""
        while self._next_second <= times[-1]:
            self._pass_second(self._next_second)
            self._next_second += 1
        level = 6 + 0.25 * self._drift.at(times) + self._sweat.at(times)
        return level + self._responses.at(times) + self._noise.normal(0, 0.003, len(times))

    def forget(self, before: float) -> None:
        self._responses.forget(before)
        self._sweat.forget(before)

    def _pass_second(self, time: float) -> None:
        arousal = self._subject.gain * self._subject.arousal.value(time)
        self._sweat.move(time, 1.5 * arousal, settle_s=8.0)
        if self._random.random() < min(2 + 6 * arousal, _MOST_PER_MIN) / 60:
            onset = time + self._random.random()
            size_us = round(0.15 * self._random.lognormal(0, 0.4), 4)
            self.react(onset, size_us)
            self._subject.truth.note("skin_response", onset + _LATENCY_S, skin_us=size_us)
