"""The launcher's form: paradigms, participant, session, rig and the study's own fields."""

from __future__ import annotations

from pathlib import Path

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from autonomic.apps.console import look
from autonomic.apps.launcher.check import SessionCheck
from autonomic.apps.launcher.choices import Choices
from autonomic.apps.launcher.people import Combo, Fields
from autonomic.conditions.study import Study, is_builder_file
from autonomic.core.errors import UserError
from autonomic.core.layout import check_subject
from autonomic.hardware.rig.loading import BUILT_IN, rig_choices

_BUILT_IN_NAMES = {
    "simulated": "simulated (no participant, no devices)",
    "desktop": "desktop (this screen, keyboard and speaker)",
}


class Form(QWidget):
    changed = pyqtSignal()  # type: ignore[call-arg]

    def __init__(self, study: Study, choices: Choices) -> None:
        super().__init__()
        self._study, self._names = study, study.list_names()
        elsewhere = [n for n in choices.paradigms if is_builder_file(n) and n not in self._names]
        self._names += [name for name in elsewhere if (study.root / name).is_file()]
        self._session: int | None = None
        self.paradigms: list[QComboBox] = []
        self._rows = QVBoxLayout()
        self.add_button = look.make_button("Then another...", self._add_next, "small")
        self.subject, self.subject_note = QLineEdit(choices.subject), look.make_label(wrap=True)
        self.session, self.session_note = QSpinBox(), look.make_label("", "dim", wrap=True)
        self.rig = _make_combo()
        self.fields, self._coming = Fields(), tuple[str, ...]()
        self.next_note = look.make_label(wrap=True)
        self.next_button = look.make_button("Choose these", self._choose_coming, "small")
        self._lay_out()
        for name in [n for n in choices.paradigms if n in self._names] or self._names[:1]:
            self._add_paradigm(name)
        for rig in rig_choices(study.root):
            self._add_rig(rig)
        if choices.rig in BUILT_IN or Path(choices.rig).is_file():
            self._choose_rig(choices.rig)
        elif choices.rig or not (study.root / "rig.toml").is_file():
            self.rig.setCurrentIndex(-1)  # a session never falls back to another rig
        else:
            self.rig.setCurrentIndex(0)
        self.subject.textChanged.connect(self._change_whose)
        self.rig.currentIndexChanged.connect(self._change_whose)
        self.session.valueChanged.connect(self._change_session)
        self._judge_subject()

    def read(self) -> Choices:
        names = tuple(box.currentText() for box in self.paradigms)
        return Choices(names, self.subject.text(), self.rig.currentData() or "", self._session)

    def add_new_paradigms(self) -> None:
        """Offer the sheets that have been saved since the form opened."""
        new = [name for name in self._study.list_names() if name not in self._names]
        self._names += new
        for box in self.paradigms:
            box.addItems(new)

    def show_check(self, check: SessionCheck) -> None:
        if self._session is None:
            self.session.blockSignals(True)
            self.session.setValue(check.session)
            self.session.blockSignals(False)
        look.set_text(self.session_note, check.session_note)
        self._judge_subject(check.subject_problem)
        self.fields.show_fields(check.protocol, check.stored)
        progress = check.progress
        coming = progress.coming if progress and not progress.excluded else None
        self._coming = coming.paradigms if coming else ()
        look.set_text(self.next_note, progress.describe_next() if progress else "")
        self.next_button.setVisible(self._coming not in ((), self.read().paradigms))
        self._form.setRowVisible(self.fields, bool(check.protocol.fields))
        self._form.setRowVisible(self._next_row, bool(check.protocol.schedule))

    def _lay_out(self) -> None:
        self.subject.setPlaceholderText("Letters and digits, such as 007 or P12")
        self.rig.setPlaceholderText("Choose a rig")
        self.session.setRange(1, 999)
        self.session.setMinimumWidth(70)
        paradigms, subject = QVBoxLayout(), QVBoxLayout()
        session, rig = QHBoxLayout(), QHBoxLayout()
        for layout in (paradigms, self._rows, subject, session, rig):
            layout.setSpacing(6)
        paradigms.addLayout(self._rows)
        paradigms.addWidget(self.add_button, alignment=Qt.AlignmentFlag.AlignLeft)
        subject.addWidget(self.subject)
        subject.addWidget(self.subject_note)
        session.addWidget(self.session)
        session.addWidget(self.session_note, 1)
        rig.addWidget(self.rig, 1)
        rig.addWidget(look.make_button("Browse...", self._browse, "small"))
        self._next_row = QWidget()
        coming = QHBoxLayout(self._next_row)
        coming.setContentsMargins(0, 0, 0, 0)
        coming.addWidget(self.next_note, 1)
        coming.addWidget(self.next_button)
        form = self._form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setSpacing(12)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        rows = {"Paradigm": paradigms, "Participant": subject, "Session": session, "Rig": rig}
        for name, fields in rows.items():
            label = look.make_label(name, "dim")
            label.setFixedHeight(30)
            form.addRow(label, fields)
        for name, widget in (("Next", self._next_row), ("Details", self.fields)):
            label = look.make_label(name, "dim")
            label.setFixedHeight(30)
            form.addRow(label, widget)
            form.setRowVisible(widget, False)

    def _choose_coming(self) -> None:
        first, *others = self._coming
        self.add_new_paradigms()
        for box in self.paradigms[1:]:
            self._remove_paradigm(box)
        self.paradigms[0].setCurrentText(first)
        for name in others:
            self._add_paradigm(name)
        self.changed.emit()

    def _remove_paradigm(self, box: QComboBox) -> None:
        self.paradigms.remove(box)
        if row := box.parentWidget():
            row.hide()
            row.deleteLater()
        self.changed.emit()

    def _add_next(self) -> None:
        chosen = self.read().paradigms
        self._add_paradigm(next((n for n in self._names if n not in chosen), self._names[0]))
        self.changed.emit()

    def _add_paradigm(self, name: str) -> None:
        row, box = QWidget(), _make_combo()
        box.addItems(self._names)
        box.setCurrentText(name)
        box.currentIndexChanged.connect(lambda: self.changed.emit())
        line = QHBoxLayout(row)
        line.setContentsMargins(0, 0, 0, 0)
        line.addWidget(box, 1)
        if self.paradigms:
            line.addWidget(look.make_button("Remove", lambda: self._remove_paradigm(box), "small"))
        self.paradigms.append(box)
        self._rows.addWidget(row)

    def _add_rig(self, rig: str) -> None:
        path = Path(rig)
        inside = path.is_relative_to(self._study.root)
        name = str(path.relative_to(self._study.root)) if inside else _BUILT_IN_NAMES.get(rig, rig)
        self.rig.addItem(name, rig)

    def _choose_rig(self, rig: str) -> None:
        if self.rig.findData(rig) < 0:
            self._add_rig(rig)
        self.rig.setCurrentIndex(self.rig.findData(rig))

    def _browse(self) -> None:
        start = str(self._study.root)
        if path := QFileDialog.getOpenFileName(self, "Choose a rig", start, "Rigs (*.toml)")[0]:
            self._choose_rig(str(Path(path)))

    def _change_whose(self) -> None:
        """A number that was typed for one participant or dataset does not suit the next."""
        self._session = None
        look.set_text(self.session_note, "")
        look.set_text(self.next_note, "")
        self.next_button.hide()
        self.fields.clear()
        self._judge_subject()
        self.changed.emit()

    def _change_session(self, number: int) -> None:
        self._session = number
        self.changed.emit()

    def _judge_subject(self, problem: str = "") -> None:
        try:
            check_subject(self.subject.text())
        except UserError as error:
            problem = str(error) if self.subject.text() else ""
        look.set_text(self.subject_note, problem, "bad")
        self.subject_note.setVisible(bool(problem))


def _make_combo() -> QComboBox:
    box = Combo()
    box.setMaxVisibleItems(25)
    box.setMinimumContentsLength(20)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box
