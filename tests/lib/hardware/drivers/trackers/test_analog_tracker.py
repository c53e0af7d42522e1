import json
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from autonomic.core.clock import Clock
from autonomic.hardware.drivers.open import open_source
from autonomic.hardware.drivers.trackers import analog, gaze_calibration
from autonomic.hardware.drivers.trackers.gaze_calibration import (
    calibrate_gaze,
    fit_gaze,
    place_targets,
)
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.rig.devices import source_names
from autonomic.hardware.rig.schema import Rig
from tests.support.fake_daq import fake_daq
from tests.support.fake_display import FakeDisplay, typing
from tests.support.readings import notices, read_for, samples

KINDS = ("pupil", "gaze_y", "gaze_x")
TARGETS = place_targets(3, Rig().screen)


def to_volts(x_deg, y_deg):
    """A tracker that is turned a little, and upside down."""
    return np.array([0.2 * x_deg + 0.02 * y_deg + 0.5, -0.15 * y_deg - 1])


@pytest.fixture
def booth(tmp_path, monkeypatch):
    for module in (analog, gaze_calibration):
        monkeypatch.setattr(module, "LOOK_S", 0.02)
    with fake_daq() as daq:
        channels = {kind: {"input": f"ai{i}", "kind": kind} for i, kind in enumerate(KINDS)}
        rig = Rig.model_validate(
            {
                "daq": {"grpc_port": daq.grpc_port(), "channels": channels},
                "tracker": {"driver": "analog", "lost_below": -4.5, "calibration_points": 5},
            }
        )
        assert source_names(rig) == ["daq"]

        def look(x_deg, y_deg, pupil=2.0):
            for number, volts in enumerate([pupil, *to_volts(x_deg, y_deg)[::-1]]):
                daq.feed(f"ai{number}", volts)
            time.sleep(0.025)
            return read_for(tracker, 0.01)

        with closing(open_source(rig, "daq", Clock(), SourceContext(tmp_path, "01", 1))) as tracker:
            yield SimpleNamespace(tracker=tracker, look=look)


def test_gaze_is_unknown_until_calibrated_and_then_in_degrees(booth, tmp_path):
    before = samples(booth.look(4, -3), "eye1")[1][-1]
    assert np.isnan(before[:2]).all() and before[2] == 2

    def operator(display):
        what, content = display.shown[-1]
        if what == "target":
            booth.look(*content)
        return ["space"]

    booth.tracker.calibrate(FakeDisplay(operator, lambda _: booth.tracker.read()))
    assert samples(booth.look(4, -3), "eye1")[1][-1] == pytest.approx([4, -3, 2], abs=1e-3)
    saved = json.loads((tmp_path / "gaze_calibration_01.json").read_text())
    assert np.r_[to_volts(4, -3), 1] @ saved["Matrix"] == pytest.approx([4, -3], abs=1e-3)

    blink = booth.look(0, 0, pupil=-5)
    assert np.isnan(samples(blink, "eye1")[1][-1]).all()
    assert samples(blink, "daq")[1][-1] == pytest.approx([-5, -1, 0.5])
    assert {channel.kind for channel in booth.tracker.streams[0].channels} == {"other"}


def test_cancelling_the_first_calibration_is_reported(booth, tmp_path):
    booth.tracker.calibrate(FakeDisplay(typing("x", "space", "escape"), lambda _: None))
    assert "not been calibrated" in notices(booth.tracker.read())
    assert list(tmp_path.iterdir()) == []


def test_a_blink_keeps_the_target_and_backspace_goes_back():
    a, b, c = (to_volts(*target)[None] for target in TARGETS)
    looks = iter([c, a * np.nan, a, b, c])
    keys = typing("x", "space", "space", "backspace", *["space"] * 5)
    display = FakeDisplay(keys, lambda _: None)
    found = calibrate_gaze(display, TARGETS, lambda: next(looks))
    assert display.all("target") == [tuple(TARGETS[i]) for i in (0, 1, 0, 0, 1, 2)]
    assert found.to_degrees(to_volts(1, 2)) == pytest.approx([1, 2])


def test_a_subject_who_never_moves_the_eyes_cannot_be_accepted():
    noise = np.random.default_rng(1).normal
    assert fit_gaze(TARGETS, list(noise(1, 0.01, (3, 200, 2)))).error_deg > 10
    display = FakeDisplay(typing("x", *["space"] * 5, "escape"), lambda _: None)
    assert calibrate_gaze(display, TARGETS, lambda: noise(1, 0.01, (200, 2))) is None
    assert "The limit is 2" in display.all("text")[-1]
