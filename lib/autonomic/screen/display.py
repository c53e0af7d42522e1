"""Whether there is a screen, and a virtual one for rehearsals where there is not."""

from __future__ import annotations

import atexit
import ctypes
import os
import shutil
import signal
import subprocess
import sys

from autonomic.core import win32
from autonomic.core.errors import DeviceError

_VIRTUAL = "AUTONOMIC_VIRTUAL_DISPLAY"


def has_display() -> bool:
    """Whether a person could see a window."""
    if sys.platform != "linux":
        return True
    return bool(os.environ.get("DISPLAY")) and os.environ.get(_VIRTUAL) != os.environ["DISPLAY"]


def ensure_display(*, may_be_virtual: bool) -> None:
    """Make sure that a window can open. Call it before PsychoPy's `visual` is imported."""
    win32.see_real_pixels()
    if sys.platform != "linux":
        return
    if os.environ.get("DISPLAY"):
        _allow_separate_x_screens()
        return
    if not may_be_virtual:
        raise DeviceError(
            "There is no screen: DISPLAY is not set. Run this from the rig's own desktop, or "
            "rehearse with `--rig simulated`."
        )
    if not shutil.which("Xvfb"):
        raise DeviceError(
            "There is no screen, and no Xvfb to stand in for one. Run `python bootstrap.py demo` "
            "once, or install xvfb, libgl1-mesa-dri and libglu1-mesa."
        )
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1080x24", "-nolisten", "tcp"]
    server = subprocess.Popen(
        [*command, "-noreset"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # or Ctrl+C would end it before the session has closed
        preexec_fn=lambda: ctypes.CDLL(None).prctl(1, signal.SIGTERM),  # end with this process
    )
    assert server.stdout
    number = server.stdout.readline().strip().decode()
    if not number:
        raise DeviceError("Xvfb, the virtual screen, did not start. Run `Xvfb` to see why.")
    atexit.register(server.stdout.close)
    os.environ["DISPLAY"] = os.environ[_VIRTUAL] = f":{number}"


def _allow_separate_x_screens() -> None:
    """pyglet's hidden first window cannot share OpenGL with a window on another X screen."""
    import pyglet

    from autonomic.screen.monitors import list_monitors

    if any(monitor.x_screen for monitor in list_monitors()):
        pyglet.options["shadow_window"] = False
