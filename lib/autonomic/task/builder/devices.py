"""What a Builder experiment is given in place of its own window, tracker and speaker."""

from __future__ import annotations

import time
from typing import Any

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.hardware.rig.calibration import Calibration
from autonomic.screen.borrowed import BorrowedStage
from autonomic.task.open_rig.rig import OpenRig


def open_window(calibration: Calibration, options: dict[str, Any]) -> tuple[Any, bool]:
    """Open it on the rig's screen. Also return whether its flips wait for the monitor."""
    from psychopy import monitors, visual

    rig, screen = calibration.rig, calibration.rig.screen
    monitor = monitors.Monitor(options.get("monitor") or "autonomic")  # for its gamma
    if rig.kind != "desktop" or not (monitor.getWidth() and monitor.getDistance()):
        monitor.setWidth(screen.width_cm)
        monitor.setDistance(screen.distance_cm)
    monitor.setSizePix(screen.size_px)
    ours = {"size": screen.size_px, "fullscr": screen.fullscreen, "screen": screen.index}
    ours |= {"winType": "pyglet"}
    try:
        window = visual.Window(**options | ours | {"monitor": monitor})
    except Exception as error:
        raise DeviceError(
            f"The subject's window did not open: {error}. It needs a screen with OpenGL."
        ) from error
    stage = BorrowedStage(window, calibration)
    stage.screen, stage._flip = screen, window.flip
    stage._check_screen(monitor, strict=rig.kind == "lab")
    return window, stage._measure_frames(Clock()) is not None


class RigTracker:
    """Answers for the script's `eyetracker`, as its components and most code use it."""

    def __init__(self, rig: OpenRig, window: Any) -> None:
        self._rig, self._window = rig, window

    def getPos(self) -> tuple[float, float] | None:
        """In the window's units."""
        from psychopy import layout

        if (gaze := self._rig.gaze()) is None:
            return None
        pixels = [part * self._rig._engine.rig.screen.px_per_deg for part in gaze]
        x, y = getattr(layout.Position(pixels, "pix", self._window), self._window.units)
        return float(x), float(y)

    getPosition = getLastGazePosition = getPos

    def sendMessage(self, message: Any, *_: Any) -> None:
        with self._rig._service.calling():
            self._rig._engine.note("message", str(message))

    def isRecordingEnabled(self) -> bool:
        return self._rig.is_open

    def setRecordingState(self, *_: Any) -> None:
        """The rig records from start to end."""

    enableEventReporting = clearEvents = setRecordingState


class SilentSound:
    """A Sound component in a rehearsal on a computer with no sound card. It keeps time."""

    def __init__(self, value: Any = "A", secs: float = -1, name: str = "", **_: Any) -> None:
        self.name, self.status, self.volume, self.isPlaying = name, 0, 1.0, False
        self.setSound(value, secs)

    def setSound(self, value: Any, secs: float = -1, **_: Any) -> None:
        import soundfile

        self._ends_at = float("inf")
        try:
            self.duration = secs if secs and secs > 0 else soundfile.info(value).duration
        except (RuntimeError, TypeError):  # a note, which lasts until it is stopped
            self.duration = float("inf")

    def setVolume(self, volume: float, **_: Any) -> None:
        self.volume = volume

    def getDuration(self) -> float:
        return float(self.duration)

    def play(self, **_: Any) -> None:
        self._ends_at, self.isPlaying = time.perf_counter() + self.duration, True

    def stop(self, *_: Any, **__: Any) -> None:
        self._ends_at, self.isPlaying = float("inf"), False

    pause = seek = stop

    @property
    def isFinished(self) -> bool:
        return time.perf_counter() >= self._ends_at
