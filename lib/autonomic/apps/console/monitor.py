"""How the console reads a session's files, and sends it commands."""

from __future__ import annotations

import contextlib
import shutil
import threading
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from autonomic.apps.console.progress import Progress
from autonomic.apps.console.results import Result, summarise_results
from autonomic.core import win32
from autonomic.core.clock import Clock
from autonomic.core.entries import Logged, TrialEnd
from autonomic.core.journal import JournalTail, journal_path
from autonomic.core.layout import RunFolder
from autonomic.core.workers import SharedState
from autonomic.recording.live import LiveStream
from autonomic.recording.signals import part_files
from autonomic.task.commands import Command

if TYPE_CHECKING:
    from autonomic.apps.console.health import Health

LONGEST_TEXT = 1000
"""Of a note or an answer, so that a command crosses the pipe in one piece."""
_CHECKED_S = 30.0
_CHECK_EVERY_S = 1.5
_TYPING_S = 1.0
_LOW_DISK_BYTES = 1e9
_BUSY_S = _SILENT_S = 3.0


@dataclass(frozen=True)
class Status:
    """What the window and the terminal both show.

    Attributes:
        alerts: what is wrong now, by a name that stays the same while the wording changes.
        faulty: the (stream, channel) names that alerts are about.
        verdict: of the signal check, in a sentence.
    """

    now: float
    state: str
    trial: str
    seconds_left: float
    heart_bpm: float | None
    result: Result
    alerts: dict[str, str]
    faulty: frozenset[tuple[str, str]]
    verdict: str


class Streams:
    """The last `keep_s` of each of a part's streams, found as their files appear."""

    def __init__(self, run: RunFolder, part: int, keep_s: float) -> None:
        self._folder, self._part, self._keep_s = run.source, part, keep_s
        self._live: dict[str, LiveStream] = {}

    def read(self) -> list[tuple[Any, Any, Any]]:
        """Each `Stream`, with its times and its values."""
        for path in part_files(self._folder, self._part):
            self._live.setdefault(path.name, LiveStream(path, self._keep_s)).update()
        found = [live for _, live in sorted(self._live.items()) if live.stream]
        return [(live.stream, *live.latest()) for live in found]


class Monitor:
    """Follows one part of a run. It opens nothing for writing."""

    def __init__(self, run: RunFolder, part: int, clock: Clock, shared: SharedState) -> None:
        self.run, self.part, self.clock, self.shared = run, part, clock, shared
        self.progress = Progress()
        self._journals = [
            JournalTail(journal_path(run.source, number)) for number in range(1, part + 1)
        ]
        self._streams = Streams(run, part, _CHECKED_S)
        self._result = Result()
        self._health: Health | None = None
        self._troubles: dict[str, str] = {}

    def read_status(self) -> Status:
        progress, health = self.progress, self._health
        entries = [entry for journal in self._journals for entry in journal.read()]
        for entry in entries:
            progress.add(entry)
        if any(isinstance(entry, TrialEnd | Logged) for entry in entries):
            self._result = summarise_results(progress)
        now = self.clock.now()
        alerts = (health.alerts if health else {}) | self._troubles | progress.find_alerts(now)
        if progress.state == "running" and (silent_s := now - self.shared.heartbeat) > _BUSY_S:
            alerts["busy"] = f"The task has not answered for {silent_s:.0f} s. Panic still works."
        verdict = "The signals are being checked."
        if health and health.faulty:
            verdict = "The signal check found faults: see the warnings."
        elif health and health.checked:
            verdict = "The signal check has found nothing wrong so far."
        return Status(
            now,
            progress.describe_state(now),
            progress.describe_trial(),
            progress.seconds_left(now),
            health.heart_bpm if health else None,
            self._result,
            alerts,
            health.faulty if health else frozenset(),
            verdict,
        )

    def check(self) -> None:
        """Check the disk and the signals. The first call takes seconds, to load the analysis."""
        free = shutil.disk_usage(self.run.source).free
        low = f"Only {free / 1e6:.0f} MB are free on the data's disk. Make room."
        self._troubles = {"disk": low} if free < _LOW_DISK_BYTES else {}
        stale_before = self.clock.now() - _SILENT_S
        rig, streams = self.progress.rig, self._streams.read()
        if rig and streams:
            from autonomic.apps.console.health import check_signals

            # What a stream sent before it fell silent says nothing of the present.
            recent = [(s, values) for s, times, values in streams if any(times[-1:] > stale_before)]
            silent = [s for s, times, _ in streams if any(times[-1:] <= stale_before)]
            if self.progress.state == "calibrating":  # a tracker may stop recording meanwhile
                silent = [stream for stream in silent if not stream.eye]
            health = check_signals(recent, rig, gives_puffs="airpuff" in self.progress.needs)
            alerts = {s.name: f"'{s.name}' has stopped sending. Check its cable." for s in silent}
            faulty = {(s.name, channel.name) for s in silent for channel in s.channels}
            self._health = replace(
                health, alerts=alerts | health.alerts, faulty=health.faulty | faulty
            )

    def keep_checking(self) -> None:
        """Check on a thread, so that the operator's commands never wait for it."""
        threading.Thread(target=self._check_for_ever, daemon=True).start()

    def _check_for_ever(self) -> None:
        while True:
            try:
                self.check()
            except Exception as error:  # a stale "nothing wrong" would be worse than none
                self._health = None
                self._troubles = {"check": f"The signals could not be checked: {error}"}
            time.sleep(_CHECK_EVERY_S)


class CommandSender:
    """Sends the operator's commands to the task."""

    def __init__(self, connection: Any, shared: SharedState) -> None:
        self._connection, self._shared = connection, shared

    def send(self, command: Command) -> None:
        if command.name == "panic":  # the outputs' owners see this even if the task hangs
            self._shared.panic = True
        if command.name in ("answer", "keyboard", "recalibrate"):
            win32.pass_keyboard()
        with contextlib.suppress(OSError):
            self._connection.send(command)

    def say_typing(self, typing: bool, now: float) -> None:
        """Say it at every redraw. It lapses, so that a dead console silences no subject."""
        shared = self._shared
        shared.typing_until = now + _TYPING_S if typing else min(shared.typing_until, now)

    def is_over(self) -> bool:
        """Whether the task has closed its end, or died. It never sends anything."""
        try:
            return bool(self._connection.poll())
        except OSError:
            return True
