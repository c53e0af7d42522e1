"""A hand on the keyboard and the mouse of another process's session."""

import ctypes
import shutil
import subprocess
import sys

import psutil
import pytest

_KEY_DOWN, _KEY_UP, _MOUSE_MOVE, _WAS_DOWN = 0x100, 0x101, 0x200, 3 << 30
_CODES = {"space": 0x20, "Escape": 0x1B, "Up": 0x26, "F9": 0x78, "F12": 0x7B}


def require_hands():
    if sys.platform != "win32" and not (shutil.which("xdotool") and shutil.which("Xvfb")):
        pytest.skip("pressing keys needs Windows, or xdotool and Xvfb")


def act(process, env, *actions):
    """Do xdotool's `key`, `keydown` and `mousemove`. Windows gets them as window messages."""
    if sys.platform != "win32":
        subprocess.run(["xdotool", *actions], env=env, check=True)
        return
    user, window, words = ctypes.windll.user32, _find_window(process), iter(actions)
    for word in words if window else ():  # with no window the keys are lost, as on X
        if word == "mousemove":
            place = int(next(words)) | int(next(words)) << 16
            user.PostMessageW(user.FindWindowExW(window, 0, None, None), _MOUSE_MOVE, 0, place)
            continue
        code = _CODES[next(words)]
        user.PostMessageW(window, _KEY_DOWN, code, 0)
        if word == "key":
            user.PostMessageW(window, _KEY_UP, code, ctypes.c_ssize_t(_WAS_DOWN))


def _find_window(process):
    """A virtual environment's python.exe only starts the real one, so children count too."""
    user, window, owner = ctypes.windll.user32, 0, ctypes.c_ulong()
    while window := user.FindWindowExW(0, window, None, "autonomic"):
        user.GetWindowThreadProcessId(window, ctypes.byref(owner))
        if process.pid in (owner.value, psutil.Process(owner.value).ppid()):
            break
    return window
