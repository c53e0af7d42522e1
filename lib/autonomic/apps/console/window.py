"""The console's window."""

from __future__ import annotations

import os
import re
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QGuiApplication, QKeySequence, QShortcut
from PyQt6.QtWidgets import QPushButton

from autonomic.apps.console import look
from autonomic.apps.console.dashboard import Dashboard
from autonomic.apps.console.monitor import CommandSender, Monitor
from autonomic.apps.console.progress import Question, label_setting
from autonomic.apps.console.question_panel import Answers, QuestionPanel
from autonomic.screen import monitors
from autonomic.task.commands import Command

_PERIOD_S = 0.1
_MOST_BUSY = 0.2
"""The share of a core that redrawing may take. Beyond it, redraws come less often."""
_KEY_BOUNCE_MS = 600
"""Escape backs out of a panel. A second tap must not reach the subject's window, and stop it."""
_NOTE = "Text:"
_BEFORE_START = ("checklist", "signals")


def show_window(monitor: Monitor, sender: CommandSender) -> None:
    """Run until the session ends."""
    monitor.read_status()
    assert monitor.progress.rig
    place = monitors.choose_for_operator(monitor.progress.rig.screen, monitors.list_monitors())
    if place and sys.platform == "linux":  # a window cannot be moved to another X screen
        os.environ["DISPLAY"] = (
            re.sub(r"(\.\d+)?$", "", os.environ["DISPLAY"]) + f".{place.x_screen}"
        )
    application = look.start_application()
    window = ConsoleWindow(monitor, sender)
    window.open_quietly(place)
    monitor.keep_checking()
    spent_s = time.thread_time()

    def redraw() -> None:
        nonlocal spent_s
        if sender.is_over():
            application.exit()
            return
        cost_s, spent_s = time.thread_time() - spent_s, time.thread_time()
        timer.setInterval(round(1000 * min(max(_PERIOD_S, cost_s / _MOST_BUSY), 0.5)))
        window.refresh()

    timer = QTimer()
    timer.timeout.connect(redraw)
    timer.start(0)
    application.exec()


_QT_KEYS = {
    "pageup": "PgUp", "pagedown": "PgDown", "comma": ",", "period": ".", "slash": "/",
    "backslash": "\\", "semicolon": ";", "apostrophe": "'", "minus": "-", "equal": "=",
    "bracketleft": "[", "bracketright": "]", "quoteleft": "`", "grave": "`", "less": "<",
    "plus": "+", "pound": "#", "add": "+", "subtract": "-", "multiply": "*", "divide": "/",
    "decimal": ".",
}  # fmt: skip


