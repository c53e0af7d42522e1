"""The keyboard of a Builder experiment."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from typing import Any

from psychopy import logging
from psychopy.hardware import keyboard
from pyglet.window import key

_NOT_PHYSICAL = re.compile("Xvfb|Xvnc|TigerVNC|xrdp|XTEST|Virtual core|xwayland")


def choose_keyboard(*, simulated: bool) -> None:
    """Use the window's keys where Psychtoolbox would hear none, which PsychoPy does not notice.

    A rehearsal uses them too, since Psychtoolbox also hears what is typed in other windows.
    """
    found = [] if simulated else keyboard.getKeyboards()
    if all(_NOT_PHYSICAL.search(str(each.get("product"))) for each in found):
        keyboard.KeyboardDevice._backend = "event"


class WindowKeys:
    """Feeds PsychoPy's keyboard device from the window.

    Its own way of doing so names each key by a list, which matches no component's allowed keys.
    It also drops all but one key of a frame, and hears no releases.
    """

    def __init__(self, device: Any, window: Any, is_operators: Callable[[], bool]) -> None:
        self._device, self._is_operators = device, is_operators
        self._down: dict[int, Any] = {}
        device.dispatchMessages = window.backend.dispatchEvents
        window.winHandle.push_handlers(on_key_press=self.press, on_key_release=self.release)

    def press(self, symbol: int, modifiers: int) -> None:
        if self._is_operators():
            return
        name = key.symbol_string(symbol).lower().lstrip("_")
        name = "return" if name == "enter" else name
        press = self._down[symbol] = keyboard.KeyPress(None, logging.defaultClock.getTime(), name)
        press.rt = self._device.clock.getTime()
        self._device.receiveMessage(press)

    def release(self, symbol: int, modifiers: int) -> None:
        if (press := self._down.pop(symbol, None)) is None:
            return
        # PsychoPy skips a press that has a duration, so one that is still unread is left alone.
        if any(press is unread for unread in self._device.responses):
            press = copy.copy(press)
        press.duration = logging.defaultClock.getTime() - press.tDown
        self._device.receiveMessage(press)
