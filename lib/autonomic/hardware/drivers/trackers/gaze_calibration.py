"""From an analog tracker's two voltages to degrees, by an affine map fitted to known targets."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from autonomic.hardware.interfaces import Display

if TYPE_CHECKING:
    from autonomic.hardware.rig.schema import Screen

LOOK_S = 0.2
"""The stretch before the operator's key from which a target's voltages are taken."""

WORST_ERROR_DEG = 2.0
_KEYS = "Space: the subject is looking at the target\nBackspace: one target back\nEscape: cancel"
_CROSS = [(0, 0), (0, 1), (0, -1), (-1, 0), (1, 0)]
_CORNERS = [(-1, 1), (1, 1), (-1, -1), (1, -1)]
_LAYOUTS: dict[int, list[Any]] = {
    3: [(0, 1), (-1, -1), (1, -1)],
    5: _CROSS,
    9: [*_CROSS, *_CORNERS],
    13: [*_CROSS, *_CORNERS, *((x / 2, y / 2) for x, y in _CORNERS)],
}
Points = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class GazeMap:
    """Degrees are `[x, y, 1] @ matrix`. `error_deg` is the worst target's, noise included."""

    targets_deg: Points
    readings: Points
    matrix: Points
    error_deg: float

    def to_degrees(self, readings: Points) -> Points:
        return readings @ self.matrix[:2] + self.matrix[2]

    def save(self, folder: Path, part: int, time_s: float) -> None:
        number = len(list(folder.glob("gaze_calibration_*.json"))) + 1
        content = {
            "FormatVersion": 1,
            "Part": part,
            "Time": time_s,
            "TargetsDeg": self.targets_deg.tolist(),
            "Readings": self.readings.tolist(),
            "Matrix": self.matrix.tolist(),
            "WorstErrorDeg": self.error_deg,
        }
        with (folder / f"gaze_calibration_{number:02}.json").open("x", encoding="utf-8") as file:
            json.dump(content, file, indent=2)


def place_targets(count: int, screen: Screen) -> Points:
    """Out to 70% of the way to the screen's edges, in degrees."""
    return np.array(_LAYOUTS[count]) * 0.35 * np.array(screen.size_px) / screen.px_per_deg


def fit_gaze(targets_deg: Points, looks: list[Points]) -> GazeMap:
    """`looks` holds each target's samples.

    The error is taken over the samples, since any three medians fit perfectly, even of noise.
    """
    readings = np.array([np.median(look, axis=0) for look in looks], float)
    matrix = np.linalg.lstsq(np.c_[readings, np.ones(len(looks))], targets_deg, rcond=None)[0]
    errors = [
        np.median(np.linalg.norm(look @ matrix[:2] + matrix[2] - target, axis=1))
        for look, target in zip(looks, targets_deg, strict=True)
    ]
    return GazeMap(targets_deg, readings, matrix, float(max(errors)))


def calibrate_gaze(
    display: Display, targets: Points, recent: Callable[[], Points]
) -> GazeMap | None:
    """Step through the targets until a fit is good and accepted. None if the operator cancels."""
    display.keys()  # Any that were pressed before are no answer.
    text, found = f"Gaze calibration\n\n{_KEYS}\n\nPress space to begin.", None
    while True:
        display.show_text(text)
        key = _wait_for_key(display)
        if key == "escape" or (found and key == "space"):
            break
        looks = _collect_looks(display, targets, recent)
        if looks is None:
            key = "escape"
            break
        found = fit_gaze(targets, looks)
        text = f"The worst target is {found.error_deg:.1f} degrees off.\n\n"
        if found.error_deg <= WORST_ERROR_DEG:
            text += "Space: accept\nBackspace: calibrate again\nEscape: cancel"
        else:
            found = None
            text += f"The limit is {WORST_ERROR_DEG:g}.\nSpace: calibrate again\nEscape: cancel"
    display.clear()
    return None if key == "escape" else found


def _collect_looks(
    display: Display, targets: Points, recent: Callable[[], Points]
) -> list[Points] | None:
    looks: list[Points] = []
    while len(looks) < len(targets):
        display.show_target(*targets[len(looks)].tolist())
        display.wait(LOOK_S)
        key = _wait_for_key(display)
        if key == "escape":
            return None
        if key == "backspace":
            del looks[-1:]
        elif len(look := recent()) and not np.isnan(look).any():  # After a blink, the target stays.
            looks.append(look)
    return looks


def _wait_for_key(display: Display) -> str:
    while True:
        pressed = display.keys()
        for key in pressed:
            if key in ("space", "backspace", "escape"):
                return key
        display.wait(0.01)
