"""Measuring and setting the light of pixels, in linear light through the monitor's curve."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageFilter

from autonomic.core.errors import UserError

Pixels = NDArray[np.uint8]

# What red, green and blue add to white's luminance on a monitor with sRGB primaries.
WEIGHTS = np.array([0.2126, 0.7152, 0.0722])
TOLERANCE = 0.002
"""How far apart luminances that count as equal may be, as a share."""
_DARKEST_UNDER_BLACK, _FAINTEST_INK = 0.06, 0.08  # luminances at which text can still be read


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


def paint(
    cover: NDArray[np.float64],
    colour: Sequence[int],
    background: Sequence[int],
    curve: Sequence[float],
) -> Pixels:
    """RGBA pixels of a shape, given the share of each pixel that it covers.

    A graphics card blends a tilted edge in pixel values, not in light, and so loses some. These
    edges are blended in linear light instead.
    """
    levels, cover = np.asarray(curve), cover[..., np.newaxis]
    light = cover * levels[list(colour)] + (1 - cover) * levels[list(background)]
    # An edge's pixels are all alike, so plain rounding would err the same way all along it.
    dither = np.random.default_rng(0).uniform(0.001, 0.999, light.shape)
    pixels = np.interp(light, levels, np.arange(256)) + dither
    return np.dstack([pixels, np.where(cover > 0, 255, 0)]).astype(np.uint8)


def balance(
    cover: Image.Image, halo_px: float, background: Sequence[int], curve: Sequence[float]
) -> tuple[Pixels, bool]:
    """RGBA pixels of ink in a halo that makes up for it, and whether that fully succeeded.

    `cover` is the ink's share of each pixel, from 0 to 255.
    """
    levels, blurred = np.asarray(curve), cover.filter(ImageFilter.GaussianBlur(halo_px))
    touched = (np.asarray(blurred) > 0) | (np.asarray(cover) > 0)
    ink = np.asarray(cover)[touched] / 255
    halo = np.asarray(blurred)[touched] * (1 - ink)
    halo *= ink.sum() / max(halo.sum(), 1e-9)
    ground = levels[list(background)]
    is_dark = WEIGHTS @ ground < _DARKEST_UNDER_BLACK
    colour = np.maximum(2 * ground, _FAINTEST_INK) if is_dark else 0.0
    wanted = ground + (colour - ground) * (ink - halo)[:, np.newaxis]
    light = np.clip(wanted, levels[0], levels[-1])
    dither = np.random.default_rng(0).uniform(0.001, 0.999, (len(ink), 1))
    pixels = np.zeros((*touched.shape, 4), np.uint8)
    pixels[touched, :3] = np.interp(light, levels, np.arange(256)) + dither
    pixels[touched, 3] = 255
    lost = abs((light - wanted).sum(axis=0) @ WEIGHTS) / touched.size
    return pixels, bool(lost <= TOLERANCE * (WEIGHTS @ ground))


def match_colour(
    colour: tuple[int, int, int], grey: int, curve: NDArray[np.float64]
) -> tuple[int, ...]:
    """The pixel values nearest in hue to `colour` that have the grey's luminance."""
    light = curve[list(colour)]
    if WEIGHTS @ light <= 0 or (light * curve[grey] / (WEIGHTS @ light)).max() > 1:
        raise UserError(
            f"The colour {list(colour)} cannot be as bright as grey "
            f"{grey} on this monitor. Make it paler, or lower the figure's grey."
        )
    nearest = encode_light(light * curve[grey] / (WEIGHTS @ light), curve.tolist()).astype(int)
    # One step of green is over 1% of the light, and a little red or blue must make that up.
    tries = np.clip(nearest + list(itertools.product(range(-8, 9), repeat=3)), 0, 255)
    error = np.maximum(np.abs(curve[tries] @ WEIGHTS / curve[grey] - 1), TOLERANCE / 10)
    return tuple(tries[np.lexsort((np.abs(tries - nearest).sum(axis=1), error))[0]].tolist())
