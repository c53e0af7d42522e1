"""Starting and ending the console, so that its failure cannot harm the session."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
from typing import Any

from autonomic.apps.console import keyboard
from autonomic.core.clock import Clock
from autonomic.core.journal import JournalTail, journal_path
from autonomic.core.layout import RunFolder
from autonomic.core.workers import SPAWN, SharedState, spawn

_TIMEOUT_S = 0.5
_REHEARSAL_PERIOD_S = 0.5


class RunningConsole:
    def __init__(self, connection: Any, ending: contextlib.ExitStack, takes_answers: bool) -> None:
        self.connection, self._ending, self.takes_answers = connection, ending, takes_answers

    def close(self) -> None:
        """End it within about a second, even if it is frozen."""
        self._ending.close()


def start_console(
    run: RunFolder, part: int, clock: Clock, shared: SharedState, graphical: bool
) -> RunningConsole:
    """Show a part of a run in a window or, if not `graphical`, on standard error."""
    ending = contextlib.ExitStack()
    if clock.virtual:  # there is no timing to disturb, and a process would cost a second
        done = threading.Event()
        thread = threading.Thread(target=_follow_rehearsal, args=(run, part, done), daemon=True)
        thread.start()
        ending.callback(thread.join, 2 * _TIMEOUT_S)
        ending.callback(done.set)
        return RunningConsole(None, ending, False)

    takes_keys = not graphical and keyboard.is_available()
    if takes_keys:  # done here, since a console that is killed could not undo it
        ending.enter_context(keyboard.reading_single_keys())
    ours, theirs = SPAWN.Pipe()
    process = spawn("console", _serve, run, part, clock, shared, theirs, graphical, takes_keys)
    theirs.close()
    _lower_priority(process.pid)
    ending.callback(_end, process)
    ending.callback(ours.close)  # the console ends when this end closes, as when the task dies
    return RunningConsole(ours, ending, graphical or takes_keys)


def _lower_priority(pid: int) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", min(process.nice() + 5, 19)))


def _end(process: Any) -> None:
    process.join(_TIMEOUT_S)
    if process.is_alive():
        process.kill()
        process.join(_TIMEOUT_S)


def _serve(
    run: RunFolder,
    part: int,
    clock: Clock,
    shared: SharedState,
    connection: Any,
    graphical: bool,
    takes_keys: bool,
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the task's to handle
    if sys.platform != "win32":  # or a read after `bg` would suspend the whole session
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    for pool in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{pool}_NUM_THREADS"] = "1"

    from autonomic.apps.console.monitor import CommandSender, Monitor

    monitor, sender = Monitor(run, part, clock, shared), CommandSender(connection, shared)
    if graphical:
        from autonomic.apps.console.window import show_window

        show_window(monitor, sender)
    else:
        from autonomic.apps.console.terminal import show_terminal

        with contextlib.suppress(OSError):  # the terminal is gone
            show_terminal(monitor, sender, takes_keys=takes_keys)


def _follow_rehearsal(run: RunFolder, part: int, done: threading.Event) -> None:
    from autonomic.apps.console.lines import Lines
    from autonomic.apps.console.progress import Progress

    journal, progress = JournalTail(journal_path(run.source, part)), Progress()
    lines, told, last = Lines(sys.stderr), 0, False
    with contextlib.suppress(OSError, ValueError):  # standard error has been closed
        while not last:
            last = done.wait(_REHEARSAL_PERIOD_S)
            for entry in journal.read():
                progress.add(entry)
            for remark in progress.remarks[told:]:
                if remark.is_warning:
                    lines.say(f"Warning: {remark.text}")
            told = len(progress.remarks)
            if progress.trial and not last:
                lines.update(f"Rehearsing: {progress.describe_trial().lower()}", every_s=5)
        lines.clear()
