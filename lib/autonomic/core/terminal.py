"""Whether there is a terminal at which a person can answer."""

import ctypes
import sys


def can_ask() -> bool:
    """Whether standard input is a terminal."""
    is_terminal = bool(sys.stdin and sys.stdin.isatty())
    if sys.platform == "win32" and is_terminal:  # Windows says that of the null device too
        import msvcrt

        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno())), ctypes.c_ulong()
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
    return is_terminal
