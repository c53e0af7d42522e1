"""The pupil and the gaze, as an eye tracker sees them behind the lid."""

from __future__ import annotations

import math

import numpy as np

from autonomic.simulation.subject import Subject
from autonomic.simulation.waves import Array, Level, Pulses, Wander, make_surge

QUICKEST_S = 0.15
"""Neither the pupil nor the gaze answers any event sooner."""

DARK_MM, BRIGHT_MM = 6.5, 3.0
SLOPE_PER_DECADE = 4.0
_LIGHT_LATENCY_S, _CONSTRICTION_S, _DILATION_S = 0.2, 0.2, 0.8
_SACCADE_S = 0.01
# Nearly the pupil's response function of Hoeks and Levelt (1993), with a longer tail.
_DILATION = make_surge(power=4, length=5)
_DILATION_LATENCY_S, _DILATION_RISE_S = 0.2, 1.0


class Eye:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        random = subject.random("eye")
        self._hippus = Wander(random, 0.02, 0.6)
        self._drifts = [Wander(random, 0.2, 3.0) for _ in "xy"]
        self._noise = subject.random("tracker")
        self._adapted_mm = Level(self._find_diameter(128))
        self._dilations_mm = Pulses()
        self._gaze = (Level(0.0), Level(0.0))

    def see_light(self, onset: float, luminance: float) -> None:
        grey = 255 * max(luminance, 0.0) ** (1 / self._subject.rig.screen.gamma)
        target_mm, start = self._find_diameter(grey), onset + _LIGHT_LATENCY_S
        narrows = target_mm < self._adapted_mm.value(start)
        self._adapted_mm.move(start, target_mm, _CONSTRICTION_S if narrows else _DILATION_S)

    def dilate(self, onset: float, size_mm: float, rise_s: float = _DILATION_RISE_S) -> None:
        if size_mm:
            start = onset + _DILATION_LATENCY_S
            self._dilations_mm.add(start, size_mm, _DILATION, rise_s)

    def look(self, time: float, x_deg: float, y_deg: float) -> None:
        for level, target in zip(self._gaze, (x_deg, y_deg), strict=True):
            level.move(time, target, _SACCADE_S)

    def cancel_looks(self, now: float) -> None:
        """Drop the saccades that are not yet under way."""
        for level in self._gaze:
            level.cancel(now + QUICKEST_S)

    def render_open(self, times: Array) -> Array:
        """Columns of x and y in degrees, and pupil size, as if the lid stayed open."""
        subject = self._subject
        unrest = subject.parameters.pupil_noise
        values = self._noise.standard_normal((len(times), 3)) * (0.015, 0.015, 0.004 * unrest)
        for axis in (0, 1):
            values[:, axis] += self._gaze[axis].at(times) + 0.06 * self._drifts[axis].at(times)
        values[:, 2] += self._adapted_mm.at(times) + self._dilations_mm.at(times)
        values[:, 2] += 0.5 * subject.gain * subject.arousal.at(times)
        values[:, 2] += 0.08 * unrest * self._hippus.at(times)
        values[:, 2] = np.maximum(values[:, 2], 1.0)
        if subject.parameters.pupil_measure == "area":
            values[:, 2] = np.pi / 4 * values[:, 2] ** 2
        return values

    def forget(self, before: float) -> None:
        for wave in (self._adapted_mm, self._dilations_mm, *self._gaze):
            wave.forget(before)

    def _find_diameter(self, grey: float) -> float:
        decades = math.log10(max(grey, 1.0) / self._subject.traits.midpoint_grey)
        return BRIGHT_MM + (DARK_MM - BRIGHT_MM) / (1 + math.exp(SLOPE_PER_DECADE * decades))
