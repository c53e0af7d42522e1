"""The computer's monitors, in PsychoPy's numbering, and which of them the operator can see."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyglet

from autonomic.core import win32
from autonomic.hardware.rig.schema import Screen


@dataclass(frozen=True)
class Monitor:
    """A place on the desktop. Each of Linux's separate X screens is a desktop of its own."""

    x: int
    y: int
    width: int
    height: int
    x_screen: int = 0

    def overlaps(self, other: Monitor) -> bool:
        """Whether the two show the same place, as mirrored monitors do."""
        return (
            self.x_screen == other.x_screen
            and max(self.x, other.x) < min(self.x + self.width, other.x + other.width)
            and max(self.y, other.y) < min(self.y + self.height, other.y + other.height)
        )


def list_monitors() -> list[Monitor]:
    """They are in the order of `screen.index`. There are none if no display answers."""
    win32.see_real_pixels()
    if sys.platform != "linux":
        return _list_on(pyglet.canvas.get_display())
    desktops: list[list[Monitor]] = []
    count = 1
    while (number := len(desktops)) < count:
        try:
            display = pyglet.canvas.Display(x_screen=number)
        except (pyglet.canvas.xlib.NoSuchDisplayException, ImportError):
            break
        desktops.append(_list_on(display, number))
        # Asking for a screen that does not exist would leave its connection open.
        count = pyglet.canvas.xlib.xlib.XScreenCount(display._display)
        # pyglet keeps every connection, and would open a window on any of them.
        pyglet.canvas._displays.discard(display)
        pyglet.app.platform_event_loop._select_devices.discard(display)
        pyglet.canvas.xlib.xlib.XCloseDisplay(display._display)
    if len(desktops) == 1:
        return desktops[0]
    return [monitors[0] for monitors in desktops]  # PsychoPy uses only the first of each


def _list_on(display: Any, x_screen: int = 0) -> list[Monitor]:
    return [Monitor(s.x, s.y, s.width, s.height, x_screen) for s in display.get_screens()]


def choose_for_operator(screen: Screen, monitors: Sequence[Monitor]) -> Monitor | None:
    """The monitor of `operator_index`, or another if the subject's window covers that one."""
    wanted = monitors[screen.operator_index : screen.operator_index + 1]
    subjects = monitors[screen.index : screen.index + 1] if screen.fullscreen else []
    return next((m for m in (*wanted, *monitors) if not any(map(m.overlaps, subjects))), None)


def is_shared(screen: Screen) -> bool:
    """Whether the subject's window leaves the operator nothing to see."""
    return screen.fullscreen and not choose_for_operator(screen, list_monitors())


def set_hidden(window: Any, hidden: bool) -> None:
    """Take a full-screen pyglet window away, or bring it back.

    Nothing can be raised over one: it is topmost on Windows, and captures the display on macOS.
    """
    if sys.platform == "darwin":
        (window.screen.release_display if hidden else window.screen.capture_display)()
    if sys.platform == "linux" and not hidden:  # a window manager forgets a hidden window's state
        window._set_wm_state("_NET_WM_STATE_FULLSCREEN")
    window.set_visible(not hidden)
