"""What a session's processes must ask of Windows. Elsewhere, these functions do nothing."""

from __future__ import annotations

import contextlib
import ctypes
import sys
import time
from collections.abc import Iterator
from typing import Any

_HIGH_PRIORITY = 0x80
_POWER_THROTTLING = 4  # a class of SetProcessInformation
_SPEED_AND_TIMERS = 0x1 | 0x4  # EXECUTION_SPEED and IGNORE_TIMER_RESOLUTION
_CLOSE_EVENT = 2  # logging off and shutting down have higher numbers, Ctrl+C and Break lower
_CLEAN_UP_S = 4.0  # Windows ends the process after 5 s in any case
_PER_MONITOR_V2, _ANY_PROCESS, _DISPLAY_REQUIRED = -4, -1, 0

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


def see_real_pixels() -> None:
    """At 125% scaling, a process that has not asked is told of a screen a fifth smaller.

    Qt asks for the same, so it does not matter which comes first. A second request is ignored.
    """
    if sys.platform == "win32":
        try:
            ctypes.windll.user32.SetProcessDpiAwarenessContext(ctypes.c_void_p(_PER_MONITOR_V2))
        except AttributeError:  # before Windows 10 of 2017
            ctypes.windll.user32.SetProcessDPIAware()


def pass_keyboard() -> None:
    """Let another process take the keyboard, which only the one that has it can allow."""
    if sys.platform == "win32":
        ctypes.windll.user32.AllowSetForegroundWindow(_ANY_PROCESS)


@contextlib.contextmanager
def holding_screen_saver() -> Iterator[None]:
    """wakepy's call keeps the display on; only a power request promises no screen saver too."""
    with contextlib.ExitStack() as held:
        if sys.platform == "win32":
            kernel = ctypes.WinDLL("kernel32")
            kernel.PowerCreateRequest.restype = ctypes.c_void_p
            reason = _Reason(0, 1, "autonomic is running a session")  # as `powercfg` shows it
            request = ctypes.c_void_p(kernel.PowerCreateRequest(ctypes.byref(reason)))
            held.callback(kernel.CloseHandle, request)
            kernel.PowerSetRequest(request, _DISPLAY_REQUIRED)
            held.callback(kernel.PowerClearRequest, request, _DISPLAY_REQUIRED)
        yield


class _Reason(ctypes.Structure):
    """REASON_CONTEXT, with a plain string."""

    _fields_ = (
        ("version", ctypes.c_ulong),
        ("flags", ctypes.c_ulong),
        ("text", ctypes.c_wchar_p),
        ("unused", ctypes.c_void_p * 2),
    )
