"""PsychoPy's own keyboard class reads a stand-in for psychtoolbox's queue."""

import ctypes
import sys
from collections import deque
from types import SimpleNamespace

import pytest

from autonomic.core.clock import Clock
from autonomic.core.workers import make_shared_state
from autonomic.hardware.rig.schema import Rig

SPACE, ESCAPE, F9, F12, RIGHT_SHIFT = 32, 27, 120, 123, 161  # as Windows numbers them


@pytest.fixture
def ptb(display, monkeypatch):
    """As on Windows while another program's window has the keyboard."""
    import psychtoolbox
    from psychopy import event
    from psychopy.hardware import DeviceManager, keyboard
    from psychopy.tools import systemtools

    from autonomic.screen.controls import Controls

    queue = SimpleNamespace(_evts=deque(), dev=None, start=list, stop=list, _flushEvts=list)
    queue._clearEvents = queue._evts.clear
    opening = keyboard.KeyboardDevice.__init__
    monkeypatch.setattr(opening, "__defaults__", (*opening.__defaults__[:-1], True))
    monkeypatch.setattr(systemtools, "isRegisteredApp", lambda: False)
    monkeypatch.setattr(
        keyboard, "hid", SimpleNamespace(get_keyboard_indices=lambda: ([0], [], [])), raising=False
    )
    monkeypatch.setattr(keyboard, "havePTB", True)
    monkeypatch.setattr(keyboard, "keyNames", keyboard.keyNamesWin)
    monkeypatch.setattr(keyboard._keyBuffers, "getBuffer", lambda *_: queue)
    monkeypatch.setattr(DeviceManager, "devices", {})
    for name in ("_backend", "_instance"):
        monkeypatch.setattr(keyboard.KeyboardDevice, name, None)
    clock, shared = Clock(), make_shared_state()
    rig = Rig.model_validate({"kind": "desktop", "screen": {"keyboard": "ptb"}})
    controls = Controls(rig, clock, shared)
    event.clearEvents("keyboard")

    def hear(*codes, edges=(True, False), at_window=""):
        now = psychtoolbox.GetSecs()
        queue._evts += [{"keycode": c, "down": down, "time": now} for c in codes for down in edges]
        if at_window:
            event._onPygletKey(at_window, 0, emulated=True)
        return [press.key for press in controls.read_keys()]

    return SimpleNamespace(hear=hear, shared=shared, clock=clock)


def test_each_press_is_heard_once_whichever_window_has_the_keyboard(ptb):
    assert ptb.hear(SPACE, RIGHT_SHIFT) == ["space", "rshift"]
    assert ptb.hear(SPACE, edges=[True], at_window="space") == ["space"]
    assert ptb.hear(SPACE, edges=[False]) == []


def test_stop_and_pause_count_only_at_the_subjects_window(ptb):
    assert ptb.hear(ESCAPE, F9) == []
    assert ptb.hear(ESCAPE, at_window="escape") == ["escape"]


def test_the_operators_text_is_no_response_but_panic_still_works(ptb):
    ptb.shared.typing_until = ptb.clock.now() + 60
    assert ptb.hear(SPACE, F12) == ["f12"]
    ptb.shared.typing_until = ptb.clock.now() - 0.1
    assert ptb.hear(SPACE) == ["space"]


@pytest.mark.skipif(sys.platform != "win32", reason="it posts Windows's own key messages")
def test_the_window_tells_the_two_shifts_apart(display):
    from autonomic.hardware.rig import load_rig
    from autonomic.hardware.rig.calibration import Calibration
    from autonomic.screen.controls import Controls
    from autonomic.screen.stage import Stage

    rig = load_rig("simulated")
    stage = Stage(Calibration(rig, {}))
    try:
        controls = Controls(rig, Clock())
        for scan_code in (0x2A, 0x36):
            ctypes.windll.user32.PostMessageW(
                stage.window.winHandle._hwnd, 0x100, 0x10, scan_code << 16
            )
        assert [press.key for press in controls.read_keys()] == ["lshift", "rshift"]
    finally:
        stage.close()
