"""The workers of one session, from their start to their last word."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing import connection
from pathlib import Path
from typing import Any

from autonomic.core.clock import Clock
from autonomic.core.journal import JournalWriter
from autonomic.core.layout import RunFolder
from autonomic.core.workers import Factory, Host, make_shared_state, start_worker
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.outputs.lines import LineOwner
from autonomic.hardware.outputs.speaker import SpeakerOwner
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.devices import source_names
from autonomic.recording.acquirer import Acquirer
from autonomic.recording.rescue import DatasetWatcher, NothingToSave, Rescued

_STUCK_S = 2.0
_PATIENCE_S = 10.0
_COPYING_PATIENCE_S = 300.0  # a tracker fetches its file as it closes, and a rescue copies a run


class Workers:
    """The journal writer, the owners of the outputs, an acquirer per source, and any others."""

    def __init__(self, clock: Clock, context: SourceContext) -> None:
        self.clock, self.shared, self.context = clock, make_shared_state(), context
        self.hosts: list[Host] = []
        self.journal = self.add("journal", partial(JournalWriter, context.folder, context.part))
        self.lines: Host | None = None
        self.speaker: Host | None = None
        self.sources: list[Host] = []
        self.watcher: Host | None = None

    def add(self, name: str, factory: Factory) -> Host:
        self.hosts.append(start_worker(name, factory, self.clock, self.shared))
        return self.hosts[-1]

    def open_devices(
        self, calibration: Calibration, doses: Doses, sync_code: int, *, needs: set[str]
    ) -> None:
        rig = calibration.rig
        if rig.output_lines() or rig.input_lines() or rig.markers or rig.outputs:
            self.lines = self.add("outputs", partial(LineOwner, calibration, doses, sync_code))
        # A lab's speaker is always opened; a desktop need not have one for a silent task.
        wanted = "sound" in needs or rig.kind != "desktop"
        if rig.sound and rig.sound.driver == "speaker" and wanted:
            self.open_speaker(calibration, doses)
        for name in source_names(rig):
            self.sources.append(self.add(name, partial(Acquirer, rig, name, self.context)))

    def open_speaker(self, calibration: Calibration, doses: Doses) -> None:
        self.speaker = self.add("speaker", partial(SpeakerOwner, calibration, doses))

    def watch_dataset(self, run: RunFolder, study: Path) -> None:
        self.watcher = self.add("dataset watcher", partial(DatasetWatcher, run, study))

    def collect(self, *, hurry: bool) -> Iterator[tuple[Host, Any]]:
        """Every new message, with its sender."""
        hosts = self.hosts
        if not self.clock.virtual:
            ready = connection.wait(self._connections(), 0)
            hosts = [host for host in hosts if host.connection in ready]
        for host in hosts:
            # The watcher keeps real time, so it is never due on a virtual clock.
            urgent = host is self.watcher or (hurry and host in self.sources)
            for message in host.collect(hurry=urgent):
                yield host, message

    def sleep_until(self, time_s: float) -> None:
        """Let time pass, but no further than a worker's next message or need."""
        clock: Any = self.clock
        if clock.virtual:
            target = min(time_s, *(host.due for host in self.hosts))
            if target == math.inf:
                raise RuntimeError("The session waits for something that can never come.")
            clock.jump_to(target)
        elif (length_s := time_s - clock.now()) > 0.0012:
            # A wait on pipes is rounded up to whole milliseconds.
            connection.wait(self._connections(), length_s - 0.001)
        elif length_s > 0:
            time.sleep(length_s)

    def lines_are_stuck(self) -> bool:
        """Whether the owner of the lines has hung, as inside a driver."""
        alive = self.shared.outputs_time
        return not self.clock.virtual and 0 < alive < self.clock.now() - _STUCK_S

    def close_devices(self, after_outputs: Callable[[], None], *, lost: bool) -> Iterator[Any]:
        """Close all but the journal and the watcher, outputs first; yield their last messages.

        If the dataset is `lost`, no source has anywhere to put a file, so none is waited for long.
        """
        outputs = [host for host in (self.lines, self.speaker) if host]
        for host in outputs:
            stuck = host is self.lines and self.lines_are_stuck()
            yield from host.close(0 if stuck else _PATIENCE_S)
        after_outputs()
        others = [host for host in self.hosts[1:] if host not in (*outputs, self.watcher)]
        for host in sorted(others, key=lambda host: host in self.sources):
            slow = host in self.sources and not lost
            yield from host.close(_COPYING_PATIENCE_S if slow else _PATIENCE_S)

    def close_journal(self) -> list[Any]:
        return self.journal.close(_PATIENCE_S)

    def close_watcher(self, *, worth_saving: bool) -> Rescued | None:
        """What became of the run's files, if they were lost."""
        watcher, self.watcher = self.watcher, None
        if not watcher:
            return None
        if not worth_saving:
            watcher.send(NothingToSave())
        messages = watcher.close(_COPYING_PATIENCE_S)
        return next((message for message in messages if isinstance(message, Rescued)), None)

    def _connections(self) -> list[Any]:
        return [host.connection for host in self.hosts if host.connection]
