import sys
import time
from types import SimpleNamespace

import pytest
import wakepy

from autonomic.core import layout
from autonomic.core.entries import Logged
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.outputs.markers import assign_codes
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.recording.provenance import write_manifest
from autonomic.screen import awake
from autonomic.task.recorder import Options, Recorder
from tests.support.lab import virtual_screen


@pytest.mark.parametrize(
    ("wall_s", "clock_s", "said"),
    [
        (0.5, 0.5, ""),
        (4.2, 4.0, ""),
        (600.5, 600.5, "jumped by 600 s"),  # sleep on Windows
        (600.5, 0.5, "600 s passed"),  # sleep elsewhere
        (-59.5, 0.5, "set back by 60 s"),
    ],
)
def test_only_a_jump_is_called_one(wall_s, clock_s, said):
    text = awake.describe_jump(wall_s, clock_s)
    assert said in text and bool(text) == bool(said)


def test_a_recording_holds_off_sleep_throughout_and_logs_a_jump(tmp_path, monkeypatch):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    times = SimpleNamespace(time=time.time, perf_counter=time.perf_counter)
    monkeypatch.setattr(awake, "time", times)
    rig = load_rig("desktop")
    run = layout.claim_run(tmp_path / "out", "01", 1, "bare", simulated=False)
    write_manifest(run, rig, assign_codes([], rig), paradigm="bare", study=tmp_path)
    recorder = Recorder(run, Calibration.load(rig), Doses(), Options())
    engine = recorder.engine

    def list_warnings():
        events = [entry.event for entry in engine.last_entries if isinstance(entry, Logged)]
        return [event.detail for event in events if event.name == "warning"]

    try:
        recorder.open()
        recorder.begin()
        engine.wait(engine.clock.now() + 30, lambda: wakepy.modecount() == 2)
        engine.wait(engine.clock.now() + 0.6)
        assert [mode.active for mode in wakepy.global_modes()] == [True, True]
        times.time = lambda: time.time() + 300
        assert engine.wait(engine.clock.now() + 30, list_warnings)
    finally:
        recorder.close()
    assert "300 s passed" in list_warnings()[0]
    assert wakepy.modecount() == 0


def test_a_refusal_is_reported(monkeypatch):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", "disabled:")
    vigil = awake.Vigil(warns_of_refusal=True)
    vigil.close()
    vigil._thread.join()
    assert "refused to stay awake" in vigil.warnings[0]


@pytest.mark.skipif(sys.platform != "linux", reason="it needs an X server")
def test_x_does_not_blank_the_screen(monkeypatch):
    monkeypatch.setattr(awake, "_PERIOD_S", 0.05)
    with virtual_screen() as name:
        monkeypatch.setenv("DISPLAY", name)
        server = pytest.importorskip("Xlib.display").Display(name)
        server.force_screen_saver(1)

        def is_blank():
            return server.screen().root.screensaver_query_info().state == 1

        assert is_blank()
        vigil, give_up = awake.Vigil(warns_of_refusal=False), time.monotonic() + 20
        while is_blank() and time.monotonic() < give_up:
            time.sleep(0.02)
        vigil.close()
        assert not is_blank()
        server.close()
