"""The keyboard at the subject's window."""

from __future__ import annotations

from typing import Any

from psychopy import event, logging

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.hardware.interfaces import Press
from autonomic.hardware.rig.schema import Rig


class Controls:
    def __init__(self, rig: Rig, clock: Clock) -> None:
        self._clock = clock
        self._keyboard = _open_ptb_keyboard() if rig.screen.keyboard == "ptb" else None

    def read_keys(self) -> list[Press]:
        # PsychoPy's Keyboard class, on its event backend, drops all but the first of the keys
        # that arrive between two calls, so that backend is read directly.
        pressed = event.getKeys(timeStamped=True)
        if self._keyboard:
            pressed = [(k.name, k.tDown) for k in self._keyboard.getKeys(waitRelease=False)]
        offset = self._clock.now() - logging.defaultClock.getTime()
        return [Press(str(name).lower(), float(time) + offset) for name, time in pressed]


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
