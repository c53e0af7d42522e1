import ctypes
import os
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from autonomic.hardware.rig.schema import Rig, Screen
from autonomic.screen.monitors import Monitor, choose_for_operator, list_monitors
from tests.support.isolated import run_elsewhere
from tests.support.lab import virtual_screen

MAIN, LEFT = Monitor(0, 0, 1920, 1080), Monitor(-1280, 0, 1280, 1024)
MIRROR, APART = Monitor(0, 0, 1280, 1024), Monitor(0, 0, 1920, 1080, x_screen=1)


@pytest.mark.parametrize(
    ("screen", "monitors", "chosen"),
    [
        ({}, [MAIN], None),
        ({"fullscreen": False}, [MAIN], MAIN),
        ({"operator_index": 1}, [MAIN], None),
        ({"index": 1}, [MAIN, MIRROR], None),
        ({"index": 1}, [LEFT, MAIN], LEFT),
        ({}, [LEFT, MAIN], MAIN),
        ({"index": 1}, [MAIN, MIRROR, LEFT], LEFT),
        ({"operator_index": 1}, [MAIN, APART], APART),
    ],
)
def test_the_operator_gets_a_monitor_that_the_subject_does_not_cover(screen, monitors, chosen):
    assert choose_for_operator(Screen(**screen), monitors) == chosen


def test_the_console_finds_its_monitor_in_qts_order_and_scale():
    from PyQt6.QtCore import QRect

    from autonomic.apps.console.window import find_qt_screen

    main = SimpleNamespace(geometry=lambda: QRect(0, 0, 1536, 864))
    left = SimpleNamespace(geometry=lambda: QRect(-1280, 0, 1024, 819))
    assert [find_qt_screen([main, left], place) for place in (LEFT, MAIN)] == [left, main]


def _press_a_key_on_the_second_screen():
    from autonomic.screen.display import ensure_display

    ensure_display(may_be_virtual=False)
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.calibration import Calibration
    from autonomic.screen.controls import Controls
    from autonomic.screen.stage import Stage

    rig, clock = Rig.model_validate({"screen": {"index": 1, "size_px": [320, 240]}}), Clock()
    with closing(Stage(Calibration(rig, {}))) as stage:
        controls, presses = Controls(rig, clock), []
        stage.take_keyboard()
        stage.redraw()
        second = {**os.environ, "DISPLAY": os.environ["DISPLAY"] + ".1"}
        subprocess.run(["xdotool", "mousemove", "--screen", "1", "9", "9", "key", "a"], env=second)
        give_up = clock.now() + 10
        while not presses and clock.now() < give_up:
            presses = controls.read_keys()
        from Xlib.display import Display

        shown = [len(Display().screen(n).root.query_tree().children) for n in (0, 1)]
        return stage.size_px, int(stage.capture()[0, 0, 0]), [p.key for p in presses], shown


@pytest.mark.skipif(sys.platform != "linux", reason="it needs an X server")
def test_the_subject_can_have_a_separate_x_screen():
    with virtual_screen("-screen", "1", "320x240x24") as name:
        found = run_elsewhere(
            _press_a_key_on_the_second_screen, env={**os.environ, "DISPLAY": name}
        )
    assert found == ((320, 240), 128, ["a"], [0, 1])


def _ask_windows_for_its_awareness():
    from autonomic.screen.display import ensure_display

    ensure_display(may_be_virtual=False)
    awareness = ctypes.c_int()
    ctypes.windll.shcore.GetProcessDpiAwareness(None, ctypes.byref(awareness))
    return awareness.value


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows scales what it tells a process")
def test_a_process_sees_real_pixels_with_no_help_from_qt():
    assert run_elsewhere(_ask_windows_for_its_awareness) == 2  # for each monitor


@pytest.mark.skipif(sys.platform != "linux", reason="X limits its connections")
def test_listing_the_monitors_leaves_no_connection_open(display):
    list_monitors()
    before = psutil.Process().num_fds()
    assert all(list_monitors() for _ in range(5))
    assert psutil.Process().num_fds() <= before
