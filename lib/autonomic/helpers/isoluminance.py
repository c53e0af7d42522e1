"""Drawing figures with exactly the light that they should have, and measuring that they do.

A graphics card blends a tilted edge in pixel values, not in light, and so loses some. These
figures' edges are blended here instead, in linear light, against the window's background.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from autonomic.core.errors import UserError
from autonomic.helpers.figures import Bar, Figure, FigureSet
from autonomic.screen.light import WEIGHTS, encode_light, measure_luminance

if TYPE_CHECKING:
    from autonomic.screen.stage import Stage

TOLERANCE = 0.002
_SUBPIXELS = 4


def make_figure(
    stage: Stage, figure: Figure, grey: int, position_deg: tuple[float, float] = (0, 0)
) -> Any:
    curve, scale = np.asarray(stage.curve), stage.screen.px_per_deg
    colour = _match_colour(figure.colour, grey, curve) if figure.colour else (grey,) * 3
    cover = _measure_cover(figure.bars, scale)[..., np.newaxis]
    light = cover * curve[list(colour)] + (1 - cover) * curve[list(stage.background())]
    opaque = np.where(cover > 0, 255, 0).astype(np.uint8)
    # An edge's pixels are all alike, so plain rounding would err the same way all along it.
    dither = np.random.default_rng(0).uniform(0.001, 0.999, light.shape)
    pixels = (np.interp(light, curve, np.arange(256)) + dither).astype(np.uint8)
    stimulus = stage.make_image(Image.fromarray(np.dstack([pixels, opaque])))
    stimulus.pos = stimulus.pos + np.round(np.multiply(position_deg, scale))
    return stimulus


def measure_set(stage: Stage, figures: FigureSet) -> dict[str, float]:
    """Each figure's luminance, from 0 to 1, in the frame that the window really renders.

    It is the light that a figure adds to the frame, over the area of the set's first figure, plus
    the background's; so a figure that is too large or too small shows as well.
    """
    blank = stage.capture()
    background = measure_luminance(blank, stage.curve)
    bars = next(iter(figures.figures.values())).bars
    area_px = sum(bar.width * bar.height for bar in bars) * stage.screen.px_per_deg**2
    share = area_px / (stage.size_px[0] * stage.size_px[1])
    luminances = {}
    for name, figure in figures.figures.items():
        stimulus = make_figure(stage, figure, figures.grey)
        stimulus.autoDraw = True
        added = measure_luminance(stage.capture(), stage.curve) - background
        stimulus.autoDraw = False
        luminances[name] = background + added / share
    return luminances


def measure_spread(luminances: dict[str, float]) -> float:
    """The brightest figure less the dimmest, as a share of their mean."""
    values = list(luminances.values())
    return (max(values) - min(values)) / (sum(values) / len(values))


def _measure_cover(bars: Sequence[Bar], px_per_deg: float) -> NDArray[np.float64]:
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


def _match_colour(
    colour: tuple[int, int, int], grey: int, curve: NDArray[np.float64]
) -> tuple[int, ...]:
    """The pixel values nearest in hue to `colour` that have the grey's luminance."""
    light = curve[list(colour)]
    if WEIGHTS @ light <= 0 or (light * curve[grey] / (WEIGHTS @ light)).max() > 1:
        raise UserError(
            f"The colour {list(colour)} in stimuli/figures.toml cannot be as bright as grey "
            f"{grey} on this monitor. Make it paler, or lower the set's grey."
        )
    nearest = encode_light(light * curve[grey] / (WEIGHTS @ light), curve.tolist()).astype(int)
    # One step of green is over 1% of the light, and a little red or blue must make that up.
    tries = np.clip(nearest + list(itertools.product(range(-8, 9), repeat=3)), 0, 255)
    error = np.maximum(np.abs(curve[tries] @ WEIGHTS / curve[grey] - 1), TOLERANCE / 10)
    return tuple(tries[np.lexsort((np.abs(tries - nearest).sum(axis=1), error))[0]].tolist())
