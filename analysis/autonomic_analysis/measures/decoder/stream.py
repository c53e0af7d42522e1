"""Run a trained decoder on EEG as it arrives, or on a recording."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from autonomic_analysis.measures.decoder.csp import Mask, take_log
from autonomic_analysis.measures.decoder.filter_bank import LEAST_LIVE, FilterBank
from autonomic_analysis.measures.decoder.model import Decoder
from autonomic_analysis.signals.recording import Array

OUTPUT_HZ = 16
SMOOTHING_S = 5


class Outputs(NamedTuple):
    """The decoder's outputs, one every 1/16 s of EEG.

    Attributes:
        times_s: from the first sample pushed. An output uses only EEG from before its time.
        percent: 0 to 100; 50 until the first 2 s have arrived.
        valid: False where the last 2 s had a gap or were flat, and the last value is held.
    """

    times_s: Array
    percent: Array
    valid: Mask


class DecoderStream:
    """Takes EEG in blocks of any size. Every division gives the same outputs, bit for bit."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._bank = FilterBank(decoder.rate_hz, len(decoder.channels))
        # The stream starts as if after a gap.
        bands, filters, channels = decoder.filters.shape
        self._powers = np.zeros((bands, filters, self._bank.epoch_samples))
        self._live = np.zeros(self._bank.epoch_samples)
        self._waiting_bands, self._waiting_live = np.empty((bands, channels, 0)), np.empty(0)
        self._used = 0
        self._ticks = 0
        self._recent: deque[float] = deque(maxlen=SMOOTHING_S * OUTPUT_HZ)
        self._percent = 50.0

    def push(self, eeg: Array) -> Outputs:
        """Add the next samples, (samples, channels), and get the outputs that they complete.

        Lost samples must be pushed as rows of NaN, to keep the clock.
        """
        if eeg.ndim != 2 or eeg.shape[1] != len(self._decoder.channels):
            raise ValueError(
                f"Expected EEG of (samples, {len(self._decoder.channels)} channels), "
                f"not {eeg.shape}."
            )
        rows = []
        for bands, live in self._bank.split(eeg):
            self._waiting_bands = np.concatenate([self._waiting_bands, bands], axis=2)
            self._waiting_live = np.concatenate([self._waiting_live, live])
            rows += self._catch_up()
        # The last samples may complete an output without adding to the slower, filtered signal.
        rows += self._catch_up()
        times_s, percent, valid = np.array(rows).reshape(-1, 3).T
        return Outputs(times_s, percent, valid > 0)

    def _catch_up(self) -> list[tuple[float, float, bool]]:
        rows: list[tuple[float, float, bool]] = []
        while True:
            time_s = (self._ticks + 1) / OUTPUT_HZ
            needed = math.ceil(time_s * self._decoder.rate_hz)
            if needed > self._bank.samples_read:
                return rows
            self._advance(math.ceil(needed / self._bank.step) - self._used)
            valid = self._update()
            rows.append((time_s, self._percent, valid))
            self._ticks += 1

    def _advance(self, count: int) -> None:
        """Move the epoch on by one output's samples, so that no sum depends on the blocks."""
        sources = self._decoder.filters @ np.ascontiguousarray(self._waiting_bands[..., :count])
        self._powers = np.concatenate([self._powers[..., count:], sources**2], axis=2)
        self._live = np.concatenate([self._live[count:], self._waiting_live[:count]])
        self._waiting_bands = self._waiting_bands[..., count:]
        self._waiting_live = self._waiting_live[count:]
        self._used += count

    def _update(self) -> bool:
        """Decode the epoch into the running mean, unless it has too little signal."""
        samples = len(self._live)
        if self._live.sum() / samples < LEAST_LIVE:
            return False
        score = (self._decoder.weights * take_log(self._powers.sum(axis=2) / samples)).sum()
        low, high = self._decoder.limits
        # Clipping before smoothing stops one artefact from pinning the output for 5 s.
        self._recent.append(min(max(100 * float(score - low) / (high - low), 0.0), 100.0))
        self._percent = math.fsum(self._recent) / len(self._recent)
        return True


def replay_decoder(decoder: Decoder, eeg: Array) -> Outputs:
    """What the live decoder gave, or would have given, from this recording's first sample on."""
    return DecoderStream(decoder).push(eeg)
