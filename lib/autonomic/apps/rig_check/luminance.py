"""`autonomic calibrate luminance`: the screen's greys, and their drift (Mitz et al., 2017)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from autonomic.apps.rig_check.asking import ask, ask_reading
from autonomic.apps.rig_check.screen import fill_screen, open_stage
from autonomic.core.errors import UserError, warn
from autonomic.hardware.rig.calibration import Calibration
from autonomic.screen.monitors import is_shared

GREYS = (0, 32, 64, 96, 128, 160, 192, 224, 255)
DRIFT = 0.05
_FIRST_STEADY_GREY = 64  # below it, stray light and the meter's last digit outweigh any drift
_PATCH_PX = (600, 600)


def calibrate_luminance(calibration: Calibration) -> list[str]:
    """Measure and store, and return the screen's history as lines of text."""
    ask(
        "Let the monitor warm up for half an hour, light the room as for a session, and aim the "
        "photometer at the screen's centre.\nPress Enter to begin, or q at any time to give up:"
    )
    points: list[tuple[int, float]] = []
    with open_stage(_leave_room_to_type(calibration)) as stage:
        for grey in GREYS:
            show, likely = partial(fill_screen, stage, grey), _expect(points, grey)
            reading = ask_reading(f"Grey {grey}", "cd/m2", likely, show, may_be_zero=grey < 64)
            points.append((grey, reading))
    readings = [reading for _, reading in points]
    if readings != sorted(readings) or readings[0] == readings[-1]:
        raise UserError(
            "The readings do not rise from black to white. Turn off the monitor's dynamic "
            "contrast, hold the photometer still, and start again. Nothing was stored."
        )
    entries = calibration.add("luminance", points).list_entries("luminance")
    if drift := describe_drift(entries):
        warn(drift)
    return [_describe(entry) for entry in entries]


def describe_drift(entries: Sequence[dict[str, Any]]) -> str:
    """A warning if the newest readings are far from the first or from those just before."""
    if len(entries) < 2:
        return ""
    changes = []
    for old in (entries[-2], entries[0]):  # a slow decline shows only against the first
        before = dict(old["points"])
        changes += [
            (reading / before[grey] - 1, grey, old["date"][:10])
            for grey, reading in entries[-1]["points"]
            if grey >= _FIRST_STEADY_GREY and before.get(grey)
        ]
    change, grey, day = max(changes, key=lambda change: abs(change[0]), default=(0, 0, ""))
    if abs(change) <= DRIFT:
        return ""
    return (
        f"The screen has drifted: grey {grey} is {abs(change):.0%} "
        f"{'brighter' if change > 0 else 'dimmer'} than on {day}, which moves the pupil. Set the "
        "monitor back and calibrate again, or compare no pupil sizes across those dates."
    )


def _leave_room_to_type(calibration: Calibration) -> Calibration:
    """On a rig with one screen, the greys fill a window, or they would hide the questions."""
    rig = calibration.rig
    if not is_shared(rig.screen):
        return calibration
    screen = rig.screen.model_copy(update={"fullscreen": False, "size_px": _PATCH_PX})
    return replace(calibration, rig=rig.model_copy(update={"screen": screen}))


def _expect(points: Sequence[tuple[int, float]], grey: int) -> tuple[float, float]:
    """From no dimmer than the last grey, to what a very steep gamma of 3.5 would give."""
    if len(points) < 2 or not points[-1][1]:
        return (points[-1][1] if points else 0.0), 20.0
    last_grey, last = points[-1]
    return last, last * (grey / last_grey) ** 3.5


def _describe(entry: dict[str, Any]) -> str:
    greys, readings = np.array(sorted(entry["points"])).T
    black, white = readings[0], readings[-1]
    lit = (greys > 0) & (readings > black)
    x, y = np.log(greys[lit] / 255), np.log((readings[lit] - black) / (white - black))
    gamma = f", gamma {x @ y / (x @ x):.2f}" if x.any() else ""
    middle = np.interp(128, greys, readings)
    return f"{entry['date'][:10]}: black {black:g}, grey {middle:g}, white {white:g} cd/m2{gamma}"
