"""The keyboard and the stick at the subject's window."""

from __future__ import annotations

from typing import Any

from psychopy import event, logging
from pyglet.window import key

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.hardware.interfaces import Press
from autonomic.hardware.rig.schema import Rig


class Controls:
    def __init__(self, rig: Rig, window: Any, clock: Clock, *, needs_stick: bool) -> None:
        self._window, self._clock, self._stick = window, clock, rig.controls.stick
        self._keyboard = _open_ptb_keyboard() if rig.screen.keyboard == "ptb" else None
        self._held = key.KeyStateHandler()
        window.winHandle.push_handlers(self._held)
        self._joystick = _open_joystick() if needs_stick and self._stick == "joystick" else None

    def read_keys(self) -> list[Press]:
        # PsychoPy's Keyboard class, on its event backend, drops all but the first of the keys
        # that arrive between two calls, so that backend is read directly.
        pressed = event.getKeys(timeStamped=True)
        if self._keyboard:
            pressed = [(k.name, k.tDown) for k in self._keyboard.getKeys(waitRelease=False)]
        offset = self._clock.now() - logging.defaultClock.getTime()
        return [Press(str(name).lower(), float(time) + offset) for name, time in pressed]

    def read_stick(self) -> float:
        """From -1 to 1. Pulling a joystick back, like moving the mouse up, climbs."""
        if self._joystick:
            position = self._joystick.getY()
        elif self._stick == "mouse":
            y_px = self._window.winHandle._mouse_y
            position = 4 * y_px / self._window.clientSize[1] - 2
        else:
            position = self._held[key.UP] - self._held[key.DOWN]
        return max(-1.0, min(1.0, float(position)))


def _open_ptb_keyboard() -> Any:
    from psychopy.hardware import keyboard

    try:
        device = keyboard.Keyboard(backend="ptb")
        if device.getBackend() == "ptb":
            return device
        cause = "PsychoPy fell back to another"
    except Exception as error:
        cause = str(error)
    raise DeviceError(f'The ptb keyboard did not open ({cause}). Set screen.keyboard = "event".')


def _open_joystick() -> Any:
    from psychopy.hardware import joystick

    try:
        if joystick.getNumJoysticks():
            return joystick.Joystick(0)
        cause = "none is plugged in"
    except Exception as error:
        cause = str(error)
    raise DeviceError(
        f'The joystick did not open ({cause}). Plug it in, or set controls.stick to "mouse".'
    )
