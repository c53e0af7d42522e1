"""The three plots of the review window."""

from __future__ import annotations

from typing import Any

import numpy as np
import PyQt6.QtWidgets  # noqa: F401  (before pyqtgraph, which takes whichever Qt is loaded)
import pyqtgraph as pg

from autonomic_analysis.measures.heart.review import Review
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Stretches, find_spans

INK, GREY, BLUE, GREEN, RED, AMBER = (
    "#26323c",
    "#9aa5ad",
    "#0072b2",
    "#009e73",
    "#c0392b",
    "#e69f00",
)
STATUS_COLOURS = {"normal": BLUE, "accepted": GREEN, "suspect": RED, "excluded": GREY}
SHAPES_DRAWN = 40
POINTS_DRAWN = 3000


class ReviewPlots(pg.GraphicsLayoutWidget):
    """The ECG about the cursor, the intervals about it, and one cluster of shapes."""

    def __init__(self, review: Review) -> None:
        pg.setConfigOptions(background="w", foreground=INK, antialias=True)
        super().__init__()
        self._review = review
        self.ecg = self._add_plot(0, 0, 3, "Time (s)", review.ecg.units or "ECG")
        self.intervals = self._add_plot(1, 0, 1, "Time (s)", "Interval (ms)")
        self._space = self._add_plot(1, 1, 1, "Component 1", "Component 2")
        self._shapes = self._add_plot(1, 2, 1, "Time from the R peak (ms)", "")
        self._shapes.hideAxis("left")
        for column, stretch in enumerate((5, 2, 2)):
            self.ci.layout.setColumnStretchFactor(column, stretch)
        for row, stretch in enumerate((3, 2)):
            self.ci.layout.setRowStretchFactor(row, stretch)

    def _add_plot(self, row: int, column: int, span: int, bottom: str, left: str) -> Any:
        plot = self.addPlot(row, column, colspan=span, enableMenu=False)
        for side, text in (("bottom", bottom), ("left", left)):
            plot.setLabel(side, text.replace("<", "&lt;"))
            plot.getAxis(side).enableAutoSIPrefix(False)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        return plot

    def draw_ecg(self, start_s: float, stop_s: float, cursor_s: float, chosen: Stretches) -> None:
        """Draw a stretch of ECG with its beats; `chosen` is what the next key would act on."""
        plot, ecg, beats = self.ecg, self._review.ecg, self._review.beats
        plot.clear()
        first, last = ((np.array([start_s, stop_s]) - ecg.start_s) * ecg.rate_hz).astype(int)
        rows = np.arange(max(0, first), min(len(ecg.values), last + 2))
        times, values = ecg.start_s + rows / ecg.rate_hz, ecg.values[rows].astype(float)
        suspect = beats.times_s[find_spans(self._review.status == "suspect")].tolist()
        for stretches, colour in ((beats.unusable, AMBER), (beats.excluded, GREY), (suspect, RED)):
            for start, stop in stretches:
                if stop > start_s and start < stop_s:
                    plot.addItem(_shade(start, stop, colour + "28"))
        for start, stop in chosen:
            plot.addItem(_shade(start, stop, "#00000000", pg.mkPen(INK, dash=(5, 5))))
        finite = np.isfinite(values)
        if finite.any():
            step = max(1, len(rows) // POINTS_DRAWN)
            plot.plot(
                times, values, pen=INK, connect="finite", downsample=step, downsampleMethod="peak"
            )
            edits = self._review.edits
            deleted = [time for time in edits.deleted_s if time not in edits.added_s]
            marks = ((deleted, "x", RED), (beats.times_s, "o", BLUE), (edits.added_s, "o", GREEN))
            for marked, symbol, colour in marks:
                at = np.array(marked)
                at = at[(at >= start_s) & (at <= stop_s)]
                _scatter(plot, at, np.interp(at, times[finite], values[finite]), colour, 10, symbol)
        plot.addLine(x=cursor_s, pen=pg.mkPen(AMBER, width=2))
        plot.setXRange(start_s, stop_s, padding=0)

    def draw_intervals(self, cursor_s: float, width_s: float) -> None:
        """Draw the intervals about the cursor, coloured by their status."""
        plot, times = self.intervals, self._review.beats.times_s
        plot.clear()
        status = self._review.status
        near = (np.abs(times[1:] - cursor_s) < width_s / 2) & (status != "gap")
        lengths = 1000 * np.diff(times)
        plot.plot(times[1:][near], lengths[near], pen=GREY)
        for name, colour in STATUS_COLOURS.items():
            rows = near & (status == name)
            _scatter(plot, times[1:][rows], lengths[rows], colour, 7)
        plot.addLine(x=cursor_s, pen=pg.mkPen(AMBER, width=2))
        plot.setXRange(cursor_s - width_s / 2, cursor_s + width_s / 2, padding=0)

    def draw_cluster(self, cluster: int) -> None:
        """Draw one cluster among the others, and its shapes over the commonest shape."""
        clusters = self._review.clusters
        self._space.clear()
        self._shapes.clear()
        if not clusters.count:
            return
        members = np.flatnonzero(clusters.labels == cluster)
        others = np.flatnonzero(clusters.labels != cluster)
        for rows, colour in ((others, GREY), (members, BLUE)):
            points = clusters.components[rows[:: 1 + len(rows) // POINTS_DRAWN]]
            _scatter(self._space, points[:, 0], points[:, 1], colour, 4)
        lags_ms = 1000 * clusters.lags_s
        for shape in clusters.shapes[members[:: 1 + len(members) // SHAPES_DRAWN]]:
            self._shapes.plot(lags_ms, shape, pen=BLUE + "70")
        self._shapes.plot(lags_ms, clusters.average()[0], pen=pg.mkPen(INK, width=2))
        self._space.setTitle(f"Cluster {cluster + 1} of {clusters.count}", size="10pt")
        self._shapes.setTitle(f"Its beats: {len(members)}. Black: cluster 1", size="10pt")


def _shade(start_s: float, stop_s: float, colour: str, pen: Any = None) -> Any:
    region = pg.LinearRegionItem((start_s, stop_s), brush=colour, pen=pg.mkPen(pen), movable=False)
    region.setZValue(-1)
    return region


def _scatter(plot: Any, x: Array, y: Array, colour: str, size: int, symbol: str = "o") -> None:
    plot.addItem(pg.ScatterPlotItem(x, y, pen=None, brush=colour, size=size, symbol=symbol))
