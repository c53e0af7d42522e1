import json
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from autonomic.core.clock import VirtualClock
from autonomic.core.errors import DeviceError
from autonomic.core.events import Event
from autonomic.hardware.drivers.open import open_source
from autonomic.hardware.drivers.trackers.eyelink import fetch_missing_edfs
from autonomic.hardware.interfaces import Blink, SourceContext
from autonomic.hardware.rig.schema import Rig
from tests.support import fake_eyelink
from tests.support.fake_display import FakeDisplay, typing
from tests.support.readings import blocks, notices, samples

PX_PER_DEG = Rig().screen.px_per_deg


@pytest.fixture
def booth(monkeypatch, tmp_path):
    clock = VirtualClock(10.0)

    def rig(**settings):
        return Rig.model_validate(
            {"tracker": {"driver": "eyelink", "address": "127.0.0.1", **settings}}
        )

    def open_tracker(**settings):
        return open_source(rig(**settings), "tracker", clock, SourceContext(tmp_path, "01", 1))

    def read(tracker, seconds):
        clock.jump_to(clock.now() + seconds)
        return list(tracker.read())

    host = fake_eyelink.install(monkeypatch, clock)
    return SimpleNamespace(host=host, clock=clock, rig=rig, open=open_tracker, read=read)


@pytest.mark.parametrize("rate_hz", [500, 2000])
def test_every_sample_arrives_in_degrees_with_its_time(booth, rate_hz):
    booth.host.gaze = lambda time_s: (960 + (time_s - 10) * PX_PER_DEG, 540 - 3 * PX_PER_DEG)
    tracker = booth.open(rate_hz=rate_hz, eye="right", pupil="diameter")
    (stream,) = tracker.streams
    assert (stream.name, stream.eye, stream.measure) == ("eye1", "right", "diameter")
    assert booth.host.settings["pupil_size_diameter"] == "YES"
    readings = [reading for _ in range(50) for reading in booth.read(tracker, 0.0107)]
    numbers, values = samples(readings)
    assert numbers.tolist() == list(range(len(numbers)))
    assert len(numbers) == pytest.approx(0.535 * rate_hz, abs=2)
    assert np.allclose(values[:, 1:], [3, 1001])
    for block in readings:
        assert block.at_time == pytest.approx(10 + block.values[-1, 0], abs=2e-5)


def test_a_blink_is_nan_and_is_marked_for_each_eye(booth):
    booth.host.blinks = [(10.1, 10.25)]
    readings = booth.read(booth.open(eye="both"), 0.5)
    assert np.isnan(samples(readings, "eye2")[1]).sum(axis=0).tolist() == [150] * 3
    marked = [(r.stream, r.onset, r.duration) for r in readings if isinstance(r, Blink)]
    times = pytest.approx(10.1, abs=0.001), pytest.approx(0.15, abs=0.001)
    assert marked == [("eye1", *times), ("eye2", *times)]


def test_samples_lost_on_the_link_leave_a_gap(booth):
    tracker = booth.open()
    readings = booth.read(tracker, 0.1) + booth.read(tracker, 5)
    numbers, _ = samples(readings)
    assert numbers[-1] == pytest.approx(5100, abs=1)
    assert np.diff(numbers).max() == pytest.approx(1001, abs=2)
    assert "lost" in notices(readings)


def test_the_rate_that_the_host_took_is_the_streams(booth):
    booth.host.rates = (500,)
    tracker = booth.open()
    assert tracker.streams[0].rate_hz == 500
    assert "500 Hz" in notices(tracker.read())


def test_events_become_short_ascii_messages_dated_back_to_their_onsets(booth):
    tracker = booth.open()
    trial = {"trial": 3, "trial_type": "Geräusch 5%"}
    tracker.tell(Event("trial_start", "session", 9.99, values={"note": "x\n" * 99}, **trial))
    tracker.tell(Event("white noise", "sound", 9.9958, **trial))
    tracker.tell(Event("noise", "marker", 10))
    tracker.tell(Event("rest", "session", 10))
    tracker.read()
    messages = booth.host.messages
    assert len(messages.pop(3)) == 119
    assert messages == [
        "DISPLAY_COORDS 0 0 1919 1079",
        "10 TRIALID 3",
        "10 !V TRIAL_VAR trial_type Gerausch 5_",
        "4 EVENT white_noise 3 Gerausch 5_",
        "0 EVENT rest n/a n/a",
        "CLOCK_SYNC 10.0000",
    ]


