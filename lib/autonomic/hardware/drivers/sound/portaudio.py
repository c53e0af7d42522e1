"""PsychoPy's `sounddevice` backend, with sounds started on the session's clock.

That backend's `when` is a delay, which it adds to `time.monotonic()` and compares with PortAudio's
clock, a different one on some systems. It also starts a sound only where a block starts, ignores
its `speaker` argument and reports no onset. So each sound is held back here until its block comes
up, and then played with no delay.
"""

from __future__ import annotations

import math
import statistics
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from psychopy.hardware.speaker import SpeakerDevice
from psychopy.sound import backend_sounddevice as backend

from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.sound.cards import Card
from autonomic.hardware.interfaces import Speaker

if TYPE_CHECKING:
    from autonomic.core.clock import Clock

BLOCK = 1024  # Sounds are scheduled ahead, so a long block costs nothing and rides out a stall.
_ALL_ARE_DUE = SimpleNamespace(outputBufferDacTime=math.inf)


@dataclass
class _Playback:
    """A sound that begins with one block of silence, of which the stream skips what it must."""

    sound: Any
    at: float
    onset: float | None = None


class _Stream(backend._SoundStream):
    def __init__(self, card: Card, rate_hz: int, clock: Clock) -> None:
        self.lock = threading.Lock()
        self.waiting: list[_Playback] = []
        self._clock = clock
        self._frames = 0
        self._origins: deque[float] = deque(maxlen=15)
        self.latency = 0.0
        self.gaps = 0
        super().__init__(rate_hz, card.channels, BLOCK, device=card.index)

    def _callback(self, output: Any, frames: int, times: Any, status: Any) -> None:
        heard_at = self._time_block(frames, times, status)
        with self.lock:
            for playback in [p for p in self.waiting if p.at < heard_at + BLOCK / self.sampleRate]:
                self.waiting.remove(playback)
                self._start(playback, heard_at)
            super()._callback(output, frames, _ALL_ARE_DUE, status)

    def _time_block(self, frames: int, times: Any, status: Any) -> float:
        """When this block will be heard. Counting frames smooths PortAudio's jittery estimate."""
        known = times.currentTime and times.outputBufferDacTime  # Some interfaces give zeros.
        ahead_s = times.outputBufferDacTime - times.currentTime if known else self.latency
        played_s = self._frames / self.sampleRate
        self._frames += frames
        if status.output_underflow:
            self._origins.clear()
            self.gaps += bool(self.sounds)
        self._origins.append(self._clock.now() + ahead_s - played_s)
        return statistics.median(self._origins) + played_s

    def _start(self, playback: _Playback, heard_at: float) -> None:
        silent = max(0, round((playback.at - heard_at) * self.sampleRate))
        playback.sound.seek((BLOCK - silent) / self.sampleRate)
        playback.sound._isStarted = True  # Its own start() would print to standard output.
        playback.sound.play(when=0.0, log=False)
        self.add(playback.sound)
        playback.onset = heard_at + silent / self.sampleRate


class PortAudioSpeaker(Speaker):
    def __init__(self, card: Card, rate_hz: int, clock: Clock) -> None:
        self._card = card
        self._stream = _Stream(card, rate_hz, clock)
        self._output = self._stream._sdStream
        backend.streams[self._stream.label] = self._stream
        SpeakerDevice.backend = "sounddevice"
        self._device = SpeakerDevice(index=card.index)
        self.rate_hz = round(self._output.samplerate)
        self.lead_s = self._output.latency + 2 * BLOCK / rate_hz + 0.05

    def play(self, samples: NDArray[np.float32], at: float) -> Callable[[], float | None]:
        if self._output.closed or not self._output.active:
            raise DeviceError(f"The sound device '{self._card.name}' has stopped. Reconnect it.")
        # The sample at the end is the one that PsychoPy's rounding may drop.
        padded = np.pad(samples, (BLOCK, 1))
        sound = backend.SoundDeviceSound(
            np.repeat(padded[:, None], self._card.channels, axis=1),
            stereo=self._card.channels == 2,
            speaker=self._device,
            sampleRate=self.rate_hz,
            blockSize=BLOCK,
            hamming=False,
            autoLog=False,
        )
        playback = _Playback(sound, at)
        with self._stream.lock:
            self._stream.waiting.append(playback)
        return lambda: playback.onset

    def count_gaps(self) -> int:
        return self._stream.gaps

    def stop(self) -> None:
        with self._stream.lock:
            self._stream.waiting.clear()
            self._stream.sounds.clear()

    def close(self) -> None:
        self.stop()
        self._output.close()
        backend.streams.pop(self._stream.label, None)
        self._stream.__dict__.pop("_sdStream", None)  # Or PsychoPy stops it again at exit.
