"""A rating leaves the luminance of the frames that are really drawn as it was."""

import contextlib

import numpy as np
import pytest

from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.screen.light import measure_luminance
from autonomic.screen.panels import ScalePanel, TypingPanel


@pytest.fixture(scope="module")
def stage(display):
    from autonomic.screen.stage import Stage

    with contextlib.closing(Stage(Calibration.load(load_rig("simulated")))) as stage:
        yield stage


def draw(stage, panel):
    stage.switch(panel.stimuli, ())
    pixels = stage.capture()
    stage.switch((), panel.stimuli)
    return pixels


def list_frames(stage):
    slider = ScalePanel(stage, "How likely is the noise?", ["No", "Unsure", "Yes"], [], None)
    for place in (None, 0, 0.37, 1):
        slider.mark(place)
        yield slider, draw(stage, slider)
    labels = ["أبدًا", "أحيانًا", "غالبًا"]
    row = ScalePanel(stage, "هل أنت مرتاح؟", labels, list("54321"), 5, heading="الآن", centred=True)
    yield row, draw(stage, row)
    typing = TypingPanel(stage, "Why?")
    typing.write("Because of this and that. " * 6)
    yield typing, draw(stage, typing)


@pytest.mark.parametrize("grey", [64, 128, 200])
def test_the_part_of_the_screen_that_a_panel_covers_keeps_its_luminance(stage, grey):
    stage.window.color = (grey,) * 3
    seen = set()
    for panel, pixels in list_frames(stage):
        covered = pixels[(pixels != grey).any(axis=2)]
        assert panel.keeps_luminance
        assert np.abs(covered.astype(int) - grey).max() > 20
        assert measure_luminance(covered, stage.curve) == pytest.approx(stage.curve[grey], 0.002)
        seen.add(pixels.tobytes())
    assert len(seen) == 6


@pytest.mark.parametrize("grey", [0, 255])
def test_on_black_or_white_it_can_be_read_and_says_that_it_cannot_keep_it(stage, grey):
    stage.window.color = (grey,) * 3
    panel, pixels = next(list_frames(stage))
    assert np.abs(pixels.astype(int) - grey).max() > 70
    assert not panel.keeps_luminance
