"""PsychoPy's `ptb` backend, whose `when` is an absolute time on Psychtoolbox's clock."""

from __future__ import annotations

import atexit
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import psychtoolbox
from numpy.typing import NDArray
from psychopy.hardware.speaker import SpeakerDevice
from psychopy.sound.backend_ptb import SoundPTB

from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.sound.cards import PTB_BUFFER_S, Card, open_ptb_master
from autonomic.hardware.interfaces import Speaker

if TYPE_CHECKING:
    from autonomic.core.clock import Clock


@dataclass
class _Playback:
    sound: Any
    ptb_minus_session_s: float
    start: float
    end: float
    onset: float | None = None

    def find_onset(self) -> float | None:
        if self.onset is None and self.sound is not None:
            started = self.sound.statusDetailed["StartTime"]
            if started > 0:
                self.onset = started - self.ptb_minus_session_s
        return self.onset

    def release(self) -> None:
        """Psychtoolbox has a fixed number of tracks, and PsychoPy frees them only at exit."""
        self.find_onset()
        track = self.sound.track
        track.stop(block_until_stopped=0)
        track.close()
        atexit.unregister(track.close)
        self.sound = None


class PtbSpeaker(Speaker):
    def __init__(self, card: Card, rate_hz: int, clock: Clock) -> None:
        self._card, self._clock = card, clock
        self._playing: list[_Playback] = []
        # Left to itself, PsychoPy tries one rate after another, and opens all of a device's
        # channels although it fills only two. It adopts a stream that is already open.
        self._master = open_ptb_master(card.index, card.channels, rate_hz)
        SpeakerDevice.backend = "ptb"
        SpeakerDevice.resolveBackend().streams[card.index] = self._master
        self._device = SpeakerDevice(index=card.index, resample=False)
        status = self._master.status
        self.rate_hz = round(status["SampleRate"])
        self._device.sampleRateHz, self._device.channels = self.rate_hz, card.channels
        self.lead_s = max(status["PredictedLatency"], PTB_BUFFER_S) + 0.05
        self._gaps, self._dropouts, self._counted_at = 0, status["XRuns"], clock.now()

    def play(self, samples: NDArray[np.float32], at: float) -> Callable[[], float | None]:
        if not self._device.isOpen:
            raise DeviceError(f"The sound device '{self._card.name}' has stopped. Reconnect it.")
        sound = SoundPTB(
            np.repeat(samples[:, None], self._card.channels, axis=1),
            speaker=self._device,
            sampleRate=self.rate_hz,
            hamming=False,
            autoLog=False,
        )
        offset_s = psychtoolbox.GetSecs() - self._clock.now()
        sound.play(when=at + offset_s, log=False)
        start = max(at, self._clock.now())
        self._playing.append(_Playback(sound, offset_s, start, start + len(samples) / self.rate_hz))
        self._release(ended_by=self._clock.now() - 1.0)
        return self._playing[-1].find_onset

    def count_gaps(self) -> int:
        dropouts, now = self._master.status["XRuns"], self._clock.now()
        since = self._counted_at - PTB_BUFFER_S  # A dropout is counted once the stream resumes.
        if dropouts > self._dropouts:
            self._gaps += any(p.start < now and since < p.end for p in self._playing)
        self._dropouts, self._counted_at = dropouts, now
        return self._gaps

    def stop(self) -> None:
        self._release(ended_by=np.inf)

    def close(self) -> None:
        self.stop()
        self._master.close()
        SpeakerDevice.resolveBackend().streams.pop(self._card.index, None)

    def _release(self, ended_by: float) -> None:
        for playback in self._playing:
            if playback.end < ended_by:
                playback.release()
        self._playing = [playback for playback in self._playing if playback.sound is not None]
