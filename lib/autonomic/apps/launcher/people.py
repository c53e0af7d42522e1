"""The launcher's fields about a participant, and its table of all of them."""

from __future__ import annotations

from collections.abc import Mapping

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QGridLayout,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from autonomic.apps.console import look
from autonomic.conditions.protocol import Field, Protocol
from autonomic.core.errors import UserError


class Combo(QComboBox):
    def wheelEvent(self, event: object) -> None:
        """Scrolling past it must not change the choice."""


class Fields(QWidget):
    """A box for each field of the study. One that the dataset's tables have filled is locked."""

    changed = pyqtSignal()  # type: ignore[call-arg]

    def __init__(self) -> None:
        super().__init__()
        self.boxes: dict[str, QLineEdit | QComboBox] = {}
        self._protocol, self._stored = Protocol(), dict[str, str]()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(6)

    def show_fields(self, protocol: Protocol, stored: Mapping[str, str]) -> None:
        if (protocol, stored) != (self._protocol, self._stored):
            typed = self.read()
            self._protocol, self._stored = protocol, dict(stored)
            self._fill(typed)

    def clear(self) -> None:
        """What was typed for one participant must not pass to the next."""
        self._stored = {}
        self._fill({})

    def read(self) -> dict[str, str]:
        """The new answers, as typed."""
        texts = {
            name: box.text() if isinstance(box, QLineEdit) else box.currentText()
            for name, box in self.boxes.items()
        }
        return {k: text for k, text in texts.items() if text.strip() and k not in self._stored}

    def find_problem(self) -> str:
        try:
            answers = self._protocol.read_answers(self.read())
        except UserError as error:
            return str(error)
        missing = self._protocol.list_missing(answers | self._stored)
        return f"Start needs: {', '.join(missing)}." * bool(missing)

    def _fill(self, typed: Mapping[str, str]) -> None:
        look.clear_layout(self._grid)
        self.boxes = {}
        for index, (name, field) in enumerate(self._protocol.fields.items()):
            self.boxes[name] = box = self._make_box(name, field, typed.get(name, ""))
            row, column = divmod(index, 2)
            self._grid.addWidget(look.make_label(name.replace("_", " "), "dim"), row, 2 * column)
            self._grid.addWidget(box, row, 2 * column + 1)
            self._grid.setColumnStretch(2 * column + 1, 1)

    def _make_box(self, name: str, field: Field, text: str) -> QLineEdit | QComboBox:
        if field.choices and name not in self._stored:
            combo = Combo()
            combo.addItems(["", *field.choices])
            combo.setCurrentText(text)
            combo.setToolTip(field.help)
            combo.currentIndexChanged.connect(lambda: self.changed.emit())
            return combo
        line = QLineEdit(self._stored.get(name, text))
        line.setPlaceholderText(field.help or "optional" * field.optional)
        line.setToolTip(field.help)
        if name in self._stored:
            table = "their sessions table" if field.each_session else "participants.tsv"
            line.setReadOnly(True)
            line.setStyleSheet("QLineEdit { background: transparent; border-color: transparent; }")
            line.setToolTip(f"To correct it, edit {table}.")
        line.textChanged.connect(lambda: self.changed.emit())
        return line


class People(QTableWidget):
    """Who has done what. A click on a row chooses that participant."""

    chosen = pyqtSignal(str)  # type: ignore[call-arg]

    def __init__(self) -> None:
        super().__init__()
        self.table: list[list[str]] = []
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setStyleSheet(
            "QTableWidget, QHeaderView { background: transparent; border: none; }"
            "QTableWidget::item { padding: 0 14px 0 1px; }"
            f"QTableWidget::item:selected {{ background: {look.EDGE}; color: {look.INK}; }}"
            f"QHeaderView::section {{ background: {look.CARD}; color: {look.DIM}; border: none;"
            " padding: 2px 14px 2px 4px; }"
        )
        rows, columns = self.verticalHeader(), self.horizontalHeader()
        assert rows is not None and columns is not None
        rows.hide()
        rows.setDefaultSectionSize(24)
        columns.setStretchLastSection(True)
        columns.setHighlightSections(False)
        columns.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.cellClicked.connect(lambda row, _: self.chosen.emit(self.table[row + 1][0]))

    def show_table(self, table: list[list[str]], subject: str) -> None:
        header, *rows = table or [[]]
        if table != self.table:
            self.table = table
            self.setColumnCount(len(header))
            self.setRowCount(len(rows))
            self.setHorizontalHeaderLabels(header)
            for number, row in enumerate(rows):
                for column, text in enumerate(row):
                    self.setItem(number, column, QTableWidgetItem(text))
            self.resizeColumnsToContents()
        self.clearSelection()
        for number, row in enumerate(rows):
            if row[0] == subject:
                self.selectRow(number)
