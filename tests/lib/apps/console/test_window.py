import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QColor, QKeySequence
from PyQt6.QtTest import QTest

from autonomic.apps.console import look
from autonomic.apps.console.traces import outline
from autonomic.apps.console.window import ConsoleWindow
from autonomic.task.commands import Command
from tests.lib.apps.console.scene import (
    VOLTS,
    Scene,
    event,
    make_stream,
    question,
    start,
    start_qt,
    state,
    trial,
)


@pytest.fixture
def scene(tmp_path):
    return Scene(tmp_path, start(), state("running"))


@pytest.fixture
def window(scene):
    start_qt()
    window = ConsoleWindow(scene.monitor(), scene.sender)
    window.open_quietly()
    window.activateWindow()
    assert QTest.qWaitForWindowActive(window)
    window.refresh()
    yield window
    window.hide()
    window.deleteLater()


def click(button):
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def press(window, keys):
    QTest.keySequence(window, QKeySequence(keys))


def test_a_click_sends_its_command_and_hands_the_keyboard_back(scene, window):
    click(window.buttons["Pause"])
    scene.write(state("paused", reason="asked for"))
    window.refresh()
    assert window.state.text() == "Paused: asked for"
    assert window.buttons["Pause"].text() == "Continue  (F9)"
    click(window.buttons["Pause"])
    click(window.buttons["Reward"])
    assert scene.names() == ["pause", "keyboard", "continue", "keyboard", "reward", "keyboard"]


def test_keys_send_commands_but_a_subjects_keys_do_nothing(scene, window):
    for keys in ("Space", "Return", "R", "Left", "F9", "Ctrl+R", "Ctrl+G"):
        press(window, keys)
    assert scene.names() == ["pause", "reward"]
    assert "participant's keys are lost" in window.keyboard.text()


def test_recalibrate_is_offered_once_there_is_an_eye(scene, window):
    scene.record(make_stream("eye1", 100, ("pupil", "pupil", "mm")), np.ones((100, 1)))
    window.refresh()
    press(window, "Ctrl+G")
    assert scene.names() == ["recalibrate"]


def test_stop_asks_first_and_closing_the_window_only_asks(scene, window):
    click(window.buttons["Stop"])
    click(window.own_panel.refuse_button)
    press(window, "Esc")
    press(window, "Esc")
    assert window.own_panel is None
    assert not window.close()
    assert "stop" not in scene.names()
    click(window.own_panel.accept_button)
    assert scene.names()[-1] == "stop"


def test_panic_acts_at_once_even_while_something_is_asked(scene, window):
    press(window, "Ctrl+N")
    press(window, "F12")
    assert scene.shared.panic
    assert scene.names() == ["panic"]


def test_a_note_is_typed_and_sent(scene, window):
    click(window.buttons["Note"])
    QTest.keyClicks(window.focusWidget(), " <b>coughed ")
    QTest.keyClick(window.focusWidget(), Qt.Key.Key_Return)
    assert scene.sent == [Command("note", "<b>coughed")]


def test_the_checklist_is_filled_in_by_keyboard_and_answered_once(scene, window):
    scene.write(question("checklist", "Before you start", "Lenses & glasses", "Nozzle", "Room:"))
    window.refresh()
    panel = window.question_panel
    for key in (Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Return):
        QTest.keyClick(window.focusWidget(), key)
    QTest.keyClicks(window.focusWidget(), "21,5")
    assert panel.accept_button.text() == "Continue with 1 unticked"
    press(window, "F9")
    press(window, "F9")
    answers = {"Lenses & glasses": "yes", "Nozzle": "no", "Room:": "21,5"}
    assert scene.sent == [Command("answer", answers=answers)]


def test_a_value_is_typed_and_sent_by_enter(scene, window):
    scene.write(question("value", "Which current?", "mA:"))
    window.refresh()
    QTest.keyClicks(window.focusWidget(), "2,5")
    QTest.keyClick(window.focusWidget(), Qt.Key.Key_Return)
    assert scene.sent == [Command("answer", answers={"mA:": "2,5"})]


def test_a_question_answered_elsewhere_goes_and_the_same_one_can_come_again(scene, window):
    scene.write(question("cue", "Lights off"))
    window.refresh()
    click(window.question_panel.accept_button)
    scene.write({"type": "answer"}, question("cue", "Lights off"))
    window.refresh()
    assert window.question_panel.isVisible()
    scene.write({"type": "answer"})
    window.refresh()
    assert window.question_panel is None


def test_signals_marks_results_and_warnings_are_drawn(scene, window):
    values = np.zeros((12_000, 1))
    values[9_000] = 5
    scene.record(make_stream("daq", 1000, ("emg", "emg", "V", VOLTS)), values)
    warning = event("warning", "session", 11, detail="<i>Low</i> battery")
    scene.write(*trial(1, left=2, onset=9, correct=True), event("us", "puff", 9.0), warning)
    window.refresh()
    x, y = window.traces.curves["daq", "emg"].getData()
    assert x[np.argmax(y)] == pytest.approx(-3, abs=0.02)
    assert list(window.traces.marks["puff"].getData()[0]) == [-3, -3]
    assert (window.figures["Trial"].text(), window.figures["Time left"].text()) == ("1 / 3", "0:47")
    assert window.result.text.text() == "Correct: 1 of 1"
    assert "<i>Low</i> battery" in window.warnings.text()
    assert "<i>Low</i> battery" in window.log.toPlainText()


def test_eeg_is_paged(scene, window):
    stream = make_stream("eeg", 128, *[(f"E{n}", "eeg", "uV") for n in range(1, 11)])
    scene.record(stream, np.random.default_rng(0).normal(size=(256, 10)))
    pages = []
    for _ in range(3):
        window.refresh()
        pages.append({name for _, name in window.traces.curves})
        click(window.eeg_button)
    assert (len(pages[0]), pages[1], pages[2]) == (8, {"E9", "E10"}, pages[0])


def test_gaze_is_drawn_to_scale_with_y_up(scene, window):
    scene.shared.gaze_x, scene.shared.gaze_y, scene.shared.gaze_time = 10, 5, 0
    window.refresh()
    picture, frame = window.view.grab().toImage(), window.view.find_frame()
    per_deg = frame.width() / np.degrees(40 / 60)  # a screen 40 cm wide, 60 cm away
    place = (frame.center() + QPointF(10, -5) * per_deg).toPoint()
    assert picture.pixelColor(place) == QColor(look.WARN)


def test_an_outline_keeps_spikes_and_gaps():
    times, values = np.arange(-20_000, 0) / 2000, np.zeros(20_000)
    values[[777, 12_345]], values[5000:6000] = (3, -2), np.nan
    x, y = outline(times, values)
    assert len(x) <= 1000
    assert (np.nanmax(y), np.nanmin(y)) == (3, -2)
    assert np.isnan(y).mean() == pytest.approx(0.05, abs=0.005)
