"""Tobii and Gazepoint, through ioHub's real server and their real plug-ins."""

import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError, UserError
from autonomic.hardware.drivers.trackers.iohub import IoHubDriver, confirm_rate
from autonomic.hardware.drivers.trackers.iohub_calibration import find_failure
from autonomic.hardware.rig import load_rig
from tests.lib.hardware.drivers.trackers.test_iohub import open_tracker
from tests.support import fake_tobii
from tests.support.fake_display import FakeDisplay, typing
from tests.support.fake_gazepoint import FakeGazepoint
from tests.support.isolated import run_isolated
from tests.support.readings import blocks, read_until

PLUGINS = Path(sys.prefix, "iohub-plugins")
QUICK = {"calibration": {"target_duration": 0.25, "target_delay": 0.25}}


@contextmanager
def pressing_space():
    done = threading.Event()

    def press():
        while not done.wait(0.3):
            subprocess.run(["xdotool", "key", "space"], check=True)

    threading.Thread(target=press, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def assert_gaze(tracker, px_per_deg):
    last = blocks(read_until(tracker, blocks))[-1].values[-1]
    assert last == pytest.approx([320 / px_per_deg, 0, 3.5], abs=0.01)


def calibrate_a_tobii_at_the_second_try():
    keys = {"rate_hz": 600, "calibration_points": 3, "iohub_settings": QUICK}
    tracker, px_per_deg = open_tracker(
        Clock(), iohub_device="eyetracker.hw.tobii.EyeTracker", **keys
    )
    with closing(tracker), pressing_space():
        assert tracker.streams[0].rate_hz == 600
        display = FakeDisplay(typing("space", "r"), time.sleep)
        tracker.calibrate(display)
        (asked,) = display.all("text")
        assert "Not calibrated: calibration status failure" in asked
        tracker.read()
        assert_gaze(tracker, px_per_deg)


def give_up_on_a_gazepoint_that_misses_a_point():
    server = FakeGazepoint()
    settings = QUICK | {"network_settings": {"ip_address": "127.0.0.1", "port": server.port}}
    keys = {"rate_hz": 150, "calibration_points": 3, "iohub_settings": settings}
    device = "eyetracker.hw.gazepoint.gp3.EyeTracker"
    tracker, px_per_deg = open_tracker(Clock(), iohub_device=device, **keys)
    with closing(tracker), pressing_space():
        assert_gaze(tracker, px_per_deg)
        server.missed = 1
        with pytest.raises(DeviceError, match=r"not calibrated \(2 of 3 points"):
            tracker.calibrate(FakeDisplay(typing("q"), time.sleep))
        server.missed = 0
        tracker.calibrate(FakeDisplay(typing(), time.sleep))
        tracker.read()
        assert_gaze(tracker, px_per_deg)


@pytest.mark.skipif(not PLUGINS.is_dir(), reason="`bootstrap.py test` installs ioHub's plug-ins")
@pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool is not installed")
@pytest.mark.parametrize(
    "story", [calibrate_a_tobii_at_the_second_try, give_up_on_a_gazepoint_that_misses_a_point]
)
def test_a_plug_in_records_at_the_rigs_rate_and_calibrates(story, tmp_path):
    for package in PLUGINS.glob("psychopy_eyetracker_*"):
        shutil.copytree(package, tmp_path / package.name)
    shutil.copy(fake_tobii.__file__, tmp_path / "tobii_research.py")
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    run_isolated(story, env={**os.environ, "PYTHONPATH": paths}, screen=True)


def test_another_rate_than_the_rig_asks_for_is_refused_whatever_iohub_states():
    at_60_hz = np.arange(30) / 60
    assert confirm_rate(IoHubDriver(driver="iohub"), 60, at_60_hz) == 60
    with pytest.raises(DeviceError, match="about 60 Hz, not at 600 Hz"):
        confirm_rate(IoHubDriver(driver="iohub", rate_hz=600), 60, at_60_hz)


def test_a_rate_is_recognised_in_samples_that_are_stamped_as_they_are_polled():
    polled = np.ceil(np.arange(30) / 150 / 0.005) * 0.005
    assert confirm_rate(IoHubDriver(driver="iohub", rate_hz=150), None, polled) == 150


def test_two_rates_in_a_rig_file_are_a_mistake(tmp_path):
    text = '[tracker]\ndriver = "iohub"\nrate_hz = 600\n'
    (tmp_path / "rig.toml").write_text(text + "iohub_settings.runtime_settings.sampling_rate = 60")
    with pytest.raises(UserError, match=r"tracker\.rate_hz: differs"):
        load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize(
    ("result", "eye", "failed"),
    [
        (201, "left", True),
        (None, "left", True),
        ({"status": "Calibration Aborted"}, "left", True),
        ({"status": "calibration_status_success_left_eye"}, "left", False),
        ({"status": "calibration_status_success_left_eye"}, "both", True),
        ({"SUMMARY": {"VALID_POINTS": 0}}, "left", True),
    ],
)
def test_a_calibration_counts_only_if_it_succeeded_for_the_rigs_eyes(result, eye, failed):
    assert bool(find_failure(result, eye)) == failed