class ConsoleWindow(Dashboard):
    """The dashboard, with the operator's commands and the session's questions.

    Its keys are never plain letters, so a subject who types while it has the keyboard does no
    harm. After a click or an answer it hands the keyboard back to the subject's window.
    """

    def __init__(self, monitor: Monitor, sender: CommandSender) -> None:
        super().__init__(monitor)
        assert monitor.progress.rig, "The task journals its start before it opens the console."
        self._sender, self._rig = sender, monitor.progress.rig
        self._question: Question | None = None
        self._raised = self._is_covered = False
        self.question_panel: QuestionPanel | None = None
        self.own_panel: QuestionPanel | None = None
        """The console's own question: a note's text, new settings, or whether to stop."""
        self.buttons: dict[str, QPushButton] = {}
        keys = self._rig.controls
        self._pause_key = _name_key(keys.pause_key)
        self._add_command("Pause", self._pause_key, self._pause_or_continue)
        self._add_command("Reward", "Ctrl+R", partial(self._send, "reward"))
        self._add_command("Recalibrate", "Ctrl+G", partial(self._send, "recalibrate"))
        self._add_command("Note", "Ctrl+N", self._ask_note)
        self._add_command("Adjust", "Ctrl+E", self._ask_settings)
        self.command_row.addStretch()
        self._add_command("Stop", _name_key(keys.stop_key), self._ask_stop)
        self.command_row.addSpacing(24)
        self._add_command(
            "PANIC", _name_key(keys.panic_key), partial(self._send, "panic"), "danger"
        )
        self.buttons["Reward"].setEnabled(self._rig.reward is not None)
        self.give_back_button.clicked.connect(self._give_keyboard_back)

    def open_quietly(self, place: monitors.Monitor | None = None) -> None:
        """Show the window, without taking the keyboard. With no `place` it shares the subject's."""
        self._is_covered = not place and self._rig.screen.fullscreen
        area = find_qt_screen(QGuiApplication.screens(), place).availableGeometry()
        self.resize(min(1360, area.width() - 20), min(860, area.height() - 60))
        self.move(area.right() - self.width() - 10, area.top() + 10)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.show()
        self._uncover_subject()

    def refresh(self) -> None:
        status, progress = self.redraw(), self.monitor.progress
        if self._rig.kind == "simulated" and progress.state != "starting" and not self._raised:
            self._raised = True  # a simulated subject's window opens later, and needs no viewer
            self.raise_()
        if progress.question != self._question:
            self._question = progress.question
            self._pose(progress.question)
        if self.question_panel and self._question and self._question.topic in _BEFORE_START:
            look.set_text(self.question_panel.detail, status.verdict * bool(self.traces.curves))
        held = self._is_held()
        text = f"{'Continue' if held else 'Pause'}  ({self._pause_key})"
        look.set_text(self.buttons["Pause"], text, "primary" if held else "")
        self.buttons["Recalibrate"].setEnabled(any(key[0] == "eye1" for key in self.traces.curves))
        self.buttons["Adjust"].setEnabled(bool(progress.settings))
        here, asking = self.isActiveWindow(), bool(self._question or self.own_panel)
        self._sender.say_typing(here and asking, status.now)
        self.show_keyboard(here=here, asking=asking, heard=self._rig.screen.keyboard == "ptb")

    def closeEvent(self, event: Any) -> None:
        """It closes with the session, and not before."""
        event.ignore()
        if not self.own_panel:
            self._ask_stop()

    def _add_command(self, name: str, key: str, act: Callable[[], None], role: str = "") -> None:
        def click() -> None:
            act()
            self._give_keyboard_back()

        def press() -> None:
            if button.isEnabled():
                act()

        button = self.buttons[name] = look.make_button(f"{name}  ({key})", click, role)
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.command_row.addWidget(button)
        shortcut = QShortcut(QKeySequence(key), self)
        shortcut.setAutoRepeat(False)  # a key held down gives one reward
        shortcut.activated.connect(press)

    def _send(self, name: Any) -> None:
        self._sender.send(Command(name))

    def _is_held(self) -> bool:
        return bool(self._question) or self.monitor.progress.state in ("pausing", "paused")

    def _pause_or_continue(self) -> None:
        if self.question_panel:
            self.question_panel.accept()
        else:
            self._send("continue" if self._is_held() else "pause")

    def _pose(self, question: Question | None) -> None:
        if self.question_panel:
            self.remove_panel(self.question_panel)
            self.question_panel = None
            self._uncover_subject()
        if question:
            accept = "Done" if question.topic == "cue" else "Continue"
            self.question_panel = QuestionPanel(question.text, question.items, self._answer, accept)
            self._show_panel(self.question_panel, takes_keyboard=self._rig.kind != "simulated")

    def _answer(self, answers: Answers | None) -> None:
        self._sender.send(Command("answer", answers=answers or {}))

    def _ask_note(self) -> None:
        if not self.own_panel:
            self.own_panel = QuestionPanel("Add a note", [_NOTE], self._save_note, "Save", "Cancel")
            self._show_panel(self.own_panel)

    def _save_note(self, answers: Answers | None) -> None:
        if answers and answers[_NOTE]:
            self._sender.send(Command("note", answers[_NOTE]))
        self._drop_own_panel()

    def _ask_settings(self) -> None:
        if self.own_panel:
            return
        settings = self.monitor.progress.settings.values()
        shown = {f"{label_setting(x)}:": (x.name, f"{x.value:g}") for x in settings}

        def send(answers: Answers | None) -> None:
            # Only what was edited, since the script's rule may have moved the others meanwhile.
            typed = (answers or {}).items()
            if changed := {shown[x][0]: text for x, text in typed if text not in ("", shown[x][1])}:
                self._sender.send(Command("adjust", answers=changed))
            self._drop_own_panel()

        panel = self.own_panel = QuestionPanel("Adjust", list(shown), send, "Apply", "Cancel")
        panel.detail.setText("From the next trial on.")
        for label, (_, value) in shown.items():
            panel.fields[label].setText(value)
            panel.fields[label].selectAll()
        self._show_panel(panel)

    def _ask_stop(self) -> None:
        if self.own_panel:  # Escape, the usual stop key, also backs out
            self.own_panel.refuse()
            return
        self.own_panel = QuestionPanel("Stop the session?", [], self._stop, "Stop", "Go on")
        self.own_panel.detail.setText("All data so far is kept, and the session can be resumed.")
        self._show_panel(self.own_panel)

    def _stop(self, answers: Answers | None) -> None:
        if answers is not None:
            self._send("stop")
        self._drop_own_panel()

    def _show_panel(self, panel: QuestionPanel, *, takes_keyboard: bool = True) -> None:
        self.add_panel(panel)
        if takes_keyboard:
            self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
            self.raise_()
            self.activateWindow()
            panel.take_focus()

    def _drop_own_panel(self) -> None:
        assert self.own_panel
        self.remove_panel(self.own_panel)
        self.own_panel = None
        QTimer.singleShot(_KEY_BOUNCE_MS, self._give_keyboard_back)

    def _give_keyboard_back(self) -> None:
        if not self.own_panel and not self._question:
            self._send("keyboard")
            self._uncover_subject()

    def _uncover_subject(self) -> None:
        if self._is_covered:
            self.lower()


def find_qt_screen(screens: Sequence[Any], place: monitors.Monitor | None) -> Any:
    """Qt numbers the monitors in its own way, and scales their sizes, but not their corners."""
    if not place:
        return screens[0]
    return min(
        screens, key=lambda s: abs(s.geometry().x() - place.x) + abs(s.geometry().y() - place.y)
    )


def _name_key(name: str) -> str:
    """PsychoPy's name for a key, as Qt spells it."""
    key = name.removeprefix("num_")
    spelt = "Num+" * (key != name) + _QT_KEYS.get(key.replace("_", ""), key)
    return QKeySequence(spelt).toString() or name
