"""The worker that decodes EEG as it reaches the disk, outside the drawing loop."""

from __future__ import annotations

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.files import write_json
from autonomic.core.layout import FORMAT_VERSION
from autonomic.core.workers import Link, Worker
from autonomic.hardware.interfaces import Channel, SampleChunk, Stream
from autonomic.helpers.neurofeedback import STALE_S
from autonomic.recording.acquirer import Silence
from autonomic.recording.signals import SignalTail, SignalWriter, signal_path
from autonomic_analysis.measures.decoder import OUTPUT_HZ, DecoderStream, load_decoder

STREAM = Stream("decoder", OUTPUT_HZ, (Channel("decoder", "other", "%"),))
_POLL_S, _VIRTUAL_POLL_S = 0.01, 0.25


def eeg_columns(stream: Stream) -> list[int]:
    return [index for index, channel in enumerate(stream.channels) if channel.kind == "eeg"]


class DecoderWorker(Worker):
    """Sends the task each valid output, and records them all, with NaN for the invalid ones.

    `decoder-<part>.json` says at which sample of the EEG's file it began, so that an offline
    replay can give the same outputs.
    """

    def __init__(self, folder: Path, part: int, eeg: Stream, link: Link) -> None:
        self._link, self._columns = link, eeg_columns(eeg)
        self._decoder = DecoderStream(load_decoder(folder / "decoder.npz"))
        self._tail = SignalTail(signal_path(folder, eeg.name, part))
        latest = deque(self._tail.read(), maxlen=1)
        self._next = latest[0].first + len(latest[0].values) if latest else 0
        start = {"format_version": FORMAT_VERSION, "stream": eeg.name, "first_sample": self._next}
        write_json(folder / f"decoder-{part}.json", start)
        self._writer = SignalWriter(signal_path(folder, STREAM.name, part), STREAM)
        self._rate_hz, self._outputs = eeg.rate_hz, 0
        self._valid_at, self._silent = 0.0, False

    def receive(self, message: Any) -> None:
        raise TypeError("The decoder takes no messages.")

    def step(self) -> float:
        for block in self._tail.read():
            while self._next < block.first:  # lost samples keep their places
                lost = min(block.first - self._next, round(self._rate_hz))
                self._decode(np.full((lost, len(self._columns)), np.nan, np.float32))
            self._decode(block.values[self._next - block.first :, self._columns])
        clock = self._link.clock
        # After a loss the decoder needs a whole epoch, and the session must pause through that.
        if self._valid_at and (clock.now() - self._valid_at > STALE_S) != self._silent:
            self._silent = not self._silent
            self._link.send(Silence(STREAM.name, self._silent))
        return clock.now() + (_VIRTUAL_POLL_S if clock.virtual else _POLL_S)

    def close(self) -> None:
        self._writer.close()

    def _decode(self, eeg: Any) -> None:
        self._next += len(eeg)
        _, percent, valid = self._decoder.push(eeg)
        if not len(percent):
            return
        values = np.where(valid, percent, np.nan).astype(np.float32)[:, np.newaxis]
        first, self._outputs = self._outputs, self._outputs + len(values)
        self._writer.write(
            SampleChunk(STREAM.name, first, values, self._outputs - 1, self._link.clock.now())
        )
        if valid[-1]:
            self._valid_at = self._link.clock.now()
            self._link.send(float(percent[-1]))
