"""Pages of text in any script, as pixels.

Qt finds a font for each character, joins letters and lays out right-to-left text, none of which
PsychoPy's text stimuli do unaided.
"""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from PIL import Image

_RIGHT_TO_LEFT = "\N{RIGHT-TO-LEFT ISOLATE}{}\N{POP DIRECTIONAL ISOLATE}"
_qt_application: list[Any] = []


def render_text(
    text: str, size_px: tuple[int, int], letter_px: int, colour: str, *, at_top: bool = False
) -> Image.Image:
    """A centred page, or one that starts `at_top`, on a clear ground."""
    from PIL import Image
    from PyQt6 import QtCore, QtGui

    _start_qt()
    text = "\n".join(map(_set_direction, text.split("\n")))
    page = QtGui.QImage(*size_px, QtGui.QImage.Format.Format_RGBA8888)
    page.fill(QtGui.QColor(0, 0, 0, 0))
    font, area = QtGui.QFont(), QtCore.QRectF(page.rect())
    font.setStyleStrategy(QtGui.QFont.StyleStrategy.NoSubpixelAntialias)
    align = QtCore.Qt.AlignmentFlag
    layout = QtGui.QTextOption(align.AlignHCenter if at_top else align.AlignCenter)
    painter = QtGui.QPainter(page)
    painter.setPen(QtGui.QColor(colour))
    for size in range(letter_px, 5, -1):  # a long page shrinks until it fits
        font.setPixelSize(size)
        painter.setFont(font)
        needed = painter.boundingRect(area, text, layout)
        if needed.height() <= area.height() and needed.width() <= area.width():
            break
    painter.drawText(area, text, layout)
    painter.end()
    bits: Any = page.constBits()
    return Image.frombytes("RGBA", size_px, bits.asstring(page.sizeInBytes()))


def find_undrawable(letters: Iterable[str]) -> list[str]:
    """Those of some characters that none of the computer's fonts has."""
    from PyQt6 import QtGui

    _start_qt()
    missing = []
    for letter in sorted(letters):
        layout = QtGui.QTextLayout(letter, QtGui.QFont())
        layout.beginLayout()
        layout.createLine()
        layout.endLayout()
        if letter.isprintable() and any(0 in run.glyphIndexes() for run in layout.glyphRuns()):
            missing.append(letter)
    return missing


def runs_from_right(line: str) -> bool:
    """A line runs as most of its words do, though it begin with a key's name in Latin letters."""
    words = [set(map(unicodedata.bidirectional, word)) for word in line.split()]
    from_right = sum(bool(kinds & {"R", "AL"}) for kinds in words)
    from_left = sum("L" in kinds for kinds in words)
    return from_right >= max(from_left, 1)


def _set_direction(line: str) -> str:
    return _RIGHT_TO_LEFT.format(line) if runs_from_right(line) else line


def _start_qt() -> None:
    from PyQt6 import QtWidgets

    if not QtWidgets.QApplication.instance():
        platform = ["-platform", "offscreen"] if sys.platform == "linux" else []
        _qt_application.append(QtWidgets.QApplication(["autonomic", *platform]))
