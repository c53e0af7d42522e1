"""The keyboard at the subject's window."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import pyglet
from psychopy import event, logging

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.core.workers import SharedState
from autonomic.hardware.interfaces import Press
from autonomic.hardware.rig.key_names import EVENT_KEYS
from autonomic.hardware.rig.schema import Rig

_WM_KEYDOWN, _VK_SHIFT, _VK_RSHIFT, _RIGHT_SHIFT_SCAN_CODE = 0x100, 0x10, 0xA1, 0x36


class Controls:
    """The `ptb` keyboard hears every window's keys, and so the console's too.

    With it, the keys that pause and stop count only at the subject's window, and no other but
    panic counts while the operator is typing.
    """

    def __init__(self, rig: Rig, clock: Clock, shared: SharedState | None = None) -> None:
        self._clock, self._shared, self._panic_key = clock, shared, rig.controls.panic_key
        self._window_keys = {rig.controls.pause_key, rig.controls.stop_key} & EVENT_KEYS
        self._keyboard = _open_ptb_keyboard() if rig.screen.keyboard == "ptb" else None
        if sys.platform == "win32" and pyglet.version.startswith("1.4"):
            for window in pyglet.app.windows:
                handlers = window._event_handlers
                handlers[_WM_KEYDOWN] = partial(_tell_shifts_apart, handlers[_WM_KEYDOWN])

    def read_keys(self) -> list[Press]:
        # PsychoPy's Keyboard class, on its event backend, drops all but the first of the keys
        # that arrive between two calls, so that backend is read directly.
        presses = self._stamp(event.getKeys(timeStamped=True))
        if not self._keyboard:
            return presses
        typing_until = self._shared.typing_until if self._shared else -1.0
        return [press for press in presses if press.key in self._window_keys] + [
            press
            for press in self._stamp(self._read_ptb())
            if press.key not in self._window_keys
            and (press.time > typing_until or press.key == self._panic_key)
        ]

    def _read_ptb(self) -> list[tuple[str, float]]:
        """`getKeys` would lose a key that went down and up between two calls."""
        device: Any = self._keyboard
        device.dispatchMessages()
        pressed = []
        for key in device.responses:
            if not hasattr(key, "is_read"):  # its release lists a key again
                key.is_read = True
                pressed.append((key.name, key.tDown))
        device.responses.clear()
        return pressed

    def _stamp(self, pressed: list[tuple[str, float]]) -> list[Press]:
        offset = self._clock.now() - logging.defaultClock.getTime()
        return [Press(str(name).lower(), float(time) + offset) for name, time in pressed]


def _tell_shifts_apart(handle: Callable[..., Any], message: int, key: int, details: int) -> Any:
    """Windows gives both Shifts one code, which pyglet 1.4 takes for the left one."""
    is_right = key == _VK_SHIFT and details >> 16 & 0xFF == _RIGHT_SHIFT_SCAN_CODE
    return handle(message, _VK_RSHIFT if is_right else key, details)


def _open_ptb_keyboard() -> Any:
    from psychopy.hardware import keyboard

    keyboard.keyNamesWin[_VK_RSHIFT] = "rshift"  # PsychoPy's table has "lshift" for it
    try:
        device = keyboard.Keyboard(backend="ptb").device
        if device.getBackend() == "ptb":
            device.muteOutsidePsychopy = False  # or a click on the console loses the presses
            return device
        cause = "PsychoPy fell back to another"
    except Exception as error:
        cause = str(error)
    raise DeviceError(f'The ptb keyboard did not open ({cause}). Set screen.keyboard = "event".')
