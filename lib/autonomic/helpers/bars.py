"""Which pixels a figure's bars cover."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SUBPIXELS = 4


def measure_cover(bars: Sequence[Any], px_per_deg: float) -> NDArray[np.float64]:
    """The share of each pixel that the bars cover, in a square about the figure's centre."""
    reach = max(np.hypot(bar.x, bar.y) + np.hypot(bar.width, bar.height) / 2 for bar in bars)
    side = 2 * (int(reach * px_per_deg) + 2)
    step = 1 / (_SUBPIXELS * px_per_deg)
    axis = ((np.arange(side * _SUBPIXELS) - (side * _SUBPIXELS - 1) / 2) * step).astype(np.float32)
    cover = np.zeros((len(axis), len(axis)), np.float32)
    for bar in bars:
        x, y = axis[np.newaxis] - bar.x, -axis[:, np.newaxis] - bar.y
        cos, sin = float(np.cos(np.radians(bar.angle))), float(np.sin(np.radians(bar.angle)))
        across = np.clip((bar.width / 2 - np.abs(x * cos - y * sin)) / step + 0.5, 0, 1)
        along = np.clip((bar.height / 2 - np.abs(x * sin + y * cos)) / step + 0.5, 0, 1)
        cover += across * along
    cells = np.minimum(cover, 1).reshape(side, _SUBPIXELS, side, _SUBPIXELS)
    return np.asarray(cells.mean(axis=(1, 3), dtype=float))