@pytest.mark.parametrize("zoom", [1, 2])
def test_calibration_draws_in_the_lent_window_and_recording_goes_on_after_a_gap(booth, zoom):
    booth.host.image_px = (192 * zoom, 160 * zoom)
    tracker = booth.open()
    booth.clock.jump_to(10.1)
    readings = []
    display = FakeDisplay(
        typing("return", "lshift", "c", "escape"), lambda _: readings.extend(booth.read(tracker, 1))
    )
    tracker.calibrate(display)
    assert display.all("target") == [pytest.approx((480 / PX_PER_DEG, 270 / PX_PER_DEG))]
    (image,) = display.all("image")
    assert image.shape == (160 * zoom, 192 * zoom, 3)
    assert image[0, 0].tolist() == [10, 20, 30]
    assert image[40 * zoom, 55 * zoom].tolist() == [0, 255, 0]  # the pupil's box
    assert image[60 * zoom, 120 * zoom].tolist() == [255, 0, 0]  # the search limits
    assert display.shown[-1][0] == "nothing"
    before, after = blocks(readings + booth.read(tracker, 0.1))
    assert (len(before.values), before.restarted, after.restarted) == (100, False, True)
    assert after.first == pytest.approx(4100, abs=2)


def test_a_host_that_went_idle_is_restarted_but_one_in_set_up_is_left_alone(booth):
    tracker = booth.open()
    booth.host.mode = fake_eyelink.C.IN_SETUP_MODE
    assert booth.read(tracker, 2) == []
    booth.host.mode = fake_eyelink.C.IN_IDLE_MODE
    assert "restarted" in notices(booth.read(tracker, 2))
    assert blocks(booth.read(tracker, 0.1))


def test_each_run_notes_a_new_file_before_recording_and_fetches_it(booth, tmp_path):
    for count in (1, 2):
        time.sleep(0.02)
        tracker = booth.open()
        assert len(list(tmp_path.glob("*.json"))) == count
        assert notices(tracker.close()) == ""
    for note in tmp_path.glob("*.json"):
        name = json.loads(note.read_text())["HostFile"]
        assert note.with_suffix(".edf").read_bytes() == booth.host.files[name]
    assert len(booth.host.files) == 2
    assert fetch_missing_edfs(booth.rig(), tmp_path) == []
    assert len(booth.host.connections) == 2


def test_the_file_is_fetched_into_a_folder_with_accents(booth, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := Path("données de Zoë")).mkdir()
    tracker = open_source(booth.rig(), "tracker", booth.clock, SourceContext(folder, "01", 1))
    assert notices(tracker.close()) == ""
    assert [edf.read_bytes() for edf in folder.glob("*.edf")] == list(booth.host.files.values())
    assert Path.cwd() == tmp_path


def test_a_lost_link_ends_the_recording_and_the_file_is_fetched_later(booth, tmp_path):
    tracker = booth.open()
    booth.host.connected = False
    tracker.tell(Event("us", "puff", 10))
    with pytest.raises(DeviceError, match="link is down"):
        tracker.read()
    assert "was not fetched" in notices(tracker.close())
    with pytest.raises(DeviceError, match="does not answer"):
        fetch_missing_edfs(booth.rig(), tmp_path)
    booth.host.connected = True
    (edf,) = fetch_missing_edfs(booth.rig(), tmp_path)
    assert [edf.read_bytes()] == list(booth.host.files.values())


@pytest.mark.parametrize("damage", [lambda data: data[:-3], lambda data: data[::-1]])
def test_a_damaged_transfer_is_not_kept(booth, tmp_path, damage):
    booth.host.transfer = damage
    assert "was not fetched" in notices(booth.open().close())
    with pytest.raises(DeviceError, match="file manager"):
        fetch_missing_edfs(booth.rig(), tmp_path)
    assert [path.suffix for path in tmp_path.iterdir()] == [".json"]


def test_nothing_reaches_pylink_after_close(booth):
    tracker = booth.open()
    tracker.close()
    for call in (
        tracker.read,
        lambda: tracker.tell(Event("cs", "sound", 10)),
        lambda: tracker.calibrate(None),
    ):
        with pytest.raises(DeviceError, match="closed"):
            call()
    assert tracker.close() == []


@pytest.mark.parametrize("address", ["", "eyelink host"])
def test_no_connection_is_tried_without_an_address(booth, address):
    with pytest.raises(DeviceError, match=r"tracker\.address"):
        booth.open(address=address)
    assert booth.host.connections == []


@pytest.mark.parametrize(
    ("command", "cause"), [("heuristic_filtre 1 1", "refused"), ("active_eye = RIGHT", "left eye")]
)
def test_a_command_that_fails_or_changes_the_eye_stops_the_start(booth, command, cause):
    with pytest.raises(DeviceError, match=cause):
        booth.open(commands=["heuristic_filter 1 1", command])
    assert booth.host.connections[0]._closed
