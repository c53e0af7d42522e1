"""The processes that work beside the task, so that nothing shares its timing loop.

On the real clock each worker has a process of its own. On the virtual clock the same workers run
inside the task's process, and are stepped whenever the clock moves.
"""

from __future__ import annotations

import contextlib
import ctypes
import gc
import math
import multiprocessing
import os
import queue
import signal
import sys
import threading
import traceback
import types
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from autonomic.core import win32
from autonomic.core.clock import Clock
from autonomic.core.errors import UserError

SPAWN = multiprocessing.get_context("spawn")
THUMBNAIL_PX = (320, 180)


class SharedState(ctypes.Structure):
    """The latest values that every process can see without asking."""

    _fields_ = (
        ("heartbeat", ctypes.c_double),  # when the task last showed that it is alive
        ("outputs_time", ctypes.c_double),  # likewise the owner of the lines; 0 until it runs
        ("panic", ctypes.c_bool),
        ("typing_until", ctypes.c_double),  # till then, keys are the operator's text
        ("released_marker", ctypes.c_int),  # the number of the last marker whose flip has come
        ("gaze_x", ctypes.c_double),
        ("gaze_y", ctypes.c_double),
        ("pupil", ctypes.c_double),
        ("gaze_time", ctypes.c_double),
        ("pressure_psi", ctypes.c_double),
        ("pressure_time", ctypes.c_double),
        ("thumbnail_count", ctypes.c_int),  # rises whenever `thumbnail` (RGB) is redrawn
        ("thumbnail", ctypes.c_ubyte * (THUMBNAIL_PX[0] * THUMBNAIL_PX[1] * 3)),
    )


def make_shared_state() -> SharedState:
    shared: SharedState = SPAWN.RawValue(SharedState)
    shared.gaze_time = shared.pressure_time = shared.typing_until = -math.inf
    return shared


@dataclass(frozen=True)
class Link:
    """A worker's view of the session. `send` passes a message to the task and never blocks."""

    clock: Clock
    shared: SharedState
    send: Callable[[Any], None]
    poll: Callable[[], list[Any]] = list
    """Takes waiting messages, for a worker that is busy inside `receive`."""


@dataclass(frozen=True)
class Ready:
    """A worker has opened its devices."""


@dataclass(frozen=True)
class Failed:
    """A worker has stopped, for a reason that the operator can read."""

    reason: str


class Worker(ABC):
    @abstractmethod
    def receive(self, message: Any) -> None:
        """Take a message from the task."""

    @abstractmethod
    def step(self) -> float:
        """Do what is due, and return when to be called again."""

    @abstractmethod
    def close(self) -> None:
        """Leave everything safe and saved. Called on every exit."""


Factory = Callable[[Link], Worker]


class Host(ABC):
    """The task's handle on one worker."""

    name: str
    due = math.inf
    """When a worker on the virtual clock must next be stepped."""
    connection: Any = None

    @abstractmethod
    def send(self, message: Any) -> None: ...

    @abstractmethod
    def collect(self, *, hurry: bool = False) -> list[Any]:
        """The worker's new messages. `hurry` steps it on the virtual clock, due or not."""

    @abstractmethod
    def close(self, patience_s: float) -> list[Any]:
        """End the worker and return its last messages."""


def start_worker(name: str, factory: Factory, clock: Clock, shared: SharedState) -> Host:
    host = _InlineHost if clock.virtual else _ProcessHost
    return host(name, factory, clock, shared)


class _InlineHost(Host):
    def __init__(self, name: str, factory: Factory, clock: Clock, shared: SharedState) -> None:
        self.name, self.due, self._clock = name, -math.inf, clock
        self._outbox: list[Any] = []
        self._worker: Worker | None = None
        with self._reporting():
            self._worker = factory(Link(clock, shared, self._outbox.append))
            self._outbox.append(Ready())

    def send(self, message: Any) -> None:
        if self._worker:
            with self._reporting():
                self._worker.receive(message)
            self.due = -math.inf

    def collect(self, *, hurry: bool = False) -> list[Any]:
        if not self._worker:
            self.due = math.inf
        elif hurry or self._clock.now() >= self.due:
            with self._reporting():
                self.due = self._worker.step()
        messages = self._outbox[:]
        self._outbox.clear()
        return messages

    def close(self, patience_s: float) -> list[Any]:
        worker, self._worker = self._worker, None
        if worker:
            with self._reporting():
                worker.close()
        return self.collect()

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._outbox.append(_describe(self.name, error))
            worker, self._worker = self._worker, None
            if worker:
                with contextlib.suppress(Exception):
                    worker.close()


