"""The causal filters that training and the live decoder share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import signal

from autonomic.core.errors import UserError
from autonomic_analysis.signals.recording import Array

BANDS_HZ = ((0.5, 4.0), (4.0, 8.0), (8.0, 15.0), (15.0, 24.0), (24.0, 50.0))
EPOCH_S = 2.0
# An epoch is used if the EEG was arriving, and not flat, for this share of it.
LEAST_LIVE = 0.9
WORKING_HZ = 160
MAINS_HZ = (50, 60)
OFFSET_HZ = 0.1
PIECE_SAMPLES = 4096


class FilterBank:
    """Splits EEG into the five bands, at a rate lowered by a whole factor to 160 Hz or more.

    Every step runs sample by sample, so the result does not depend on how the EEG is divided.
    """

    def __init__(self, rate_hz: float, channels: int) -> None:
        if not rate_hz > 2 * BANDS_HZ[-1][1]:
            raise UserError(
                f"The EEG is sampled at {rate_hz:g} Hz, too slowly for the decoder's bands, which "
                "reach 50 Hz. Set the amplifier to 128 Hz or more."
            )
        self.step = max(int(rate_hz // WORKING_HZ), 1)
        self.rate_hz = rate_hz / self.step
        self.epoch_samples = round(EPOCH_S * self.rate_hz)
        self.samples_read = 0
        self._last = np.full((channels, 1), np.nan)
        self._front = _Filter(_design_front(rate_hz, self.step), channels)
        self._bands = [
            _Filter(signal.butter(4, band, "bandpass", fs=self.rate_hz, output="sos"), channels)
            for band in BANDS_HZ
        ]

    def split(self, eeg: Array) -> Iterator[tuple[Array, Array]]:
        """Yield, piece by piece, bands as [band, channel, sample] and 1 for each live sample."""
        for start in range(0, len(eeg), PIECE_SAMPLES):
            piece = np.asarray(eeg[start : start + PIECE_SAMPLES], dtype=float).T
            # Filtering the steps between samples, and summing them again in the first filter,
            # lets neither an electrode's offset nor its jump across a gap set the filters ringing.
            joined = np.concatenate([self._last, piece], axis=1)
            with np.errstate(invalid="ignore"):
                steps = np.diff(joined)
            steps[~np.isfinite(steps)] = 0
            self._last = joined[:, -1:]
            kept = slice(-self.samples_read % self.step, None, self.step)
            self.samples_read += piece.shape[1]
            slow = self._front.apply(steps)[:, kept]
            if slow.size:
                bands = np.stack([band.apply(slow) for band in self._bands])
                yield bands, np.asarray(steps[:, kept].any(axis=0), dtype=float)


class _Filter:
    def __init__(self, sections: Array, channels: int) -> None:
        self._sections = sections
        self._state = np.zeros((len(sections), channels, 2))

    def apply(self, values: Array) -> Array:
        filtered: Array
        filtered, self._state = signal.sosfilt(self._sections, values, zi=self._state)
        return filtered


def _design_front(rate_hz: float, step: int) -> Array:
    """A leaky sum, notches for either mains, and a low-pass if the rate is to be lowered."""
    sections = [[1, 0, 0, 1, -np.exp(-2 * np.pi * OFFSET_HZ / rate_hz), 0]]
    for hz in MAINS_HZ:
        if hz < rate_hz / 2:
            sections.append(np.concatenate(signal.iirnotch(hz, 15, fs=rate_hz)).tolist())
    if step > 1:
        sections.extend(signal.butter(8, 55, fs=rate_hz, output="sos"))
    return np.array(sections, dtype=float)
