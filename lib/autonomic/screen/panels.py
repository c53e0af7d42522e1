"""Rating scales and typed answers on the screen, drawn so that its luminance stays as it was.

The ink is dark, and a soft halo around each stroke gives back the light that the stroke takes.
So the mean is kept for each word, wherever the subject looks, and not only for the whole screen.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image, ImageDraw

from autonomic.screen import light
from autonomic.screen.text import render_text

if TYPE_CHECKING:
    from autonomic.screen.stage import Stage

_ON_TOP = -1000
_LETTERS_HIGH = 32  # the screen's height; the layouts below are in letters too
_SMOOTHING = 4  # shapes are drawn this much larger, and then reduced


class Panel:
    """Boxes stacked from the top down. None overlaps another, which would upset its balance.

    Attributes:
        stimuli: what to show.
        keeps_luminance: False on a background too dark or too bright to make up for the ink.
    """

    def __init__(self, stage: Stage, question: str, heading: str, *, centred: bool) -> None:
        self._stage, self._background = stage, stage.background()
        self._letter = max(stage.size_px[1] // _LETTERS_HIGH, 8)
        self._width = stage.size_px[0] * 9 // 10
        self._top = 13 * self._letter if centred else -5 * self._letter
        self.stimuli: list[Any] = []
        self.keeps_luminance = True
        if centred:
            self._add(self._write(heading, self._width, 6, size=0.9))
        self._add(self._write(question, self._width, 7 if centred else 3, size=1 + 0.2 * centred))

    def _write(
        self, text: str, width: int, high: float, size: float = 1.0, *, at_top: bool = False
    ) -> Image.Image:
        """How much of each pixel the ink covers, in a box that leaves room for the halo."""
        box, edge = Image.new("L", (width, round(high * self._letter))), self._letter // 3
        inner = max(box.width - 2 * edge, 1), box.height - 2 * edge
        page = render_text(text, inner, round(size * self._letter), "black", at_top=at_top)
        box.paste(page.getchannel("A"), (edge, edge))
        return box

    def _paint(self, cover: Image.Image) -> Image.Image:
        pixels, is_kept = light.balance(
            cover, self._letter / 4, self._background, self._stage.curve
        )
        self.keeps_luminance &= is_kept
        return Image.fromarray(pixels)

    def _add(self, cover: Image.Image) -> Any:
        stimulus = self._stage.make_image(self._paint(cover), depth=_ON_TOP)
        stimulus.pos = stimulus.pos + np.array([0, self._top - (cover.height + 1) // 2])
        stimulus._is_live = True
        self._top -= cover.height + 1
        self.stimuli.append(stimulus)
        return stimulus


class ScalePanel(Panel):
    """A question over a line or a row of points. Places run from 0 at the left to 1."""

    def __init__(
        self,
        stage: Stage,
        question: str,
        labels: Sequence[str],
        numbers: Sequence[str],
        points: int | None,
        *,
        heading: str = "",
        centred: bool = False,
    ) -> None:
        """`labels` are spread evenly from left to right, and `numbers` are one to a point."""
        super().__init__(stage, question, heading, centred=centred)
        self._length = self._width * (1 - 1 / max(len(labels), 4))
        self._marker = self._add(self._draw_marker())
        self._home = self._marker.pos.copy()
        self._add(self._draw_scale(labels, numbers, points, 7 if centred else 3))
        self.mark(None)

    def mark(self, place: float | None) -> None:
        """Move the marker, by whole pixels. With no place, it is off the screen."""
        x = 2 * self._width if place is None else round((place - 0.5) * self._length)
        self._marker.pos = self._home + np.array([x, 0])

    def find_place(self, x_px: float) -> float:
        """The place nearest to the mouse, whose pixels count from the window's left edge."""
        place = 0.5 + (x_px - self._stage.size_px[0] / 2) / self._length
        return min(max(place, 0.0), 1.0)

    def _draw_marker(self) -> Image.Image:
        unit = self._letter * _SMOOTHING
        box = Image.new("L", (round(2.4 * self._letter) * _SMOOTHING, 2 * unit))
        middle = box.width / 2
        corners = [(-0.5, 0.6), (0.5, 0.6), (0, 1.5)]
        ImageDraw.Draw(box).polygon([(middle + x * unit, y * unit) for x, y in corners], 255)
        return box.reduce(_SMOOTHING)

    def _draw_scale(
        self, labels: Sequence[str], numbers: Sequence[str], points: int | None, labels_high: int
    ) -> Image.Image:
        letter, unit = self._letter, self._letter * _SMOOTHING
        line = Image.new("L", (self._width * _SMOOTHING, round(1.5 * letter) * _SMOOTHING))
        pen, y, thick = ImageDraw.Draw(line), 0.85 * unit, max(unit // 9, _SMOOTHING)
        xs = self._spread(points or max(len(labels), 2)) * _SMOOTHING
        for x in xs:
            if points:
                radius = 0.45 * unit
                pen.ellipse((x - radius, y - radius, x + radius, y + radius), None, 255, thick)
            else:
                pen.line((x, y - 0.35 * unit, x, y + 0.35 * unit), 255, thick)
        if not points:
            pen.line((xs[0], y, xs[-1], y), 255, thick)

        rows = [line.reduce(_SMOOTHING)]
        rows += [self._write_row(numbers, 1.7, 1)] if numbers else []
        rows += [self._write_row(labels, labels_high - 0.6 * bool(numbers), 4)]
        return Image.fromarray(np.vstack([np.asarray(row) for row in rows]))

    def _write_row(self, texts: Sequence[str], high: float, fewest: int) -> Image.Image:
        row = Image.new("L", (self._width, round(high * self._letter)))
        width = int(self._length / (max(len(texts), fewest) - 1))
        for text, x in zip(texts, self._spread(len(texts)), strict=True):
            cell = self._write(text, width, high, size=0.8, at_top=True)
            row.paste(255, (round(x - width / 2), 0), cell)
        return row

    def _spread(self, count: int) -> Any:
        return (self._width + np.linspace(-1, 1, count) * self._length) / 2


class TypingPanel(Panel):
    """A question over the text that has been typed so far."""

    def __init__(
        self, stage: Stage, question: str, *, heading: str = "", centred: bool = False
    ) -> None:
        super().__init__(stage, question, heading, centred=centred)
        self._high = 8 if centred else 6
        self._box = self._add(self._draw_box(""))

    def write(self, text: str) -> None:
        self._box.image = self._paint(self._draw_box(text))

    def _draw_box(self, text: str) -> Image.Image:
        width, edge = self._width * 3 // 4, self._letter * 2 // 3
        box = Image.new("L", (width, self._high * self._letter))
        box.paste(self._write(text + "_", width - 2 * edge, self._high - 2), (edge, self._letter))
        ImageDraw.Draw(box).rectangle((edge, edge, width - edge, box.height - edge), None, 255)
        return box
