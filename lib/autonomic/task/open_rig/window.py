"""A script's own window: the operator's keys in it, its flips, and a tracker's calibration."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from autonomic.core.errors import UserError
from autonomic.hardware.interfaces import Press
from autonomic.task.engine import Change
from autonomic.task.live import LiveEngine
from autonomic.task.presenter import Schedule, report_light


def check_window(window: Any) -> None:
    if window is not None and not hasattr(window, "callOnFlip"):
        raise UserError(f"window is {window!r}. Give the script's visual.Window, or leave it out.")


def find_only_window() -> Any:
    """The script's PsychoPy window, if just one is open."""
    references = getattr(sys.modules.get("psychopy.core"), "openWindows", [])
    windows = [window for reference in references if (window := reference())]
    return windows[0] if len(windows) == 1 else None


class ScriptWindow:
    """Listens beside the script, which still gets every key. Only the script's thread draws."""

    def __init__(self, window: Any, engine: LiveEngine) -> None:
        from autonomic.screen.borrowed import BorrowedStage

        self.window, self._engine = window, engine
        self._stage = BorrowedStage(window, engine.calibration)
        self._presses: deque[Press] = deque()
        self._borrower: threading.Thread | None = None
        self._undo = contextlib.ExitStack()
        self._undo.enter_context(self._stage.hearing_keys(self._take_key))
        if engine.rig.kind == "simulated":
            self._undo.enter_context(self._stage.watching_frames(self._see_frame))
        self._last_frame = b""

    def read_keys(self) -> list[Press]:
        if self._borrower is threading.current_thread():
            self._stage.dispatch_events()
        return [self._presses.popleft() for _ in range(len(self._presses))]

    def to_session_time(self, psychopy_time: float) -> float:
        """A time on the clock that PsychoPy stamps its flips and its log with."""
        return psychopy_time + self._stage.find_offset_s(self._engine.clock.now)

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[None]:
        """While the script waits for the operator, the engine may draw, and takes every key."""
        engine, own = self._engine, self._engine.schedule
        engine.stage, engine.schedule = self._stage, _Overlay(engine, self._stage.show)
        self._borrower = threading.current_thread()
        try:
            with self._stage.in_degrees():
                yield
        finally:
            engine.stage, engine.schedule, self._borrower = None, own, None

    def release(self) -> None:
        self._undo.close()

    def _take_key(self, key: str) -> bool:
        """Return whether to keep it from the script."""
        engine, controls = self._engine, self._engine.rig.controls
        if key == controls.panic_key:
            engine.workers.shared.panic = True
        if self._borrower or key in (controls.pause_key, controls.stop_key):
            self._presses.append(Press(key, engine.clock.now()))
        return bool(self._borrower)

    def _see_frame(self, pixels: Any) -> None:
        if (frame := pixels.tobytes()) != self._last_frame:
            self._last_frame = frame
            report_light(
                self._stage.curve, self._engine.tell_later, self._engine.clock.now(), pixels
            )


class _Overlay(Schedule):
    """Shows each change as soon as it is made, over the script's own stimuli."""

    def __init__(self, engine: LiveEngine, show: Callable[[Any, Any], None]) -> None:
        super().__init__(engine.clock, engine.log)
        self._show = show

    def add(self, change: Change) -> None:
        if change.on or change.off:
            self._show(change.on, change.off)
        super().add(change)
