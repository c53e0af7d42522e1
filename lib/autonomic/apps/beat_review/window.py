"""The window of `autonomic review`. It is given the ECG alone, so it is blind to events."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from PyQt6 import QtCore, QtGui, QtWidgets

from autonomic.apps.beat_review.plots import ReviewPlots
from autonomic.core.errors import UserError
from autonomic_analysis.measures.heart.review import Review
from autonomic_analysis.signals.stretches import Indices, merge

WIDTH_S = 8  # human seconds
WIDTHS_S = (0.25, 64)
CURSOR_STEPS = 200  # across the plot

HELP = {
    "Go": "<b>N</b>, <b>P</b> next, previous flag · <b>← →</b> cursor · <b>Shift+← →</b> beat · "
    "<b>PgUp PgDn</b> page · <b>↑ ↓</b> zoom · or click a plot",
    "Beats": "<b>A</b> add at the nearest peak · <b>D</b> delete · <b>M</b> move a beat here · "
    "<b>Shift+A</b>, <b>Shift+M</b> exactly at the cursor",
    "Intervals": "<b>Enter</b> accept and go on · <b>X</b> exclude and go on · "
    "<b>S</b> start or drop a selection for either",
    "Clusters": "<b>C</b>, <b>Shift+C</b> next, previous · <b>V</b> visit its next beat · "
    "<b>Shift+Enter</b> accept, <b>Shift+X</b> exclude, <b>Shift+D</b> delete all its beats",
    "Review": "<b>U</b> undo · <b>R</b> redo · <b>Q</b> done with this recording · "
    "<b>Esc</b> stop. Every change is saved at once.",
}


class ReviewWindow(QtWidgets.QWidget):
    """Steps through the flagged places and the clusters by keyboard."""

    def __init__(self, review: Review, title: str) -> None:
        super().__init__()
        self.review, self.cluster = review, 0
        self.go_on = False  # whether to open the next recording when this window closes
        self.cursor_s = self._centre_s = review.ecg.start_s
        self._width_s = WIDTH_S / review.speed
        self._anchor_s: float | None = None
        self._actions = {
            QtGui.QKeySequence(key).toString(): action
            for keys, action in self._list_actions().items()
            for key in keys.split()
        }
        self.setWindowTitle(f"Review of beats: {title}")
        self._lay_out()
        message = self._go_to_flag(1)
        self.plots.draw_cluster(0)
        self._draw(" ".join(review.beats.warnings) or message)

    def _list_actions(self) -> dict[str, Callable[[], str | None]]:
        review = self.review
        return {
            "N Space": partial(self._go_to_flag, 1),
            "P": partial(self._go_to_flag, -1),
            "Right": partial(self._shift, 1 / CURSOR_STEPS),
            "Left": partial(self._shift, -1 / CURSOR_STEPS),
            "PgDown": partial(self._shift, 0.9),
            "PgUp": partial(self._shift, -0.9),
            "Shift+Right": partial(self._go_to_beat, 1),
            "Shift+Left": partial(self._go_to_beat, -1),
            "Up": partial(self._zoom, 0.5),
            "Down": partial(self._zoom, 2),
            "A Ins": lambda: self._add(review.snap(self.cursor_s)),
            "Shift+A": lambda: self._add(self.cursor_s),
            "M": lambda: self._move(review.snap(self.cursor_s)),
            "Shift+M": lambda: self._move(self.cursor_s),
            "D Del Backspace": self._delete,
            "Return Enter": partial(self._decide, review.accept),
            "X": partial(self._decide, review.exclude),
            "S": self._select,
            "C": partial(self._turn_cluster, 1),
            "Shift+C": partial(self._turn_cluster, -1),
            "V": self._visit_cluster,
            "Shift+Return Shift+Enter": partial(self._decide_cluster, review.accept),
            "Shift+X": partial(self._decide_cluster, review.exclude),
            "Shift+D": lambda: review.delete(review.find_members(self.cluster)),
            "U Ctrl+Z": partial(self._retrace, review.undo, "undo"),
            "R Ctrl+Y Ctrl+Shift+Z": partial(self._retrace, review.redo, "redo"),
            "Q": partial(self._finish, go_on=True),
            "Esc": partial(self._finish, go_on=False),
        }

    def _lay_out(self) -> None:
        self.plots, self.summary = ReviewPlots(self.review), QtWidgets.QLabel()
        self.plots.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.plots.scene().sigMouseClicked.connect(self._click)
        self.summary.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.summary.setWordWrap(True)
        self.summary.setStyleSheet("font-weight: bold")
        rows = (
            f"<tr><td>{name}&nbsp;&nbsp;</td><td>{keys}</td></tr>" for name, keys in HELP.items()
        )
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.summary)
        layout.addWidget(self.plots, stretch=1)
        layout.addWidget(QtWidgets.QLabel(f"<table>{''.join(rows)}</table>"))
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.StrongFocus)
        self.resize(1200, 720)

    def keyPressEvent(self, event: QtGui.QKeyEvent | None) -> None:
        """Do what the key stands for, and redraw."""
        assert event is not None
        # macOS reports the arrows as keys of the keypad.
        modifiers = event.modifiers() & ~QtCore.Qt.KeyboardModifier.KeypadModifier
        keys = QtGui.QKeySequence(cast(int, modifiers.value) | event.key())
        action = self._actions.get(keys.toString())
        if action is None:
            return
        try:
            message = action()
        except OSError as error:
            message = f"That change was not made: {self.review.path} cannot be saved ({error})."
        self._draw(message)

    def _click(self, event: Any) -> None:
        for plot in (self.plots.ecg, self.plots.intervals):
            if plot.vb.sceneBoundingRect().contains(event.scenePos()):
                self._go(plot.vb.mapSceneToView(event.scenePos()).x())
                self._draw(None)

    def _draw(self, message: str | None) -> None:
        review, half_s = self.review, self._width_s / 2
        chosen = merge(review.beats.times_s[self._choose()[:, None] + np.arange(2)])
        self.plots.draw_ecg(self._centre_s - half_s, self._centre_s + half_s, self.cursor_s, chosen)
        self.plots.draw_intervals(self.cursor_s, 8 * max(self._width_s, WIDTH_S / review.speed))
        edits = review.edits.describe()
        parts = (
            f"Flagged places left: {len(review.find_places())}.",
            f"Saved: {edits}." if edits else "",
            "Selecting: move, then press Enter or X." if self._anchor_s is not None else "",
            message or "",
        )
        self.summary.setText("   ".join(filter(None, parts)))

    def _choose(self) -> Indices:
        """The intervals to act on: the selection, else the flag or interval at the cursor."""
        if self._anchor_s is not None:
            return self.review.find_between(*sorted((self._anchor_s, self.cursor_s)))
        for start, stop in self.review.find_places():
            if start <= self.cursor_s <= stop:
                return self.review.find_between(start, stop)
        return self.review.find_between(self.cursor_s, self.cursor_s + 1e-9)

    def _go(self, time_s: float, *, centre: bool = False) -> None:
        self.cursor_s = float(np.clip(time_s, self.review.ecg.start_s, self.review.ecg.stop_s))
        if centre or abs(self.cursor_s - self._centre_s) > 0.47 * self._width_s:
            self._centre_s = self.cursor_s

    def _go_to_flag(self, direction: int) -> str | None:
        places = self.review.find_places()
        if not len(places):
            return "Nothing is flagged. Look through the clusters with C, then press Q."
        ahead = places[:, 0] > self.cursor_s if direction > 0 else places[:, 1] < self.cursor_s
        start, stop = (places[ahead] if ahead.any() else places)[0 if direction > 0 else -1]
        # Land where the fault probably is: amid one long interval, else on the first inner beat.
        times = self.review.beats.times_s
        inner = times[(times > start) & (times < stop)]
        self._go(inner[0] if len(inner) else (start + stop) / 2, centre=True)
        return None

    def _go_to_beat(self, direction: int) -> None:
        times = self.review.beats.times_s
        ahead = times[direction * (times - self.cursor_s) > 1e-6][::direction]
        if len(ahead):
            self._go(ahead[0])

    def _shift(self, widths: float) -> None:
        self._go(self.cursor_s + widths * self._width_s)

    def _zoom(self, factor: float) -> None:
        self._width_s = float(
            np.clip(self._width_s * factor, *np.divide(WIDTHS_S, self.review.speed))
        )
        self._centre_s = self.cursor_s

    def _add(self, time_s: float) -> None:
        self.review.add(time_s)
        self._go(time_s)

    def _move(self, time_s: float) -> str | None:
        times = self.review.beats.times_s
        if not len(times) or np.abs(times - self.cursor_s).min() > 1 / self.review.speed:
            return "There is no beat near enough to move."
        self.review.move(times[np.abs(times - self.cursor_s).argmin()], time_s)
        self._go(time_s)
        return None

    def _delete(self) -> str | None:
        beat = self.review.find_beat(self.cursor_s)
        if beat is None:
            return "The cursor is not on a beat: Shift+Left and Shift+Right go to one."
        self.review.delete(np.array([beat]))
        return None

    def _select(self) -> None:
        self._anchor_s = self.cursor_s if self._anchor_s is None else None

    def _decide(self, verdict: Callable[[Indices], None]) -> str | None:
        verdict(self._choose())
        self._anchor_s = None
        return self._go_to_flag(1)

    def _decide_cluster(self, verdict: Callable[[Indices], None]) -> None:
        verdict(self.review.find_beside(self.review.find_members(self.cluster)))

    def _turn_cluster(self, direction: int) -> str | None:
        self.cluster = (self.cluster + direction) % max(1, self.review.clusters.count)
        self.plots.draw_cluster(self.cluster)
        return self._visit_cluster()

    def _visit_cluster(self) -> str | None:
        members = self.review.find_members(self.cluster)
        if not len(members):
            return "This cluster has no beats left."
        self._go(members[np.argmax(members > self.cursor_s + 1e-6)], centre=True)
        return None

    def _retrace(self, step: Callable[[], float | None], verb: str) -> str | None:
        time_s = step()
        if time_s is None:
            return f"There is nothing to {verb}."
        self._go(time_s)
        return None

    def _finish(self, *, go_on: bool) -> None:
        self.go_on = go_on
        self.close()


def check_display() -> None:
    """Refuse to start where Qt would abort for want of a screen."""
    ways = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform.startswith("linux") and not any(map(os.environ.get, ways)):
        raise UserError(
            "The review is a window, and there is no display (DISPLAY is not set). Run it at a "
            "desktop. To list the suspect intervals instead: autonomic beats FILE --csv"
        )


def show_review(review: Review, title: str) -> bool:
    """Open the window until it is closed; return whether the reviewer wants the next recording."""
    application: Any = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["autonomic"])
    window = ReviewWindow(review, title)
    window.show()
    # Qt's loop would swallow Ctrl+C, and there is never anything left to save.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        application.exec()
    finally:
        signal.signal(signal.SIGINT, handler)
    return window.go_on
