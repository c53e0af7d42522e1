"""Reading the terminal's keys as they are pressed."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Iterator

from autonomic.core.terminal import can_ask

if sys.platform == "win32":
    import msvcrt
else:
    import select
    import termios
    import tty

_STDIN = 0


def is_available() -> bool:
    """Whether a person is at the terminal, and the session is its job in the foreground."""
    if not (can_ask() and sys.stderr and sys.stderr.isatty()):
        return False
    if sys.platform == "win32":
        return True
    try:
        return os.tcgetpgrp(_STDIN) == os.getpgrp()
    except OSError:
        return False


if sys.platform == "win32":
    reading_single_keys = contextlib.nullcontext  # its console always does

    def read_keys(wait_s: float) -> str:
        time.sleep(0 if msvcrt.kbhit() else wait_s)
        typed = ""
        while msvcrt.kbhit():
            key = msvcrt.getwch()
            if key == "\x00" or (key == "\xe0" and msvcrt.kbhit()):
                msvcrt.getwch()  # the second half of an arrow or a function key
            else:
                typed += key
        return typed

else:

    @contextlib.contextmanager
    def reading_single_keys() -> Iterator[None]:
        """Make the terminal pass on each key at once, unechoed. Ctrl+C still works."""
        before = termios.tcgetattr(_STDIN)
        tty.setcbreak(_STDIN)
        try:
            yield
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(_STDIN, termios.TCSAFLUSH, before)

    def read_keys(wait_s: float) -> str:
        """The characters typed within `wait_s`. Arrows and function keys are left out."""
        if not select.select([_STDIN], [], [], wait_s)[0]:
            return ""
        try:
            data = os.read(_STDIN, 4096)
        except OSError:  # the session was put in the background
            data = b""
        if not data:
            time.sleep(wait_s)
        typed = data.decode("utf-8", "ignore")
        return typed if typed == "\x1b" else typed.partition("\x1b")[0]
