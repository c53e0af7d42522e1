"""What a session's processes must ask of Windows. Elsewhere, these functions do nothing."""

from __future__ import annotations

import ctypes
import sys
import time
from typing import Any

_HIGH_PRIORITY = 0x80
_POWER_THROTTLING = 4  # a class of SetProcessInformation
_SPEED_AND_TIMERS = 0x1 | 0x4  # EXECUTION_SPEED and IGNORE_TIMER_RESOLUTION
_CLOSE_EVENT = 2  # logging off and shutting down have higher numbers, Ctrl+C and Break lower
_CLEAN_UP_S = 4.0  # Windows ends the process after 5 s in any case

_handlers: list[Any] = []  # kept alive for as long as Windows may call them


def sharpen_timers(*, urgent: bool) -> None:
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(1)  # or every wait is rounded up to 15.6 ms
        kernel = ctypes.windll.kernel32
        process = ctypes.c_void_p(kernel.GetCurrentProcess())
        # Windows 11 may ignore that request, and use its slow cores, for a process out of sight.
        never = (ctypes.c_ulong * 3)(1, _SPEED_AND_TIMERS, 0)  # version, what to set, to what
        kernel.SetProcessInformation(process, _POWER_THROTTLING, never, ctypes.sizeof(never))
        if urgent:
            kernel.SetPriorityClass(process, _HIGH_PRIORITY)


def outlive_terminal() -> None:
    """Give a worker time to notice that the task is gone, and to shut its valves and files.

    Closing a terminal ends each of its processes as soon as that one's handler returns, which
    is before any of Python's own signal handlers has run. Call this after setting those.
    """
    if sys.platform == "win32":

        def linger(event: int) -> bool:
            if event >= _CLOSE_EVENT:
                time.sleep(_CLEAN_UP_S)
            return False

        _handlers.append(ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(linger))
        ctypes.windll.kernel32.SetConsoleCtrlHandler(_handlers[-1], True)
