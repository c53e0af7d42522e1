"""A window that a script has opened by itself."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from psychopy import logging
from pyglet import gl
from pyglet.window import key

from autonomic.hardware.rig.calibration import Calibration
from autonomic.screen import light
from autonomic.screen.stage import Stage

_WATCHED_ROWS = 32


class BorrowedStage(Stage):
    """Makes the suite's stimuli for that window, and leaves the window as it was."""

    def __init__(self, window: Any, calibration: Calibration) -> None:
        self.window, self.curve = window, calibration.linear_light()
        self._rig_screen = calibration.rig.screen
        size_px = tuple(int(side) for side in window.clientSize)
        found = {"size_px": size_px, "fullscreen": window._isFullScr, "index": window.screen}
        self.screen = self._rig_screen.model_copy(update=found)
        self._shown: list[Any] = []

    def show(self, on: Sequence[Any], off: Sequence[Any]) -> None:
        for stimulus in off:
            stimulus.autoDraw = False
        for stimulus in on:
            stimulus.autoDraw = True
        self._shown = [each for each in self._shown if each not in off] + list(on)
        self.window.clearBuffer()
        self.window.flip()

    def dispatch_events(self) -> None:
        if not self.window._closed:
            self.window.winHandle.dispatch_events()

    def find_offset_s(self, now: Callable[[], float]) -> float:
        """How far a clock is ahead of PsychoPy's. The quickest of three readings is the truest."""
        readings = [(now(), logging.defaultClock.getTime(), now()) for _ in range(3)]
        before, theirs, after = min(readings, key=lambda reading: reading[2] - reading[0])
        return float((before + after) / 2 - theirs)

    @contextlib.contextmanager
    def in_degrees(self) -> Iterator[None]:
        """Count degrees by the rig file, whatever monitor the script has named, if any."""
        screen, own = self._rig_screen, self.window.monitor
        self.window.monitor = monitor = copy.deepcopy(own)
        monitor.setWidth(screen.width_cm)
        monitor.setDistance(screen.distance_cm)
        monitor.setSizePix(screen.size_px)
        try:
            yield
        finally:
            self.window.monitor = own
            for stimulus in self._shown:  # a stop has cut the calibration short
                stimulus.autoDraw = False
            self._shown = []

    @contextlib.contextmanager
    def hearing_keys(self, take: Callable[[str], bool]) -> Iterator[None]:
        """Pass each key's name to `take`. PsychoPy gets it too, unless that returns True."""

        def hear(symbol: int, modifiers: int) -> bool:
            name = key.symbol_string(symbol).lower().lstrip("_")
            return take("return" if name == "enter" else name)

        handle = self.window.winHandle
        handle.push_handlers(on_key_press=hear)
        try:
            yield
        finally:
            handle.remove_handlers(on_key_press=hear)

    @contextlib.contextmanager
    def watching_frames(self, see: Callable[[light.Pixels], None]) -> Iterator[None]:
        """Pass some rows of each finished frame to `see`. It takes time, so is for rehearsals."""
        window, finish = self.window, self.window._afterFBOrender

        def read_rows() -> None:
            finish()
            width, height = map(int, window.frameBufferSize)
            rows = np.empty((_WATCHED_ROWS, width, 4), np.uint8)
            gl.glReadBuffer(gl.GL_BACK)
            for number, row in enumerate(rows):
                y = (2 * number + 1) * height // (2 * _WATCHED_ROWS)
                gl.glReadPixels(0, y, width, 1, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, row.ctypes.data)
            see(rows[..., :3])

        window._afterFBOrender = read_rows  # PsychoPy's hook, just before the buffers are swapped
        try:
            yield
        finally:
            window._afterFBOrender = finish
