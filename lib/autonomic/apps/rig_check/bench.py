"""A rig's devices without a session. The same owners drive the outputs, under the same limits."""

from __future__ import annotations

import math
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.core.events import Event
from autonomic.core.workers import Factory, Failed, Host, Ready, make_shared_state, start_worker
from autonomic.hardware.interfaces import Channel, SourceContext, Stream
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.outputs.lines import LineOwner
from autonomic.hardware.outputs.markers import highest_code
from autonomic.hardware.outputs.messages import Cancelled
from autonomic.hardware.outputs.orders import MarkerOrder, Order, SoundOrder
from autonomic.hardware.outputs.speaker import SpeakerOwner
from autonomic.hardware.rig.calibration import Calibration
from autonomic.recording.acquirer import Acquirer, Opened
from autonomic.recording.grid import Grid, has_samples
from autonomic.recording.signals import signal_path

LINES, SPEAKER = "outputs", "speaker"
_OPENING_S = 90.0
_PATIENCE_S = 30.0
_POLL_S = 0.004
_SIMULATED_KINDS = frozenset({"emg", "pressure", "ppg", "eda"})


@dataclass(frozen=True)
class Trace:
    """A recorded channel, with its samples' times on the bench's clock."""

    channel: Channel
    rate_hz: float
    times: NDArray[np.float64]
    values: NDArray[np.float32]


