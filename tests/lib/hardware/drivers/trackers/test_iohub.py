import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.open import open_source
from autonomic.hardware.drivers.trackers.iohub import convert_sample
from autonomic.hardware.interfaces import Blink, SourceContext
from autonomic.hardware.rig.schema import Rig
from tests.support.isolated import isolated
from tests.support.readings import blocks, read_until, samples


def open_tracker(clock, **settings):
    tables = {"screen": {"size_px": (1280, 1024)}, "tracker": {"driver": "iohub", **settings}}
    rig = Rig.model_validate(tables)
    return open_source(rig, "tracker", clock, SourceContext(None, "01", 1)), rig.screen.px_per_deg


@pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool is not installed")
@isolated(screen=True)
def test_the_mouse_tracker_gives_gaze_and_blinks_and_its_death_is_noticed():
    clock = Clock()
    tracker, px_per_deg = open_tracker(clock)
    readings = []

    def do(*command, until):
        subprocess.run(["xdotool", *command], check=True)
        readings.extend(read_until(tracker, lambda new: blocks(new) and until(new)))
        return clock.now()

    def last(new):
        return blocks(new)[-1].values[-1]

    try:
        (stream,) = tracker.streams
        assert (stream.name, stream.rate_hz, stream.eye) == ("eye1", 50, "right")
        assert (stream.measure, stream.channels[2].units) == ("diameter", "mm")
        there = [200 / px_per_deg, 100 / px_per_deg, 5]
        moved = do("mousemove", "840", "412", until=lambda new: np.allclose(last(new), there))
        shut = do("mousedown", "1", "mousedown", "3", until=lambda new: np.isnan(last(new)).all())
        do("mouseup", "1", "mouseup", "3", until=lambda new: any(isinstance(r, Blink) for r in new))
        (blink,) = (reading for reading in readings if isinstance(reading, Blink))
        assert moved - 0.05 < blink.onset < shut
        assert np.all(np.diff(samples(readings)[0]) == 1)
        server = psutil.Process(tracker._hub._server_process.pid)
        server.kill()
        with pytest.raises(DeviceError, match="has stopped"):
            read_until(tracker, lambda _: False)
    finally:
        tracker.close()


KILLED_CLIENT = """
import os, pathlib, sys
from tests.lib.hardware.drivers.trackers.test_iohub import Clock, open_tracker
tracker, _ = open_tracker(Clock())
pathlib.Path(sys.argv[1]).write_text(str(tracker._hub._server_process.pid))
os._exit(9)
"""


@isolated(screen=True)
def test_the_server_does_not_outlive_a_killed_client(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED_CLIENT, tmp_path / "pid"])
    give_up = time.monotonic() + 20
    with suppress(psutil.NoSuchProcess):
        server = psutil.Process(int((tmp_path / "pid").read_text()))
        while server.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > give_up:
                server.kill()
                pytest.fail("the server still runs, and holds its port")
            time.sleep(0.05)


@isolated
def test_a_port_in_use_is_refused():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        with pytest.raises(DeviceError, match="is in use"):
            open_tracker(Clock(), iohub_port=other.getsockname()[1])


@pytest.mark.parametrize(
    ("status", "seen"), [(0, "left right"), (20, "right"), (2, "left"), (22, "")]
)
def test_an_unseen_eye_of_two_is_never_at_the_centre(status, seen):
    fields = {"gaze_x": 0, "gaze_y": 0, "pupil_measure1": 4}
    both = {f"{eye}_{name}": value for eye in ("left", "right") for name, value in fields.items()}
    for eye in ("left", "right"):
        row = convert_sample(SimpleNamespace(status=status, **both), eye, "pupil_measure1", 40)
        assert np.isfinite(row).tolist() == [eye in seen] * 3
