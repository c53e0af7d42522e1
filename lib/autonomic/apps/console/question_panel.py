"""The panel in which the console asks something. It is no dialog, so that Panic stays in reach."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLineEdit,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from autonomic.apps.console import look
from autonomic.apps.console.monitor import LONGEST_TEXT

Answers = dict[str, str]
_WIDEST_PX = 620


class QuestionPanel(QFrame):
    """Items are ticked off, or filled in if they end in a colon. `then` gets None on a refusal."""

    def __init__(
        self,
        text: str,
        items: Sequence[str],
        then: Callable[[Answers | None], None],
        accept: str,
        refuse: str = "",
    ) -> None:
        super().__init__()
        self.setProperty("role", "asking")
        self._then, self._accept_text, self._open = then, accept, True
        self.is_tall = len(items) > 1
        self.fields: dict[str, Any] = {}
        self.detail = look.make_label("", "dim", wrap=True)
        self.accept_button = look.make_button(accept, self.accept, "primary")
        self.refuse_button = look.make_button(refuse, self.refuse) if refuse else None
        column, row = QVBoxLayout(self), QHBoxLayout()
        column.setContentsMargins(14, 12, 14, 12)
        column.addWidget(look.make_label(text, "title", wrap=True))
        if items:
            column.addWidget(self._make_form(items), 1)
        row.addWidget(self.detail, 1)
        for button in filter(None, (self.refuse_button, self.accept_button)):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # a subject's space bar must not press it
            row.addWidget(button)
        column.addLayout(row)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._count_unticked()

    def take_focus(self) -> None:
        next(iter(self.fields.values()), self).setFocus()

    def accept(self) -> None:
        self._finish({item: _read(field) for item, field in self.fields.items()})

    def refuse(self) -> None:
        self._finish(None)

    def keyPressEvent(self, event: Any) -> None:
        """Enter goes on to the next item, and accepts at the last."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter) or event.isAutoRepeat():
            super().keyPressEvent(event)
        elif any(field.hasFocus() for field in list(self.fields.values())[:-1]):
            self.focusNextChild()
        else:
            self.accept()

    def _finish(self, answers: Answers | None) -> None:
        if self._open:  # a second answer could confirm the next question, unseen
            self._open = False
            self.hide()
            self._then(answers)

    def _make_form(self, items: Sequence[str]) -> QWidget:
        page, area = QWidget(), QScrollArea()
        form = QFormLayout(page)
        form.setContentsMargins(0, 0, 0, 0)
        for item in dict.fromkeys(items):
            if item.endswith(":"):
                line = self.fields[item] = QLineEdit()
                line.setMaxLength(LONGEST_TEXT)
                form.addRow(look.make_label(item), line)
            else:
                box = self.fields[item] = QCheckBox(item.replace("&", "&&"))
                box.toggled.connect(self._count_unticked)
                form.addRow(box)
        area.setWidget(page)
        area.setWidgetResizable(True)
        area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        if self.is_tall:
            form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapAllRows)
            form.setVerticalSpacing(10)
            self.setFixedWidth(min(max(page.sizeHint().width() + 60, 420), _WIDEST_PX))
        else:
            area.setFixedHeight(page.sizeHint().height() + 4)
        return area

    def _count_unticked(self) -> None:
        count = sum(isinstance(f, QCheckBox) and not f.isChecked() for f in self.fields.values())
        self.accept_button.setText(self._accept_text + f" with {count} unticked" * bool(count))


def _read(field: Any) -> str:
    if isinstance(field, QCheckBox):
        return "yes" if field.isChecked() else "no"
    return str(field.text()).strip()
