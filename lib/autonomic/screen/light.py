"""Measuring and setting the light of pixels, in linear light through the monitor's curve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Pixels = NDArray[np.uint8]

# What red, green and blue add to white's luminance on a monitor with sRGB primaries.
WEIGHTS = np.array([0.2126, 0.7152, 0.0722])


def measure_luminance(pixels: Pixels, curve: Sequence[float]) -> float:
    """The mean luminance of RGB pixels, from 0 (black) to 1 (white)."""
    counts = [np.bincount(pixels[..., colour].ravel(), minlength=256) for colour in range(3)]
    return float(WEIGHTS @ np.array(counts) @ np.asarray(curve) / (pixels.size / pixels.shape[-1]))


def encode_light(light: ArrayLike, curve: Sequence[float]) -> Pixels:
    """The pixel values that give the nearest light to each of `light`."""
    return np.interp(np.asarray(light), curve, np.arange(256)).round().astype(np.uint8)


def equalise(pixels: Pixels, luminance: float, curve: Sequence[float]) -> Pixels:
    """Scale a picture's light until its mean is `luminance`, making up for what clips."""
    low, high = -12.0, 12.0  # in doublings
    counts = WEIGHTS @ np.array([np.bincount(pixels[..., c].ravel(), None, 256) for c in range(3)])
    light = np.asarray(curve)
    for _ in range(30):
        middle = (low + high) / 2
        table = encode_light(light * 2**middle, curve)
        too_dark = counts @ light[table] / counts.sum() < luminance
        low, high = (middle, high) if too_dark else (low, middle)
    return table[pixels]
