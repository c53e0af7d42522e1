"""The pupil's area in an infrared picture of one eye, where it is the dark connected component."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from autonomic_analysis.signals.recording import Array

Image = NDArray[Any]  # 8-bit grey; OpenCV declares nothing narrower
Ellipse = tuple[Sequence[float], Sequence[float], float]  # centre, axes, degrees

WORKING_PIXELS = 320 * 240  # a larger frame is shrunk by a whole factor
SEEDS = 4
GLINT_GREY = 200
LEAST_WIDTH = 0.055  # of the picture's shorter side; a clump of lashes is narrower
LEAST_CONTRAST = 12  # grey levels between the pupil and the iris
LEAST_OUTLINE = 0.65  # the share of the fitted ellipse that must lie on the pupil's visible edge
LEAST_ROUNDNESS = 0.55  # minor over major axis: an eye turned 57 degrees from the camera


def measure_pupil(frame: Image) -> float:
    """The pupil's area in pixels of a grey frame; NaN if it is hidden, as in a blink.

    The area is that of an ellipse fitted to the pupil's edge, so that a corneal reflection, a lash
    or a drooping lid takes nothing from it.
    """
    shrink = max(1, round(math.sqrt(frame.size / WORKING_PIXELS)))
    small = cv2.resize(frame, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
    around = cv2.medianBlur(small, min(small.shape) // 8 | 1)
    glints: Image = ((small > GLINT_GREY) & (cv2.subtract(small, around) > 130)).astype(np.uint8)
    glints = cv2.dilate(glints, np.ones((3, 3), np.uint8))
    smooth = cv2.blur(cv2.inpaint(small, glints, 2, cv2.INPAINT_TELEA), (3, 3))
    # Closing wipes out thin dark things (lashes); the median then evens out the noise.
    brush = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (min(small.shape) // 50 | 1,) * 2)
    image = cv2.medianBlur(cv2.morphologyEx(smooth, cv2.MORPH_CLOSE, brush), 3)
    darkness = cv2.blur(image, (5, 5))
    for _ in range(SEEDS):  # a shadow or the picture's corner may be darker than the pupil
        level, _, seed, _ = cv2.minMaxLoc(darkness)
        region = _grow_region(image, seed, level)
        darkness[cv2.dilate(region, np.ones((15, 15), np.uint8)) > 0] = 255
        ellipse = _fit_pupil(image, region)
        if ellipse:
            return math.pi / 4 * ellipse[1][0] * ellipse[1][1] * shrink**2
    return math.nan


def _flood(image: Image, seed: Sequence[int], top: float) -> Image:
    """The mask of the pixels no brighter than `top` that are connected to `seed`."""
    dark = (image <= max(top, image[seed[1], seed[0]])).astype(np.uint8)
    cv2.floodFill(dark, None, seed, 2)
    return (dark == 2).astype(np.uint8)


def _surround(image: Image, region: Image) -> Image:
    """The grey levels of a ring a little outside a region."""
    near, far = (cv2.dilate(region, np.ones((size, size), np.uint8)) for size in (7, 11))
    return image[far > near]


def _grow_region(image: Image, seed: Sequence[int], level: float) -> Image:
    """The dark region about `seed`, out to halfway between its grey and its surroundings'."""
    region = _flood(image, seed, level + LEAST_CONTRAST / 2)
    for _ in range(2):
        ring = _surround(image, region)
        if len(ring):  # the lower quartile is the iris even where a bright lid borders on it
            region = _flood(
                image, seed, (np.median(image[region > 0]) + np.percentile(ring, 25)) / 2
            )
    return region


def _fit_pupil(image: Image, region: Image) -> Ellipse | None:
    """The ellipse that a region's edge follows, if the region looks like a pupil."""
    ring = _surround(image, region)
    if not len(ring) or np.percentile(ring, 25) - np.median(image[region > 0]) < LEAST_CONTRAST:
        return None
    contours, _ = cv2.findContours(region, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    edge = contours[0][:, 0].astype(np.float32)
    edge = edge[((edge > 0) & (edge < np.array(image.shape[::-1]) - 1)).all(axis=1)]
    if len(edge) < 24:
        return None
    best, best_share = None, LEAST_OUTLINE
    # First the whole edge; then arcs of it, of which one will be clear of the lid and the glint.
    arcs = [np.roll(edge, -len(edge) * i // 10, axis=0)[: len(edge) * 3 // 5] for i in range(10)]
    for points in [edge, *arcs]:
        ellipse, share = _fit_outline(points, edge)
        least = max(LEAST_ROUNDNESS * max(ellipse[1]), LEAST_WIDTH * min(image.shape))
        if share > best_share and min(ellipse[1]) > least:
            best, best_share = ellipse, share
        if best_share > 0.95:
            break
    if best is None:
        return None
    # The contour runs through the outermost dark pixels, just inside the true edge.
    return best[0], (best[1][0] + 0.9, best[1][1] + 0.9), best[2]


def _fit_outline(points: Array, edge: Array) -> tuple[Ellipse, float]:
    """Fit `points`, refit to the part of `edge` that agrees, and say how much of it is outlined."""
    for _ in range(3):
        ellipse = cv2.fitEllipseDirect(points)
        (x, y), (width, height), degrees = ellipse
        if not min(width, height) > 0:
            return ellipse, 0.0
        turned = ((edge[:, 0] - x) + 1j * (edge[:, 1] - y)) * np.exp(-1j * math.radians(degrees))
        on_circle = 2 * (turned.real / width + 1j * turned.imag / height)
        radius = (width + height) / 4
        close = np.abs(np.abs(on_circle) - 1) * radius < max(0.8, 0.025 * radius)
        points = edge[close]
        if len(points) < 12:
            return ellipse, 0.0
    if np.mean(np.abs(on_circle) > 1.15) > 0.2:  # a lid hides part of a pupil, but adds none
        return ellipse, 0.0
    gaps = np.diff(
        np.sort(np.angle(on_circle[close])), append=np.angle(on_circle[close]).min() + math.tau
    )
    return ellipse, float(1 - gaps[gaps * radius > 3].sum() / math.tau)
