"""The worker that reads one source and puts its samples on disk."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from autonomic.core.events import Event
from autonomic.core.workers import Link, Worker
from autonomic.hardware.drivers.open import open_source
from autonomic.hardware.interfaces import Press, Reading, SampleChunk, SourceContext, Stream
from autonomic.hardware.rig.schema import Rig

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_SYNC_S = 0.3  # what a power cut can lose, beyond the disk's own delay
_VIRTUAL_PERIOD_S = 0.5
_LOST_AFTER_S = 2.0


@dataclass(frozen=True)
class Opened:
    """To the task: a source is recording these streams."""

    streams: tuple[Stream, ...]


@dataclass(frozen=True)
class Silence:
    """To the task: a stream has stopped arriving, or is back."""

    stream: str
    silent: bool


@dataclass(frozen=True)
class Calibrate:
    """To a tracker: calibrate gaze. It sends this back when it has finished."""


@dataclass(frozen=True)
class Draw:
    """To the task: show a `target` (x, y), `text`, an `image`, or `nothing`."""

    what: str
    content: Any = None


class Acquirer(Worker):
    """Takes `Event`s to pass on to its source, and `Calibrate`."""

    def __init__(self, rig: Rig, name: str, context: SourceContext, link: Link) -> None:
        from autonomic.recording.signals import SignalWriter, signal_path

        self._link, self._clock = link, link.clock
        self._source = open_source(rig, name, link.clock, context)
        self._streams = {stream.name: stream for stream in self._source.streams}
        try:
            self._writers = {
                name: SignalWriter(signal_path(context.folder, name, context.part), stream)
                for name, stream in self._streams.items()
            }
        except OSError:
            self._source.close()
            raise
        self._heard = dict.fromkeys(self._streams, self._clock.now())
        self._silent: set[str] = set()
        self._eyes: dict[str, tuple[float, float, float, float]] = {}
        self._closing = threading.Event()
        self._error: OSError | None = None
        self._syncer = threading.Thread(target=self._sync_files, daemon=True)
        if not link.clock.virtual:
            self._syncer.start()
        link.send(Opened(tuple(self._streams.values())))

    def receive(self, message: Any) -> None:
        if isinstance(message, Event):
            self._source.tell(message)
        elif isinstance(message, Calibrate):
            self._source.calibrate(_RemoteDisplay(self, self._link))
            self._heard = dict.fromkeys(self._streams, self._clock.now())
            self._link.send(message)

    def step(self) -> float:
        self.record()
        now = self._clock.now()
        for name, heard in self._heard.items():
            if (now - heard > _LOST_AFTER_S) != (name in self._silent):
                self._silent ^= {name}
                self._link.send(Silence(name, name in self._silent))
        return now + (_VIRTUAL_PERIOD_S if self._clock.virtual else self._source.period_s)

    def record(self) -> None:
        if self._error:
            raise self._error
        self._store(self._source.read())

    def close(self) -> None:
        try:
            self._store(self._source.close())
        finally:
            self._closing.set()
            if self._syncer.is_alive():
                self._syncer.join()
            for writer in self._writers.values():
                writer.close()

    def _store(self, readings: Sequence[Reading]) -> None:
        for reading in readings:
            if not isinstance(reading, SampleChunk):
                self._link.send(reading)
            elif len(reading.values):
                self._publish(reading)
                self._writers[reading.stream].write(reading)
                self._heard[reading.stream] = self._clock.now()

    def _publish(self, chunk: SampleChunk) -> None:
        """Post the latest gaze, pupil and pressure, with the time at which they were true."""
        stream, shared = self._streams[chunk.stream], self._link.shared
        last = chunk.first + len(chunk.values) - 1
        taken = chunk.at_time - max(chunk.at_sample - last, 0) / stream.rate_hz
        kinds = [channel.kind for channel in stream.channels]
        if "pressure" in kinds:
            recent = chunk.values[-max(1, round(0.01 * stream.rate_hz)) :, kinds.index("pressure")]
            if not math.isnan(pressure := float(recent.mean())):
                shared.pressure_psi, shared.pressure_time = pressure, taken
        if stream.name in ("eye1", "eye2"):
            x, y = (float(chunk.values[-1, kinds.index(kind)]) for kind in ("gaze_x", "gaze_y"))
            size = float(chunk.values[-1, kinds.index("pupil")]) if "pupil" in kinds else math.nan
            self._eyes[stream.name] = (x, y, taken, size)
            seen = [e for e in self._eyes.values() if not math.isnan(e[0]) and taken - e[2] < 0.05]
            shared.gaze_x = sum(eye[0] for eye in seen) / len(seen) if seen else math.nan
            shared.gaze_y = sum(eye[1] for eye in seen) / len(seen) if seen else math.nan
            shared.pupil = sum(eye[3] for eye in seen) / len(seen) if seen else math.nan
            shared.gaze_time = taken

    def _sync_files(self) -> None:
        try:
            while not self._closing.wait(_SYNC_S):
                for writer in self._writers.values():
                    writer.sync()
        except OSError as error:
            self._error = error


class _RemoteDisplay:
    """The subject's window, which the task draws on a tracker's behalf."""

    def __init__(self, acquirer: Acquirer, link: Link) -> None:
        self._acquirer, self._link = acquirer, link

    def show_target(self, x_deg: float, y_deg: float) -> None:
        self._link.send(Draw("target", (x_deg, y_deg)))

    def show_text(self, text: str) -> None:
        self._link.send(Draw("text", text))

    def show_image(self, rgb: NDArray[np.uint8]) -> None:
        self._link.send(Draw("image", rgb))

    def clear(self) -> None:
        self._link.send(Draw("nothing"))

    def keys(self) -> list[str]:
        return [message.key for message in self._link.poll() if isinstance(message, Press)]

    def wait(self, seconds: float) -> None:
        until = time.perf_counter() + seconds
        while time.perf_counter() < until:
            self._acquirer.record()
            time.sleep(0.005)
