"""The launcher's account of the session that the choices would make."""

from __future__ import annotations

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QScrollArea, QVBoxLayout, QWidget

from autonomic.apps.console import look
from autonomic.apps.launcher.check import SessionCheck
from autonomic.conditions.study import is_builder_file
from autonomic.task.overview import format_length


class Summary(QScrollArea):
    def __init__(self) -> None:
        super().__init__()
        page = QWidget()
        self._column = QVBoxLayout(page)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(3)
        self.lines: list[tuple[str, str]] = []
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def show_check(self, check: SessionCheck | None) -> None:
        lines = _write_lines(check) if check else [("Checking the session...", "dim")]
        if lines == self.lines:
            return
        self.lines = lines
        look.clear_layout(self._column)
        for text, role in lines:
            if not text:
                self._column.addSpacing(8)
                continue
            label = look.make_label(text, role, wrap=True)
            label.setMinimumWidth(1)
            label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            self._column.addWidget(label)
        self._column.addStretch()


def _write_lines(check: SessionCheck) -> list[tuple[str, str]]:
    """Each line with its look. What stands in the way comes first, so that it is never missed."""
    gap = ("", "")
    lines = [(problem, "bad") for problem in check.problems]
    if check.unfinished:
        then = f", then runs {', '.join(check.after_resume)}" * bool(check.after_resume)
        lines.append((f"{check.unfinished_note} Resume continues it{then}.", "warn"))
    lines += [(caveat, "warn") for caveat in check.caveats]
    lines += [gap] * bool(lines)
    sound = [entry for entry in check.paradigms if not entry.mistake]
    for entry in sound:
        facts = f"{entry.trials} trials, {format_length(entry.length_s)}"
        if is_builder_file(entry.name):
            facts = "A Builder experiment: it has no dry run, and cannot be resumed"
        lines += [(entry.name, "title"), *[(entry.description, "dim")] * bool(entry.description)]
        lines += [(f"{facts}. Needs: {', '.join(entry.needs)}.", ""), gap]
    is_foreseen = not any(is_builder_file(entry.name) for entry in sound)
    if len(sound) > 1 and is_foreseen:
        lines.append((f"In all: {format_length(sum(entry.length_s for entry in sound))}.", ""))
    if sound and is_foreseen:
        whose = " of a new run" * bool(check.unfinished)
        lines.append((f"Doses by the end{whose}: {check.doses}.", ""))
    if check.dataset:
        kind = "Simulated data" if check.simulated else "Data"
        lines.append((f"{kind} goes to {check.dataset}", "dim"))
    return lines
