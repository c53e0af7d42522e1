"""The console's side panels: the subject's view, the running result and the doses."""

from __future__ import annotations

import html
import math
from collections import deque
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QPainter, QPen, QPolygonF
from PyQt6.QtWidgets import QGridLayout, QProgressBar, QSizePolicy, QVBoxLayout, QWidget

from autonomic.apps.console import look
from autonomic.apps.console.progress import Dose, Progress
from autonomic.apps.console.results import RECENT, Result
from autonomic.core.workers import THUMBNAIL_PX, SharedState
from autonomic.hardware.rig.schema import Screen

_STALE_GAZE_S = 0.5
_CURVE_COLOURS = (look.ACCENT, look.WARN, look.GOOD, "#c79bf2", look.BAD)


class SubjectView(QWidget):
    """The subject's screen, to scale, with the areas to look at and the last second of gaze."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(110)
        self._screen, self._picture, self._count = Screen(), QImage(), 0
        self._areas: list[tuple[float, float, float]] = []
        self._trail: deque[tuple[float, float]] = deque(maxlen=10)

    def show_shared(self, shared: SharedState, progress: Progress, now: float) -> None:
        before = self._count, self._screen, self._areas, list(self._trail)
        if shared.thumbnail_count != self._count:
            self._count, pixels = shared.thumbnail_count, bytes(shared.thumbnail)
            self._picture = QImage(pixels, *THUMBNAIL_PX, QImage.Format.Format_RGB888).copy()
        self._screen, self._areas = progress.screen, progress.areas
        gaze = shared.gaze_x, shared.gaze_y
        if now - shared.gaze_time < _STALE_GAZE_S and math.isfinite(sum(gaze)):
            self._trail.append(gaze)
        else:
            self._trail.clear()
        if before != (self._count, self._screen, self._areas, list(self._trail)):
            self.update()

    def find_frame(self) -> QRectF:
        width, height = self._screen.size_px
        scale = min(self.width() / width, self.height() / height)
        frame = QRectF(0, 0, width * scale, height * scale)
        frame.moveCenter(QRectF(self.rect()).center())
        return frame

    def paintEvent(self, event: Any) -> None:
        frame, painter = self.find_frame(), QPainter(self)
        per_deg = self._screen.px_per_deg * frame.width() / self._screen.size_px[0]

        def place(x_deg: float, y_deg: float) -> QPointF:
            return frame.center() + QPointF(x_deg, -y_deg) * per_deg

        painter.setRenderHints(
            QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
        )
        painter.fillRect(frame, QColor(look.GROUND))
        painter.drawImage(frame, self._picture)
        painter.setPen(QPen(QColor(look.GOOD), 1.5, Qt.PenStyle.DashLine))
        for x, y, radius in self._areas:
            painter.drawEllipse(place(x, y), radius * per_deg, radius * per_deg)
        if self._trail:
            points = [place(*gaze) for gaze in self._trail]
            painter.setPen(QPen(QColor(look.WARN), 1))
            painter.drawPolyline(QPolygonF(points))
            painter.setPen(QColor("black"))
            painter.setBrush(QColor(look.WARN))
            painter.drawEllipse(points[-1], 4, 4)
        painter.end()


class ResultView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._result: Result | None = None
        self.text = look.make_label(wrap=True)
        self.plot = pg.PlotWidget(background=look.CARD, enableMenu=False)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setStyle(maxTickLevel=0)
        self.plot.setMinimumHeight(80)
        self.plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._legend = look.make_label("", "dim")
        self._legend.setTextFormat(Qt.TextFormat.RichText)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.text, self.plot, self._legend):
            column.addWidget(widget, stretch=widget is self.plot)
        self.text.setAlignment(Qt.AlignmentFlag.AlignTop)

    def show_result(self, result: Result, trials: int) -> None:
        if result == self._result:
            return
        self._result = result
        look.set_text(self.text, "\n".join(result.lines) or "Nothing to score so far.")
        self.plot.setVisible(bool(result.curves))
        self.plot.clear()
        names = []
        for (name, points), colour in zip(result.curves.items(), cycle(_CURVE_COLOURS)):
            dots = {"symbol": "o", "symbolSize": 4, "symbolPen": None, "symbolBrush": colour}
            self.plot.plot(*zip(*points, strict=True), pen=colour, antialias=True, **dots)
            names += [f'<font color="{colour}">{html.escape(name)}</font>'] * bool(name)
        self.plot.setXRange(1, max(trials, 2))
        if result.label.endswith("(%)"):
            self.plot.setYRange(0, 100, padding=0.1)
            self.plot.getAxis("left").setTickSpacing(50, 50)
        else:
            self.plot.enableAutoRange(y=True)
            self.plot.getAxis("left").setTickSpacing()
        legend = f"{result.label}, mean of the last {RECENT} &nbsp;{' &nbsp;'.join(names)}"
        self._legend.setText(legend if result.curves else "")


class DoseView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._doses: Sequence[Dose] | None = None
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setColumnStretch(1, 1)

    def show_doses(self, doses: Sequence[Dose]) -> None:
        if doses == self._doses:
            return
        self._doses = doses
        look.clear_layout(self._grid)
        for row, dose in enumerate(doses):
            self._grid.addWidget(look.make_label(dose.name, "dim"), row, 0)
            self._grid.addWidget(look.make_label(dose.text), row, 2, Qt.AlignmentFlag.AlignRight)
            if dose.share is not None:
                bar = QProgressBar()
                bar.setTextVisible(False)
                bar.setValue(min(math.ceil(100 * dose.share), 100))
                self._grid.addWidget(bar, row, 1)
        if not doses:
            self._grid.addWidget(look.make_label("None", "dim"), 0, 0)
