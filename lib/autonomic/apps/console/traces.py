"""The scrolling signals. All lanes share one plot with fixed axes, which is cheap to redraw."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg

from autonomic.apps.console import look
from autonomic.core.events import Event
from autonomic.hardware.interfaces import Channel, Stream

SHOWN_S = 10.0
EEG_SHOWN = 8
_COLUMNS = 500
_EEG_HEIGHT = 0.4
_HEADROOM = 0.06
_MOST_LABELS = 12
# A lane is never stretched over less than this, or a steady channel's noise would fill it.
_LEAST_SPAN = {"gaze_x": 4.0, "gaze_y": 4.0, "pressure": 1.0, "marker": 0.1}
_MARK_COLOURS = {
    "sound": look.ACCENT,
    "visual": "#c79bf2",
    "puff": look.WARN,
    "reward": look.GOOD,
    "pulse": look.BAD,
    "other": look.DIM,
}


class Traces(pg.PlotWidget):
    """A lane per channel. An EEG's are narrow, and shown `EEG_SHOWN` at a time."""

    def __init__(self) -> None:
        super().__init__(background=look.CARD, enableMenu=False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getAxis("left").setWidth(120)
        self.getAxis("left").setStyle(tickLength=0, hideOverlappingLabels=False)
        self.getAxis("left").setTextPen(look.INK)
        self.getAxis("left").setPen(look.CARD)
        self.getAxis("bottom").setTicks([[(-s, f"-{s} s") for s in range(2, int(SHOWN_S), 2)]])
        self.setRange(xRange=(-SHOWN_S, 0), yRange=(0, 1 + _HEADROOM), padding=0)
        self.eeg_page = self.eeg_channels = 0
        self.curves: dict[tuple[str, str], Any] = {}
        self._ranges: dict[tuple[str, str], tuple[float, float]] = {}
        self._ticks: list[tuple[float, str]] = []
        self._pens = {False: pg.mkPen("#c9d6e2"), True: pg.mkPen(look.BAD)}
        self.marks = {
            kind: self._add(pg.PlotCurveItem(pen=colour)) for kind, colour in _MARK_COLOURS.items()
        }
        self._labels = [self._add(pg.TextItem(anchor=(0, 0))) for _ in range(_MOST_LABELS)]

    def turn_eeg_page(self) -> None:
        self.eeg_page += 1
        if self.eeg_page * EEG_SHOWN >= self.eeg_channels:
            self.eeg_page = 0

    def draw_signals(
        self, streams: Sequence[tuple[Stream, Any, Any]], now: float, faulty: frozenset[Any]
    ) -> None:
        lanes = self._choose_lanes(streams)
        heights = [_EEG_HEIGHT if channel.kind == "eeg" else 1.0 for _, channel, _, _ in lanes]
        whole, top, ticks = max(sum(heights), 2), 1.0, []
        for key in self.curves.keys() - {key for key, *_ in lanes}:
            self.removeItem(self.curves.pop(key))
        for (key, channel, times, values), weight in zip(lanes, heights, strict=True):
            x, y = outline(times - now, values)
            low, high = self._fit_range(key, y, _LEAST_SPAN.get(channel.kind, 0.0))
            height = weight / whole
            y = top - height * (0.92 - 0.84 * (y - low) / (high - low))
            if key not in self.curves:
                self.curves[key] = self._add(pg.PlotCurveItem())
            self.curves[key].setData(x, y, connect="finite", pen=self._pens[key in faulty])
            name = f"{key[0]} {key[1]}" if key[0] == "eye2" else key[1]
            scale = _describe_scale(channel, low, high, roomy=height * self.height() > 36)
            ticks.append((top - height / 2, name + scale))
            top -= height
        ticks = ticks or [(0.5, "No signals")]
        if ticks != self._ticks:
            self._ticks = ticks
            self.getAxis("left").setTicks([ticks])

    def draw_marks(self, events: Iterable[Event], now: float) -> None:
        shown = sorted((e for e in events if -SHOWN_S < e.onset - now <= 0), key=lambda e: e.onset)
        for kind, curve in self.marks.items():
            x = np.repeat([event.onset - now for event in shown if _kind(event) == kind], 2)
            curve.setData(x, np.resize([0.0, 1 + _HEADROOM], len(x)), connect="pairs")
        s_per_letter = SHOWN_S * 8 / max(self.width() - 120, 1)
        labels, free_from = iter(self._labels), [-np.inf, -np.inf]
        for event in shown:  # in two rows, leaving out those that would overlap
            row = next((n for n, free in enumerate(free_from) if event.onset >= free), None)
            if row is not None and (label := next(labels, None)):
                free_from[row] = event.onset + (len(event.name) + 1) * s_per_letter
                if label.toPlainText() != event.name:
                    label.setText(event.name, _MARK_COLOURS[_kind(event)])
                label.setPos(event.onset - now, 1 + _HEADROOM * (1 - row / 2))
                label.show()
        for label in labels:
            label.hide()

    def _choose_lanes(self, streams: Sequence[tuple[Stream, Any, Any]]) -> list[Any]:
        lanes = [
            ((stream.name, channel.name), channel, times, column)
            for stream, times, values in streams
            for channel, column in zip(stream.channels, values.T, strict=True)
        ]
        eeg = [lane for lane in lanes if lane[1].kind == "eeg"]
        self.eeg_channels = len(eeg)
        others = [lane for lane in lanes if lane[1].kind != "eeg"]
        return others + eeg[self.eeg_page * EEG_SHOWN :][:EEG_SHOWN]

    def _fit_range(self, key: tuple[str, str], values: Any, least: float) -> tuple[float, float]:
        """Keep a lane's range until the signal leaves it or shrinks to a third of it."""
        low, high = self._ranges.get(key, (0.0, 1.0))
        present = values[np.isfinite(values)]
        if len(present):
            bottom, peak = float(present.min()), float(present.max())
            span = max(peak - bottom, least) or 1.0
            if bottom < low or peak > high or span < (high - low) / 3:
                low, high = (bottom + peak) / 2 - 0.6 * span, (bottom + peak) / 2 + 0.6 * span
        self._ranges[key] = low, high
        return low, high

    def _add(self, item: Any) -> Any:
        self.addItem(item, ignoreBounds=True)
        return item


def outline(times: Any, values: Any) -> tuple[Any, Any]:
    """The lowest and highest value in each column of the plot, so that no spike is lost."""
    shown = slice(*np.searchsorted(times, (-SHOWN_S, 0.1)))
    times, values = times[shown], values[shown].astype(float)
    size = round(SHOWN_S / _COLUMNS / (times[1] - times[0])) if len(times) > 1 else 0
    if size < 3:
        return times, values
    first = len(times) % size
    columns = values[first:].reshape(-1, size)
    extremes = np.column_stack([columns.min(axis=1), columns.max(axis=1)])
    falling = columns[:, 0] > columns[:, -1]
    extremes[falling] = extremes[falling, ::-1]
    return (times[first::size, None] + [0, SHOWN_S / _COLUMNS / 2]).ravel(), extremes.ravel()


def _describe_scale(channel: Channel, low: float, high: float, *, roomy: bool) -> str:
    if channel.kind == "eeg" or not roomy:
        return f"  {float(f'{high - low:.2g}'):g} {channel.units}"
    digits = int(np.clip(1 - np.floor(np.log10(high - low)), 0, 6))
    return f"\n{low:.{digits}f} to {high:.{digits}f} {channel.units}"


def _kind(event: Event) -> str:
    return event.kind if event.kind in _MARK_COLOURS else "other"
