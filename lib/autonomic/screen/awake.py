"""Keeping the computer and its screen awake, and noticing if its clock jumps all the same."""

from __future__ import annotations

import contextlib
import ctypes
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from autonomic.core import win32

_PERIOD_S = 0.5
_JUMP_S = 1.0  # between the time of day and the session's clock
_STANDSTILL_S = 10.0  # far more than any import or busy spell holds up a thread


class Vigil:
    """Holds off sleep and the screen saver until it is closed, or its process ends.

    Attributes:
        warnings: for the session to log. A thread adds to them.
    """

    def __init__(self, *, warns_of_refusal: bool) -> None:
        self.warnings: deque[str] = deque()
        self._warns_of_refusal, self._closed = warns_of_refusal, threading.Event()
        self._thread = threading.Thread(target=self._watch, name="vigil", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(2)

    def _watch(self) -> None:
        from wakepy import keep

        with (
            keep.presenting(on_fail="pass") as screen,
            keep.running(on_fail="pass") as system,  # a request of its own on some Linux desktops
            win32.holding_screen_saver(),
            _open_x_screen_saver() as reset_screen_saver,
        ):
            # Linux with no desktop to ask has none to put it to sleep, either.
            could_sleep = sys.platform != "linux" or "DBUS_SESSION_BUS_ADDRESS" in os.environ
            if self._warns_of_refusal and could_sleep and not (screen.active or system.active):
                self.warnings.append(
                    "The computer refused to stay awake. Turn off sleep in its power settings."
                )
            wall_s, clock_s = time.time(), time.perf_counter()
            while not self._closed.wait(_PERIOD_S):
                before = wall_s, clock_s
                wall_s, clock_s = time.time(), time.perf_counter()
                if jump := describe_jump(wall_s - before[0], clock_s - before[1]):
                    self.warnings.append(jump)
                reset_screen_saver()


def describe_jump(wall_s: float, clock_s: float) -> str:
    """What to log if this much passed between two looks at the time of day and at our clock.

    The session's clock goes on through sleep on Windows, and stops on Linux and macOS.
    """
    if clock_s > _STANDSTILL_S:
        return f"The clock jumped by {clock_s:.0f} s: the computer slept or stood still."
    if wall_s - clock_s > _JUMP_S:
        return (
            f"The clock jumped: {wall_s - clock_s:.0f} s passed that the session's times leave "
            "out. The computer slept, or its time of day was set."
        )
    if clock_s - wall_s > _JUMP_S:
        return (
            f"The clock jumped: the time of day was set back by {clock_s - wall_s:.0f} s. "
            "The session's times are not affected."
        )
    return ""


@contextlib.contextmanager
def _open_x_screen_saver() -> Iterator[Callable[[], None]]:
    """X blanks the screen by itself, whatever the desktop has promised, unless this is called."""
    x11: Any = None
    display: Any = None
    if sys.platform == "linux" and os.environ.get("DISPLAY"):
        with contextlib.suppress(OSError):
            x11 = ctypes.CDLL("libX11.so.6")
            x11.XOpenDisplay.restype = ctypes.c_void_p
            display = ctypes.c_void_p(x11.XOpenDisplay(None))

    def reset() -> None:
        if display:
            x11.XResetScreenSaver(display)
            x11.XFlush(display)

    try:
        yield reset
    finally:
        if display:
            x11.XCloseDisplay(display)
