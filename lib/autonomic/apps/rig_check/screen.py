"""Checking the subject's screen, and the light of the figures that are drawn on it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING

from autonomic.apps.rig_check.figures import measure_set, measure_spread, read_figure_sets
from autonomic.apps.rig_check.findings import Finding, doubted, failed, passed
from autonomic.conditions.study import Study
from autonomic.core.clock import Clock
from autonomic.core.errors import UserError
from autonomic.hardware.rig.calibration import Calibration
from autonomic.helpers.figures import FigureSet
from autonomic.screen.display import ensure_display
from autonomic.screen.light import TOLERANCE
from autonomic.screen.refresh import describe_wrong_rate
from autonomic.task.responses.stick import Stick

if TYPE_CHECKING:
    from autonomic.screen.stage import Stage


def open_stage(calibration: Calibration) -> closing[Stage]:
    ensure_display(may_be_virtual=calibration.rig.kind == "simulated")
    try:
        from autonomic.screen.stage import Stage
    except Exception as error:  # pyglet opens the display as it is imported
        raise UserError(f"The screen did not open: {error}. It needs OpenGL.") from error
    return closing(Stage(calibration))


def fill_screen(stage: Stage, grey: int) -> None:
    stage.window.color, stage.patch_is_white = (grey, grey, grey), grey > 128
    stage.redraw()


def check_screen(calibration: Calibration, study: Study) -> Iterator[Finding]:
    try:
        with open_stage(calibration) as stage:
            (width, height), scale = stage.size_px, stage.screen.px_per_deg
            size = f"{width} x {height} pixels, {width / scale:.0f} x {height / scale:.0f} degrees"
            yield passed("screen", f"Screen {stage.screen.index}: {size}.")
            yield _check_sync(stage, calibration.rig.kind)
            yield _check_hand_controls(stage, calibration)
            for name, figures in read_figure_sets(study).items():
                yield _check_figures(stage, name, figures)
    except UserError as error:
        yield failed("screen", str(error))


def _check_sync(stage: Stage, kind: str) -> Finding:
    if grid := stage.grid:
        if wrong := describe_wrong_rate(grid, stage.screen.refresh_hz):
            return doubted("vertical sync", wrong)
        return passed("vertical sync", f"Flips wait for the monitor, at {grid.rate_hz:g} Hz.")
    if kind == "simulated":
        return passed("vertical sync", "There is none, and a rehearsal needs none.")
    return doubted(
        "vertical sync",
        "Flips do not wait for the monitor, so pictures' onsets are uncertain by a frame. Turn "
        "vertical sync on in the graphics driver, and mirror no screen.",
    )


def _check_hand_controls(stage: Stage, calibration: Calibration) -> Finding:
    from autonomic.screen.controls import Controls

    rig = calibration.rig
    try:
        Controls(rig, Clock())
        Stick.open(stage.window, rig)
    except UserError as error:
        return failed("keyboard and stick", str(error))
    text = f"The {rig.screen.keyboard} keyboard opened. The stick is the {rig.controls.stick}."
    return passed("keyboard and stick", text)


def _check_figures(stage: Stage, name: str, figures: FigureSet) -> Finding:
    topic = f"figures '{name}'"
    try:
        luminances = measure_set(stage, figures)
    except UserError as error:
        return failed(topic, str(error))
    spread = measure_spread(luminances)
    if spread <= TOLERANCE:
        return passed(topic, f"{len(luminances)} figures, isoluminant within {spread:.3%}.")
    ordered = sorted(luminances, key=luminances.__getitem__)
    return failed(
        topic,
        f"'{ordered[-1]}' gives {spread:.2%} more light than '{ordered[0]}'; the limit is "
        f"{TOLERANCE:.1%}. Give them equal areas in stimuli/figures.toml, within the screen.",
    )
