"""The launcher's window."""

from __future__ import annotations

import signal
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QEvent, Qt, QTimer, QUrl
from PyQt6.QtGui import QDesktopServices, QFontDatabase, QTextCursor
from PyQt6.QtWidgets import (
    QHBoxLayout,
    QMessageBox,
    QPlainTextEdit,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from autonomic.apps.console import look
from autonomic.apps.launcher import jobs
from autonomic.apps.launcher.check import CheckProcess, SessionCheck
from autonomic.apps.launcher.choices import Choices, recall_choices, remember_choices
from autonomic.apps.launcher.form import Form
from autonomic.apps.launcher.people import People
from autonomic.apps.launcher.summary import Summary
from autonomic.conditions.study import Study, is_builder_file
from autonomic.core.layout import default_dataset, list_run_folders, raw_folder

_POLL_MS = 100
_TYPING_MS = 250
_REHEARSAL_SUBJECT = "rehearsal"


def show_launcher(study: Study, paradigm: str | None) -> None:
    """Run until the window is closed."""
    application = look.start_application()
    choices = recall_choices(study.root)
    window = Launcher(study, replace(choices, paradigms=(paradigm,)) if paradigm else choices)
    window.show()
    signal.signal(signal.SIGINT, lambda *_: window.close())
    application.exec()


class Launcher(QWidget):
    """`check` is None while the present choices are being checked."""

    def __init__(self, study: Study, choices: Choices) -> None:
        super().__init__()
        self._study = study
        self.check: SessionCheck | None = None
        self.job: jobs.Job | None = None
        self._checker: CheckProcess | None = None
        self._has_participant = False
        self.form, self.summary, self.output = Form(study, choices), Summary(), QPlainTextEdit()
        self.people, (self._people_card, self._people_column) = People(), look.make_card()
        self.status = look.make_label(wrap=True)
        self.buttons = {
            "Rehearse": look.make_button("Rehearse", self._rehearse),
            "Check rig": look.make_button("Check rig", self._check_rig),
            "Report": look.make_button("Report", self._report),
            "Stop": look.make_button("Stop", self._stop),
            "Resume": look.make_button("Resume", self._resume),
            "Start": look.make_button("Start", self._start, "primary"),
        }
        self._lay_out()
        self._typing, self._polling = QTimer(self), QTimer(self)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._start_check)
        self._polling.timeout.connect(self._poll)
        self._polling.start(_POLL_MS)
        self.form.changed.connect(lambda: look.set_text(self.status, "", ""))
        self.form.changed.connect(self._forget_check)
        self.form.fields.changed.connect(self._show_state)
        self.people.chosen.connect(self.form.subject.setText)
        self._forget_check()
        self.form.subject.setFocus()

    def closeEvent(self, event: Any) -> None:
        if self.job:
            event.ignore()
            look.set_text(self.status, "Something is running. Stop it before you close.", "warn")
            return
        remember_choices(self._study.root, self.form.read())
        self._typing.stop()
        self._polling.stop()
        self._drop_checker()

    def changeEvent(self, event: Any) -> None:
        """Coming back to the window, as from editing a sheet, reads the files again."""
        if event.type() == QEvent.Type.ActivationChange and self.isActiveWindow():
            if self.check and not self.job and not self._checker:
                self.form.add_new_paradigms()
                self._typing.start(_TYPING_MS)

    def _lay_out(self) -> None:
        self.setWindowTitle(f"autonomic: {self._study.root}")
        self.resize(1060, 740)
        self.output.setReadOnly(True)
        self.output.setMaximumBlockCount(5000)
        self.output.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.output.setPlaceholderText("What each command prints appears here.")
        page, top, row = QVBoxLayout(self), QHBoxLayout(), QHBoxLayout()
        choosing = QScrollArea()  # a study may have many fields
        choosing.setWidget(self.form)
        choosing.setWidgetResizable(True)
        choosing.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for widget in (choosing, self.summary, self.people, self.output):  # shared out by stretch
            widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        for heading, widget in (("Choose", choosing), ("This session", self.summary)):
            card, column = look.make_card(heading)
            column.addWidget(widget, 1)
            top.addWidget(card, 1)
        for name, button in self.buttons.items():
            if name == "Stop":
                row.addStretch()
            button.setMinimumWidth(110)
            row.addWidget(button)
        card, column = look.make_card()
        column.addWidget(self.status)
        column.addWidget(self.output, 1)
        page.setSpacing(10)
        page.addLayout(top, 8)
        page.addLayout(row)
        self._people_column.addWidget(self.people)
        page.addWidget(self._people_card, 3)
        self._people_card.hide()
        page.addWidget(card, 3)

    # Keeping up

    def _forget_check(self) -> None:
        self._drop_checker()
        self.check = None
        self._typing.start(_TYPING_MS)
        self._show_state()

    def _start_check(self) -> None:
        self._drop_checker()
        self._checker = CheckProcess(self._study, self.form.read())

    def _drop_checker(self) -> None:
        if self._checker:
            self._checker.close()
            self._checker = None

    def _poll(self) -> None:
        if self._checker and (check := self._checker.poll()):
            self._drop_checker()
            self.check = check
            self.form.show_check(check)
            self.people.show_table(check.people, self.form.read().subject)
            self._people_card.setVisible(bool(check.people))
            self._show_state()
        if self.job and ((news := self.job.poll()) or not self.job.step):
            self.output.moveCursor(QTextCursor.MoveOperation.End)
            self.output.insertPlainText(news)
            self.output.ensureCursorVisible()
            if self.job.step:
                look.set_text(self.status, f"Running {self.job.step.title}...", "")
            else:
                self._conclude(self.job)

    def _show_state(self) -> None:
        idle, check, choices = not self.job, self.check or SessionCheck(), self.form.read()
        known = idle and check.dataset is not None
        unanswered = self.form.fields.find_problem()
        ready = known and not (check.problems or check.subject_problem or unanswered)
        enabled = {
            "Rehearse": idle and self.check is not None,
            "Check rig": idle and bool(choices.rig),
            "Report": known and bool(check.dataset and raw_folder(check.dataset).is_dir()),
            "Stop": not idle,
            "Resume": known and check.unfinished is not None,
            "Start": ready,
        }
        for name, button in self.buttons.items():
            button.setEnabled(enabled[name])
        self.form.setEnabled(idle)
        self.people.setEnabled(idle)
        self.summary.show_check(self.check)
        if idle and self.status.property("role") in ("", "dim"):
            hint = "Rehearse runs it fast, with a simulated participant. Start, in real time."
            if any(map(is_builder_file, choices.paradigms)):
                hint = "Rehearse runs a Builder experiment in real time: you press its keys."
            hint = unanswered or hint
            if not (choices.subject and choices.rig):
                hint = "Start needs a participant's code and a rig. Rehearse needs neither."
            look.set_text(self.status, hint, "dim")

    def _conclude(self, job: jobs.Job) -> None:
        self.job = None
        if job.failure:
            look.set_text(self.status, job.failure, "warn" if job.asked_to_stop else "bad")
        else:
            report = f" The report is {job.report}" * bool(job.report)
            look.set_text(self.status, f"Done.{report}", "good")
        if job.report:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(job.report)))
        self._forget_check()

    # The buttons

    def _rehearse(self) -> None:
        choices, check = self.form.read(), self.check
        assert check
        # Under a name of its own, so that it is never taken for a participant's session.
        subject, dataset = _REHEARSAL_SUBJECT, default_dataset(self._study.root, simulated=True)
        rig = choices.rig if check.simulated and choices.rig else "simulated"
        session = max((run.session for run in list_run_folders(dataset, subject)), default=0) + 1
        runs = jobs.plan_runs(choices.paradigms, subject, session, rig, dataset, "--fast")
        self._run([*runs, jobs.plan_analysis(dataset)])

    def _check_rig(self) -> None:
        self._run([jobs.plan_check(self.form.read().rig)])

    def _report(self) -> None:
        assert self.check and self.check.dataset
        self._run([jobs.plan_analysis(self.check.dataset)])

    def _start(self) -> None:
        choices, check = self.form.read(), self.check
        assert check and check.dataset
        chosen = [Path(name).stem if is_builder_file(name) else name for name in choices.paradigms]
        again = ", ".join(name for name in check.earlier if name in chosen)
        question = (
            f"Participant {choices.subject} has already begun {again} in session "
            f"{check.session}. Start from the first trial, as a new run beside the old one?"
        )
        if not again or self._confirm(question):
            flags = ["--afresh"] * bool(again)
            flags += [f"--field={name}={text}" for name, text in self.form.fields.read().items()]
            self._record(choices.paradigms, check.session, check.dataset, [], *flags)

    def _resume(self) -> None:
        assert self.check and self.check.unfinished
        run = self.check.unfinished
        self._record(self.check.after_resume, run.session, run.dataset, [jobs.plan_resume(run)])

    def _record(
        self, names: Sequence[str], session: int, dataset: Path, first: list[jobs.Step], *flags: str
    ) -> None:
        choices = self.form.read()
        runs = jobs.plan_runs(names, choices.subject, session, choices.rig, dataset, *flags)
        self._run([*first, *runs, jobs.plan_analysis(dataset)], has_participant=True)

    def _run(self, steps: Sequence[jobs.Step], *, has_participant: bool = False) -> None:
        remember_choices(self._study.root, self.form.read())
        self._typing.stop()
        self._drop_checker()
        self.output.clear()
        self.job, self._has_participant = jobs.Job(steps, self._study.root), has_participant
        self._show_state()
        self.output.setFocus()  # or Qt would move it to Stop, within reach of the space bar

    def _stop(self) -> None:
        job = self.job
        assert job
        question = "Stop the session? All data so far is kept, and it can be resumed."
        if job.step and is_builder_file(job.step.title):
            question = "Stop the session? All data so far is kept, but it cannot be resumed."
        if job.asked_to_stop:
            question = "It is still closing its devices and saving. End it by force?"
        records = self._has_participant and job.step and job.step.subject
        if not records or self._confirm(question):
            job.stop()

    def _confirm(self, question: str) -> bool:
        answers = QMessageBox.StandardButton
        box = QMessageBox(QMessageBox.Icon.Question, "autonomic", question, parent=self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setStandardButtons(answers.Yes | answers.No)
        box.setDefaultButton(answers.No)
        return box.exec() == answers.Yes
