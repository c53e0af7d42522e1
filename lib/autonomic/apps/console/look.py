"""The look that the console and the launcher share: dark, since the room often is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication, QFrame, QLabel, QPushButton, QVBoxLayout

GROUND, CARD, EDGE = "#14181d", "#1e242b", "#39434f"
INK, DIM = "#e6eaee", "#97a3b0"
GOOD, WARN, BAD, ACCENT = "#5fd0a0", "#f2b84b", "#ff7a70", "#62b0f5"

_SHEET = f"""
QWidget {{ font-size: 13px; }}
QFrame[role=card] {{ background: {CARD}; border-radius: 8px; }}
QFrame[role=asking] {{ background: {CARD}; border: 2px solid {ACCENT}; border-radius: 8px; }}
QLabel[role=dim] {{ color: {DIM}; }}
QLabel[role=heading] {{ color: {DIM}; font-size: 12px; font-weight: bold; }}
QLabel[role=title] {{ font-size: 16px; font-weight: bold; }}
QLabel[role=figure] {{ font-size: 22px; font-weight: bold; }}
QLabel[role=good] {{ color: {GOOD}; }}
QLabel[role=warn] {{ color: {WARN}; }}
QLabel[role=bad] {{ color: {BAD}; }}
QPushButton {{ background: #2c353f; border: 1px solid {EDGE}; border-radius: 6px;
               padding: 8px 14px; }}
QPushButton:hover {{ border-color: {DIM}; }}
QPushButton:focus {{ border-color: {INK}; }}
QPushButton[role=small] {{ padding: 4px 10px; }}
QPushButton[role=primary] {{ background: #1f6fb8; color: white; font-weight: bold; }}
QPushButton[role=danger] {{ background: #c62f28; color: white; font-weight: bold; }}
QPushButton:pressed {{ background: {EDGE}; }}
QPushButton:disabled {{ background: {CARD}; color: #5d6874; }}
QLineEdit {{ background: {GROUND}; border: 1px solid {EDGE}; border-radius: 4px; padding: 5px; }}
QLineEdit:focus {{ border-color: {ACCENT}; }}
QComboBox, QSpinBox {{ min-height: 28px; }}
QCheckBox::indicator {{ width: 14px; height: 14px; border: 1px solid {DIM}; border-radius: 3px; }}
QCheckBox::indicator:checked {{ background: {GOOD}; border-color: {GOOD}; }}
QCheckBox:focus {{ color: {ACCENT}; }}
QPlainTextEdit, QScrollArea {{ background: transparent; border: none; }}
QScrollArea > QWidget > QWidget {{ background: transparent; }}
QProgressBar {{ background: {EDGE}; border: none; border-radius: 3px; max-height: 6px; }}
QProgressBar::chunk {{ background: {ACCENT}; border-radius: 3px; }}
"""


def start_application() -> Any:
    application: Any = QApplication.instance() or QApplication(["autonomic"])
    application.setStyle("Fusion")
    palette, role = QPalette(QColor("#2c353f"), QColor(GROUND)), QPalette.ColorRole
    for part in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(part, QColor(INK))
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(DIM))
    palette.setColor(role.PlaceholderText, QColor(DIM))
    palette.setColor(role.Base, QColor(GROUND))
    application.setPalette(palette)
    application.setStyleSheet(_SHEET)
    return application


def make_label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """A label that shows users' text as it is, never as markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setProperty("role", role)
    label.setWordWrap(wrap)
    return label


def make_button(text: str, action: Callable[[], Any], role: str = "") -> QPushButton:
    button = QPushButton(text)
    button.setProperty("role", role)
    button.clicked.connect(lambda: action())
    return button


def make_card(heading: str = "") -> tuple[QFrame, QVBoxLayout]:
    card = QFrame()
    card.setProperty("role", "card")
    column = QVBoxLayout(card)
    column.setContentsMargins(12, 10, 12, 10)
    if heading:
        column.addWidget(make_label(heading, "heading"))
    return card, column


def set_text(label: Any, text: str, role: str | None = None) -> None:
    """Change a label, at no cost if it stays the same."""
    if label.text() != text:
        label.setText(text)
    if role is not None and label.property("role") != role:
        label.setProperty("role", role)
        label.style().unpolish(label)
        label.style().polish(label)


def clear_layout(layout: Any) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