class Bench:
    """Attributes:
    messages: all that each worker has said, by its name.
    failures: why a worker has stopped, by its name.
    """

    def __init__(self, calibration: Calibration, folder: Path) -> None:
        no_sync = calibration.rig.pulses.model_copy(update={"sync_interval_s": None})
        self.rig = calibration.rig.model_copy(update={"pulses": no_sync})
        self.calibration = replace(calibration, rig=self.rig)
        self.clock, self.shared = Clock(), make_shared_state()
        self.messages: dict[str, list[Any]] = {}
        self.failures: dict[str, str] = {}
        self._folder = folder
        self._hosts: dict[str, Host] = {}
        self._sources: list[Host] = []

    def open_lines(self) -> None:
        self._start(LINES, partial(LineOwner, self.calibration, Doses(), highest_code(self.rig)))

    def open_speaker(self) -> None:
        self._start(SPEAKER, partial(SpeakerOwner, self.calibration, Doses()))

    def open_source(self, name: str) -> None:
        context = SourceContext(self._folder, "check", seed=1, records=_SIMULATED_KINDS)
        self._sources.append(self._start(name, partial(Acquirer, self.rig, name, context)))

    def wait_until_open(self) -> None:
        def list_late() -> list[str]:
            return [n for n in self._hosts if n not in self.failures and not self.heard(Ready, n)]

        self.wait(_OPENING_S, lambda: not list_late())
        for name in list_late():
            self.failures[name] = f"It gave no answer in {_OPENING_S:g} s. Check its cable."

    def is_working(self, name: str) -> bool:
        return name in self._hosts and name not in self.failures

    def heard(self, kind: type, name: str | None = None) -> list[Any]:
        """The messages of one kind, from one worker or from all."""
        said = self.messages.values() if name is None else [self.messages.get(name, [])]
        return [message for messages in said for message in messages if isinstance(message, kind)]

    def wait(self, length_s: float, done: Callable[[], bool] = lambda: False) -> bool:
        """Outputs move only while this runs: at any other time their owners see a hung task."""
        until = self.clock.now() + length_s
        while True:
            self.shared.heartbeat = self.clock.now()
            for name, host in self._hosts.items():
                self._take(name, host.collect())
            if done() or self.clock.now() >= until:
                return done()
            time.sleep(_POLL_S)

    def deliver(self, orders: Sequence[Order]) -> list[Event]:
        """Give sounds, rewards or markers, and return them as they were logged, once all are over.

        Raises `UserError` if a limit, a panic or a device stops any of them.
        """
        guard, now = Guard(self.calibration, Doses()), self.clock.now()
        stimuli = [order for order in orders if not isinstance(order, MarkerOrder)]
        ends = [guard.admit(order, now).stop for order in stimuli]
        end = max([*ends, *(order.event.onset for order in orders)])
        earlier = {id(message) for message in self.heard(object)}

        def list_new(kind: type) -> list[Any]:
            return [message for message in self.heard(kind) if id(message) not in earlier]

        def is_hindered() -> bool:
            return bool(self.shared.panic or list_new(Failed) or list_new(Cancelled))

        self.shared.heartbeat = now
        spoken = [o for o in orders if isinstance(o, SoundOrder) and SPEAKER in self._hosts]
        for name, host in self._hosts.items():
            if name in (LINES, SPEAKER):
                host.send([o for o in orders if (o in spoken) == (name == SPEAKER)])
        self.wait(end + 0.1 - now, is_hindered)
        self.wait(3, lambda: is_hindered() or len(list_new(Event)) >= len(orders))
        if self.shared.panic:
            raise DeviceError("Panic: every output was stopped. Release the panic button.")
        for message in [*list_new(Failed), *list_new(Cancelled)]:
            raise DeviceError(f"The outputs were stopped: {message.reason}")
        return sorted(list_new(Event), key=lambda event: event.onset)

    def list_streams(self, source: str | None = None) -> list[Stream]:
        return [stream for opened in self.heard(Opened, source) for stream in opened.streams]

    def read(self, stream: Stream, marker_times: Sequence[float] = ()) -> list[Trace]:
        """A stream's channels so far, aligned as a session's would be. None if it sent nothing."""
        path = signal_path(self._folder, stream.name, 1)
        if not has_samples(path):
            return []
        grid = Grid([path], marker_times)
        values = np.concatenate(list(grid.chunks()))
        times = grid.start_s + np.arange(len(values)) * grid.fit.period_s
        columns = zip(stream.channels, values.T, strict=True)
        return [Trace(channel, stream.rate_hz, times, column) for channel, column in columns]

    def find_trace(self, kind: str, marker_times: Sequence[float] = ()) -> Trace | None:
        for stream in self.list_streams():
            if any(channel.kind == kind for channel in stream.channels):
                traces = self.read(stream, marker_times)
                return next((trace for trace in traces if trace.channel.kind == kind), None)
        return None

    def close(self) -> None:
        self.shared.heartbeat = -math.inf
        for name, host in self._hosts.items():
            self._take(name, host.close(_PATIENCE_S))

    def _start(self, name: str, factory: Factory) -> Host:
        self.messages[name] = []
        self._hosts[name] = start_worker(name, factory, self.clock, self.shared)
        return self._hosts[name]

    def _take(self, name: str, messages: list[Any]) -> None:
        self.messages[name] += messages
        for message in messages:
            if isinstance(message, Failed):
                self.failures.setdefault(name, message.reason)
            elif isinstance(message, Event):
                for source in self._sources:
                    source.send(message)


@contextmanager
def open_bench(calibration: Calibration) -> Iterator[Bench]:
    with tempfile.TemporaryDirectory(prefix="autonomic-", ignore_cleanup_errors=True) as folder:
        bench = Bench(calibration, Path(folder))
        try:
            yield bench
        finally:
            bench.close()


@contextmanager
def open_outputs(calibration: Calibration, *, speaker: bool = False) -> Iterator[Bench]:
    """A bench with the lines, or with the speaker and any panic line, open and working."""
    with open_bench(calibration) as bench:
        if not speaker or bench.rig.controls.panic_line:
            bench.open_lines()
        if speaker:
            bench.open_speaker()
        bench.wait_until_open()
        for reason in bench.failures.values():
            raise DeviceError(reason)
        yield bench


def order_marker(code: int, time_s: float) -> Order:
    return MarkerOrder(Event("check", "marker", time_s, planned=time_s, code=code))