class _ProcessHost(Host):
    def __init__(self, name: str, factory: Factory, clock: Clock, shared: SharedState) -> None:
        self.name = name
        self.connection, theirs = SPAWN.Pipe()
        self._process = spawn(name, _serve, name, factory, clock, shared, theirs)
        theirs.close()  # or the worker's death would not show as the end of the pipe
        self._ended = False

    def send(self, message: Any) -> None:
        if self.connection:
            with contextlib.suppress(OSError):  # `collect` reports a dead worker
                self.connection.send(message)

    def collect(self, *, hurry: bool = False) -> list[Any]:
        messages = []
        try:
            while self.connection and self.connection.poll():
                messages.append(self.connection.recv())
                self._ended |= isinstance(messages[-1], Failed)
        except (EOFError, OSError):
            self.connection.close()
            self.connection = None
            if not self._ended:
                messages.append(Failed(f"The {self.name} process ended unexpectedly."))
        return messages

    def close(self, patience_s: float) -> list[Any]:
        self._ended = True
        self.send(None)
        messages = []
        while self.connection and self.connection.poll(patience_s):
            messages += self.collect()
        if self.connection:
            messages.append(Failed(f"The {self.name} process did not close, and was ended."))
        self._process.join(0 if self.connection else 2)
        if self._process.is_alive():
            self._process.kill()
            self._process.join()
        return messages


def spawn(name: str, target: Callable[..., None], *arguments: Any) -> Any:
    """Start a process that does not import the main script, and PsychoPy with it, again."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        process = SPAWN.Process(target=target, args=arguments, name=f"autonomic {name}")
        process.start()
    finally:
        sys.modules["__main__"] = main
    return process


def sharpen_timing(*, urgent: bool) -> None:
    """Ask the system for fine timers and, if `urgent`, for priority. It may refuse."""
    urgent &= multiprocessing.parent_process() is not None  # never for a program that hosts one
    win32.sharpen_timers(urgent=urgent)
    if sys.platform == "linux" and urgent:
        # Every thread, or one that is kept waiting with the interpreter's lock holds up the rest.
        for thread in threading.enumerate():
            with contextlib.suppress(OSError):
                os.sched_setscheduler(thread.native_id or 0, os.SCHED_FIFO, os.sched_param(10))


def _serve(name: str, factory: Factory, clock: Clock, shared: SharedState, connection: Any) -> None:
    """The main loop of a worker's process. It ends when the task says so, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the task's to handle
    for ending in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, ending):
            signal.signal(getattr(signal, ending), _exit_once)
    win32.outlive_terminal()
    with contextlib.suppress(OSError):  # under pythonw.exe there are no such streams
        os.dup2(2, 1)  # SDKs print banners, and standard output is for results
    sharpen_timing(urgent=False)
    outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    sender = threading.Thread(target=_send_queued, args=(outbox, connection), daemon=True)
    sender.start()

    def poll() -> list[Any]:
        messages = []
        while connection.poll():
            messages.append(connection.recv())
            if messages[-1] is None:
                raise EOFError
        return messages

    worker = None
    try:
        worker = factory(Link(clock, shared, outbox.put, poll))
        gc.freeze()  # a full collection over the imported modules takes many milliseconds
        outbox.put(Ready())
        while True:
            if connection.poll(min(max(worker.step() - clock.now(), 0), 0.1)):
                message = connection.recv()
                if message is None:
                    break
                worker.receive(message)
    except (EOFError, ConnectionError):
        pass  # the task is gone
    except Exception as error:
        outbox.put(_describe(name, error))
    finally:
        try:
            if worker:
                worker.close()
        except Exception as error:
            outbox.put(_describe(name, error))
        outbox.put(None)
        sender.join(5)
        connection.close()


def _exit_once(number: int, frame: Any) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second signal must not cut the clean-up short
    sys.exit(1)


def _send_queued(outbox: queue.SimpleQueue[Any], connection: Any) -> None:
    """Send from a thread, so that a hung task's full pipe cannot hold up the worker."""
    with contextlib.suppress(OSError):
        while (message := outbox.get()) is not None:
            connection.send(message)


def _describe(name: str, error: Exception) -> Failed:
    if isinstance(error, UserError):
        return Failed(str(error))
    if isinstance(error, OSError):
        return Failed(
            f"The {name} could not go on: {error.strerror or error}. "
            "Check that the disk is connected and has space."
        )
    return Failed(f"The {name} failed:\n{''.join(traceback.format_exception(error))}")
