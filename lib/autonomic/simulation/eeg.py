"""EEG: background activity, blinks, and three rhythms whose strength follows arousal."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from autonomic.simulation.subject import Subject
from autonomic.simulation.waves import Array, BandNoise, Pulses

# From the nose (1) to the back of the head (-1).
_ROWS = {
    "Fp": 1.0, "AF": 0.75, "F": 0.5, "FC": 0.25, "FT": 0.25, "C": 0.0, "T": 0.0, "CP": -0.25,
    "TP": -0.25, "P": -0.5, "PO": -0.75, "O": -1.0, "I": -1.25,
}  # fmt: skip
# Band in Hz, centre on the scalp, microvolts at rest, and the log of its gain at arousal 1.
RHYTHMS = {
    "theta": ((4.0, 8.0), (0.0, 0.4), 5.0, 0.55),
    "alpha": ((8.0, 13.0), (0.0, -0.8), 12.0, -0.55),
    "beta": ((15.0, 30.0), (-0.5, 0.0), 3.0, 0.45),
}
_BACKGROUND_SOURCES = 24


def _locate(name: str) -> tuple[float, float]:
    """Roughly where a 10-20 electrode lies, seen from above, with the ears at -1 and 1."""
    row, number = re.split(r"(?=[z\d])", name, maxsplit=1)
    y = _ROWS[row]
    if number == "z":
        return 0.0, y
    steps = (int(number) + 1) // 2
    x = 0.3 if abs(y) == 1 else steps / 4 * (1 - y**2) ** 0.5
    return (-x if int(number) % 2 else x), y


class Eeg:
    def __init__(self, subject: Subject, names: Sequence[str], closure: Pulses) -> None:
        self._subject, self._closure = subject, closure
        self._places = np.array([_locate(name) for name in names])
        rate_hz = subject.parameters.eeg_rate_hz
        # A fixed spiral, so that a decoder trained in one session suits the next.
        turns = np.arange(_BACKGROUND_SOURCES)
        spiral = np.sqrt(turns / _BACKGROUND_SOURCES) * np.exp(2.4j * turns)
        self._spread = 7.0 * np.array([self._project((z.real, z.imag), 0.3) for z in spiral])
        self._background = BandNoise(subject.random("eeg"), rate_hz, (0.5, 6.0), len(turns), 1)
        self._rhythms = [
            (BandNoise(subject.random(name), rate_hz, band), uv * self._project(centre, 0.4), slope)
            for name, (band, centre, uv, slope) in RHYTHMS.items()
        ]
        self._blink_uv = 90.0 * self._project((0.0, 1.15), 0.35)
        self._noise = subject.random("electrodes")

    def render(self, times: Array) -> Array:
        """Microvolts, a column per electrode."""
        count, subject = len(times), self._subject
        values = self._noise.normal(0, 2.0, (count, len(self._places)))
        values += self._background.take(count) @ self._spread + subject.hum(times)[:, None]
        arousal = subject.gain * subject.arousal.at(times)[:, None]
        for noise, pattern, slope in self._rhythms:
            values += noise.take(count) * np.exp(slope * arousal) * pattern
        return values + np.minimum(self._closure.at(times), 1.0)[:, None] * self._blink_uv

    def _project(self, centre: tuple[float, float], width: float) -> Array:
        return np.exp(-0.5 * ((self._places - centre) ** 2).sum(axis=1) / width**2)
