"""All that the console's window shows."""

from __future__ import annotations

import time

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from autonomic.apps.console import look
from autonomic.apps.console.monitor import Monitor, Status, Streams
from autonomic.apps.console.panels import DoseView, ResultView, SubjectView
from autonomic.apps.console.progress import format_clock
from autonomic.apps.console.question_panel import QuestionPanel
from autonomic.apps.console.traces import EEG_SHOWN, SHOWN_S, Traces

_SIDE_PX = 380
_MOST_WARNINGS = 5


class Dashboard(QWidget):
    """`command_row` is left empty, for buttons."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__()
        self.monitor, self._remarks = monitor, 0
        self._streams = Streams(monitor.run, monitor.part, SHOWN_S)
        self.figures: dict[str, QLabel] = {}
        self.state, self.warnings = look.make_label("", "title"), look.make_label(wrap=True)
        self._bar, self.log = QProgressBar(), QPlainTextEdit()
        self.traces, self.view = Traces(), SubjectView()
        self.result, self.doses = ResultView(), DoseView()
        self.settings = look.make_label(wrap=True)
        self._settings_card, column = look.make_card()
        column.addWidget(self.settings)
        self.eeg_button = look.make_button("", self.traces.turn_eeg_page, "small")
        self.keyboard = look.make_label(wrap=True)
        self.give_back_button = QPushButton("Give it back")
        self.give_back_button.setProperty("role", "small")
        self._panels, self._body, self.command_row = QVBoxLayout(), QHBoxLayout(), QHBoxLayout()
        for widget in (self.traces, self.result.plot, self.eeg_button, self.give_back_button):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)

        page, footer, self._side = QVBoxLayout(self), QHBoxLayout(), self._make_side()
        self._body.addLayout(self._make_main(), 1)
        self._body.addWidget(self._side)
        footer.addWidget(self.keyboard, 1)
        footer.addWidget(self.give_back_button)
        page.setSpacing(8)
        page.addWidget(self._make_header())
        page.addLayout(self._body, 1)
        page.addLayout(self.command_row)
        page.addLayout(footer)

    def redraw(self) -> Status:
        status, progress = self.monitor.read_status(), self.monitor.progress
        self._show_header(status)
        self._show_warnings(status)
        self.traces.draw_signals(self._streams.read(), status.now, status.faulty)
        self.traces.draw_marks(progress.marks, status.now)
        first, count = self.traces.eeg_page * EEG_SHOWN, self.traces.eeg_channels
        page = f"EEG channels {first + 1} to {min(first + EEG_SHOWN, count)} of {count}: show next"
        look.set_text(self.eeg_button, page)
        self.eeg_button.setVisible(count > EEG_SHOWN)
        self.view.show_shared(self.monitor.shared, progress, status.now)
        self.result.show_result(status.result, progress.trial + progress.left)
        self.doses.show_doses(progress.list_doses())
        look.set_text(self.settings, "Settings: " + ",  ".join(progress.describe_settings()))
        self._settings_card.setVisible(bool(progress.settings))
        for remark in progress.remarks[self._remarks :]:
            when = time.strftime("%H:%M:%S", time.localtime(remark.wall_time))
            self.log.appendPlainText(f"{when}  {remark.text}")
        self._remarks = len(progress.remarks)
        return status

    def add_panel(self, panel: QuestionPanel) -> None:
        """Above the signals or, so as not to squeeze them, in place of the side panels."""
        (self._body if panel.is_tall else self._panels).addWidget(panel)
        if panel.is_tall:
            self._side.hide()
        panel.show()

    def remove_panel(self, panel: QuestionPanel) -> None:
        panel.hide()
        panel.deleteLater()
        if panel.is_tall:
            self._side.show()

    def show_keyboard(self, *, here: bool, asking: bool, heard: bool) -> None:
        """`heard`: the rig's keyboard hears the participant whichever window has it."""
        if here and asking:
            text = "The participant's window gets the keyboard back when you have answered."
        elif here and heard:
            text = "The console has the keyboard. What you type also counts as the participant's."
        elif here:
            text = (
                "The console has the keyboard, so the participant's keys are lost. "
                "Give it back, or click the participant's window."
            )
        else:
            text = "The console does not have the keyboard. Click the signals to use its keys."
        look.set_text(self.keyboard, text, "warn" if here and not asking else "dim")
        self.give_back_button.setEnabled(here and not asking)

    def _show_header(self, status: Status) -> None:
        progress = self.monitor.progress
        look.set_text(self.state, status.state)
        colour = look.GOOD if progress.state == "running" and not progress.question else look.WARN
        if colour not in self.state.styleSheet():
            self.state.setStyleSheet(f"color: {colour}")
        total, planned = progress.trial + progress.left, progress.is_planned
        look.set_text(self.figures["Trial"], f"{progress.trial}" + f" / {total}" * planned)
        trial = progress.trials.get(progress.trial)
        trial_type = trial.start.trial_type if trial else "-"
        look.set_text(self.figures["Type"], trial_type[:24])
        look.set_text(
            self.figures["Time left"], format_clock(status.seconds_left) if planned else "-"
        )
        heart = f"{status.heart_bpm:.0f} bpm" if status.heart_bpm else "-"
        look.set_text(self.figures["Heart rate"], heart)
        self._bar.setValue(100 * progress.trial // max(total, 1) if planned else 0)

    def _show_warnings(self, status: Status) -> None:
        texts = [*status.alerts.values(), *self.monitor.progress.list_recent_warnings(status.now)]
        if len(texts) > _MOST_WARNINGS:
            texts[_MOST_WARNINGS - 1 :] = [f"And {len(texts) - _MOST_WARNINGS + 1} more."]
        lines = "\n".join(f"\N{BLACK UP-POINTING TRIANGLE} {text}" for text in texts)
        look.set_text(self.warnings, lines or "No warnings.", "warn" if texts else "good")

    def _make_header(self) -> QWidget:
        run, rig = self.monitor.run, self.monitor.progress.rig
        title = f"{run.paradigm() or run.task}, participant {run.subject}, session {run.session}"
        title += ", SIMULATED" * bool(rig and rig.kind == "simulated")
        self.setWindowTitle(f"autonomic console: {title}")
        card, column = look.make_card()
        row, names = QHBoxLayout(), QVBoxLayout()
        self.state.setWordWrap(True)
        names.addWidget(look.make_label(title, "dim", wrap=True))
        names.addWidget(self.state)
        row.addLayout(names, 1)
        for name in ("Type", "Trial", "Time left", "Heart rate"):
            tile, self.figures[name] = QVBoxLayout(), look.make_label("", "figure")
            self.figures[name].setMinimumWidth(130)
            tile.setSpacing(0)
            tile.addWidget(look.make_label(name, "heading"))
            tile.addWidget(self.figures[name])
            row.addSpacing(12)
            row.addLayout(tile)
        self._bar.setTextVisible(False)
        column.addLayout(row)
        column.addWidget(self._bar)
        return card

    def _make_main(self) -> QVBoxLayout:
        main = QVBoxLayout()
        main.addLayout(self._panels)
        card, column = look.make_card()
        column.addWidget(self.traces, 1)
        column.addWidget(self.eeg_button, alignment=Qt.AlignmentFlag.AlignLeft)
        main.addWidget(card, 1)
        main.addWidget(self._settings_card)
        card, column = look.make_card()
        column.addWidget(self.warnings)
        main.addWidget(card)
        return main

    def _make_side(self) -> QWidget:
        side = QWidget()
        side.setFixedWidth(_SIDE_PX)
        cards = QVBoxLayout(side)
        cards.setContentsMargins(0, 0, 0, 0)
        self.log.setReadOnly(True)
        self.log.setMinimumHeight(40)
        self.log.setStyleSheet("padding: 0")
        self.log.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.log.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        for heading, widget, stretch in (
            ("Participant's screen and gaze", self.view, 5),
            ("Result", self.result, 5),
            ("Doses", self.doses, 0),
            ("Log", self.log, 3),
        ):
            card, column = look.make_card(heading)
            column.addWidget(widget, 1)
            cards.addWidget(card, stretch)
        return side
