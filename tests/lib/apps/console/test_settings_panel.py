"""Changing settings, in the terminal and in the window."""

import io

import pytest

from autonomic.apps.console.lines import Lines
from autonomic.apps.console.terminal import Terminal
from autonomic.apps.console.window import ConsoleWindow
from autonomic.core.entries import Adjustable, Adjusted, to_stored
from autonomic.task.commands import Command
from tests.lib.apps.console.scene import Scene, start, start_qt

SETTINGS = [
    Adjustable("window_deg", 6, "Radius", "deg", "a number from 1 to 15", "window_deg"),
    Adjustable("hold_s", 0.3, "Hold", "s", "a number from 0.1 to 10", "hold_s"),
    Adjusted("window_deg", 5.5, "script"),
]


@pytest.fixture
def scene(tmp_path):
    return Scene(tmp_path, start(), *map(to_stored, SETTINGS))


def test_the_terminal_asks_for_each_setting_and_sends_those_typed(scene):
    printed = io.StringIO()
    Terminal(scene.monitor(), scene.sender, Lines(printed), takes_keys=True).type("a\n\na\n0.8\n")
    assert scene.sent == [Command("adjust", answers={"hold_s": "0.8"})]
    assert "hold_s: Hold (from 0.1 to 10 s)" in printed.getvalue()


def test_the_window_shows_the_values_and_sends_those_edited(scene):
    start_qt()
    window = ConsoleWindow(scene.monitor(), scene.sender)
    window.refresh()
    assert window.settings.text() == "Settings: window_deg 5.5,  hold_s 0.3"
    window.buttons["Adjust"].click()
    radius, hold = window.own_panel.fields.values()
    assert radius.text() == "5.5"
    hold.setText("0.8")
    window.own_panel.accept()
    assert scene.sent == [Command("adjust", answers={"hold_s": "0.8"})]
    window.deleteLater()
