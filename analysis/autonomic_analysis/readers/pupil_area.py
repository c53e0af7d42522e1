"""The pupil in an infrared picture of one eye, from its edge along rays out of a dark spot.

Every grey level is judged against others in the same picture, so a dim picture does as well as a
bright one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from autonomic_analysis.signals.recording import Array

Image = NDArray[Any]  # grey; OpenCV declares nothing narrower
Points = NDArray[np.complexfloating[Any, Any]]  # x + iy, in pixels

WORKING_PIXELS = 320 * 240  # a larger frame is shrunk by a whole factor
SEEDS = 4
RAYS = np.exp(1j * np.linspace(0, math.tau, 72, endpoint=False))
STEP = 0.5  # pixels between samples of a ray
# People outline a blurred edge a little past halfway from the pupil's grey to the iris's.
EDGE_LEVEL = 0.55
SMOOTHING_SHIFT = 0.38  # pixels by which smoothing and that level move an edge outwards
LEAST_WIDTH = 0.055  # of the picture's shorter side; a clump of lashes is narrower
LEAST_CONTRAST = 4.0  # between the pupil and the iris, in SDs of the smoothed picture's noise
LEAST_OUTLINE = 0.55  # the share of the fitted ellipse that must lie on the pupil's visible edge
LEAST_ROUNDNESS = 0.55  # minor over major axis: an eye turned 57 degrees from the camera


@dataclass(frozen=True)
class Ellipse:
    """An ellipse in pixels. `turn` is the direction of its width, as a unit complex number."""

    centre: complex
    half_width: float
    half_height: float
    turn: complex

    @property
    def radius(self) -> float:
        """Of the circle with the same area."""
        return math.sqrt(self.half_width * self.half_height)

    def flatten(self, points: Points) -> Points:
        """The points in the frame in which this ellipse is the unit circle."""
        turned = (points - self.centre) / self.turn
        return turned.real / self.half_width + 1j * turned.imag / self.half_height

    def miss(self, points: Points) -> Array:
        """About how many pixels each point lies outside the ellipse; negative inside."""
        return (np.abs(self.flatten(points)) - 1) * self.radius


@dataclass(frozen=True)
class Pupil:
    """A pupil's centre (x + iy) and radius in pixels, and its, its iris's and its frame's grey."""

    centre: complex
    radius: float
    grey: float
    iris_grey: float
    frame_grey: float

    @property
    def area(self) -> float:
        """In pixels."""
        return math.pi * self.radius**2

    def is_covered(self, frame: Image) -> bool:
        """Whether, in another frame, something lighter lies over this pupil, as a lid would.

        It does not if a patch as dark is still near, or if the whole picture has changed.
        """
        if not 0.5 < np.median(frame[::4, ::4]) / max(self.frame_grey, 1) < 2:
            return False
        x, y, reach = round(self.centre.real), round(self.centre.imag), round(3 * self.radius)
        near = frame[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]
        # The median ignores a reflection in the pupil, and the lashes of a closed lid.
        darkest = cv2.medianBlur(near, min(round(1.5 * self.radius) | 1, 255)).min()
        return bool(darkest > (self.grey + self.iris_grey) / 2)


def find_pupil(frame: Image) -> Pupil | None:
    """The pupil in an 8-bit grey frame, if enough of its edge can be seen.

    Its size is that of an ellipse fitted to the edge, so that a corneal reflection, a lash or a
    drooping lid takes nothing from it.
    """
    shrink = max(1, round(math.sqrt(frame.size / WORKING_PIXELS)))
    small = cv2.resize(frame, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
    image, glints, noise = _clean(small)
    side = min(image.shape)
    patches = cv2.blur(image, _square(LEAST_WIDTH * side).shape)
    darkness = patches.copy()
    for _ in range(SEEDS):  # a shadow or the picture's corner may be darker than the pupil
        level, _, (x, y), _ = cv2.minMaxLoc(darkness)
        if not math.isfinite(level):
            break
        found = _outline(image, glints, complex(x, y), level, noise)
        if found and not _holds_darker(patches, *found):
            ellipse, grey, iris_grey = found
            centre, radius = ellipse.centre * shrink, ellipse.radius * shrink
            return Pupil(centre, radius, grey, iris_grey, float(np.median(small)))
        tried: Image = (darkness <= 1.2 * level + noise).astype(np.uint8)
        cv2.floodFill(tried, None, (x, y), 2)
        darkness[cv2.dilate((tried == 2).astype(np.uint8), _square(side / 16)) > 0] = np.inf
    return None


def _holds_darker(patches: Image, ellipse: Ellipse, grey: float, outer_grey: float) -> bool:
    """Whether the ellipse has a clearly darker patch inside it, and so is the iris."""
    inside = ellipse.centre + ellipse.radius * RAYS[:, None] * np.linspace(0, 0.7, 12)
    greys = _sample(patches, inside, grey)
    # A reflection's halo also makes a pupil uneven, but leaves it dark out to the rim on one side.
    rim = np.percentile(greys[:, -1], 20)
    return bool(min(grey, rim) - greys.min() > 0.15 * (outer_grey - grey))


def _reach(radius: float) -> float:
    """How far from the edge of a pupil of this radius the greys are clear of its blur."""
    return max(4.0, 0.35 * radius)


def _square(width: float) -> Image:
    return np.ones((round(width) | 1,) * 2, np.uint8)


def _clean(frame: Image) -> tuple[Image, Image, float]:
    """The smoothed picture without reflections and lashes, the reflections' mask, and its noise."""
    side = min(frame.shape)
    smooth = cv2.GaussianBlur(frame.astype(np.float32), (0, 0), 1.0)
    # Smoothing leaves about a third of white noise, and rounding to 8 bits is noise too.
    noise = max(1.4826 * float(np.median(np.abs(frame - smooth)[::2, ::2])), 0.5) / 3
    under = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, _square(side / 10))
    glints: Image = (smooth - under > 0.7 * np.median(smooth[::2, ::2])).astype(np.uint8)
    glints = cv2.dilate(glints, _square(side / 50))
    # Closing wipes out thin dark things.
    image = cv2.morphologyEx(np.where(glints, under, smooth), cv2.MORPH_CLOSE, _square(side / 70))
    return image, glints.astype(np.float32), noise


def _sample(image: Image, points: Points, outside: float = math.nan) -> Array:
    x, y = points.real.astype(np.float32), points.imag.astype(np.float32)
    return np.asarray(cv2.remap(image, x, y, cv2.INTER_LINEAR, borderValue=(outside,)), np.float32)


def _outline(
    image: Image, glints: Image, centre: complex, grey: float, noise: float
) -> tuple[Ellipse, float, float] | None:
    """The ellipse about a dark spot, and the greys inside and outside it, if it is a pupil."""
    side = min(image.shape)
    distances = np.arange(0, side / 2, STEP)
    level, iris = 1.2 * grey + 3 * noise, math.nan
    for _ in range(5):  # the level settles on the edge, and the centre in the middle
        points = centre + RAYS[:, None] * distances
        greys = np.where(_sample(glints, points, 0) > 0, grey, _sample(image, points))
        lengths = _find_crossings(greys, np.full(len(RAYS), level))
        ended = np.isfinite(lengths)
        if ended.mean() < LEAST_OUTLINE:
            return None
        edge, typical = centre + RAYS * lengths, float(np.median(lengths[ended]))
        ring = _sample(image, (edge + RAYS * _reach(typical))[None, ended])
        if not np.isfinite(ring).any():
            return None
        grey = float(np.median(greys[distances <= 0.7 * np.minimum(lengths, typical)[:, None]]))
        iris = float(np.percentile(ring[np.isfinite(ring)], 40))  # a lid is brighter
        level = (grey + iris) / 2
        centre += np.mean((RAYS * np.minimum(lengths, 1.5 * typical))[ended])
    if iris - grey < LEAST_CONTRAST * noise:
        return None
    ellipse = _fit_edge(_keep_clear(edge, glints), LEAST_WIDTH * side)
    for _ in range(2):
        if ellipse:
            edge = _follow_edge(image, ellipse, grey, iris, noise)
            ellipse = _fit_edge(_keep_clear(edge, glints), LEAST_WIDTH * side)
    return (ellipse, grey, iris) if ellipse else None


def _find_crossings(greys: Array, levels: Array) -> Array:
    """How far along each ray its grey first exceeds its level, in pixels; NaN if it never does."""
    rays, past = np.arange(len(greys)), np.argmax(~(greys <= levels[:, None]), axis=1)
    before, after = greys[rays, past - 1], greys[rays, past]
    lengths = STEP * (past - (after - levels) / np.maximum(after - before, 1e-6))
    return np.where(past > 0, lengths, np.nan)


def _follow_edge(image: Image, ellipse: Ellipse, grey: float, iris: float, noise: float) -> Points:
    """The edge near an ellipse, judged on each ray by the iris there, which may be in shadow."""
    spokes = (ellipse.half_width * RAYS.real + 1j * ellipse.half_height * RAYS.imag) * ellipse.turn
    outwards, reach = spokes / np.abs(spokes), _reach(ellipse.radius)
    starts = ellipse.centre + spokes - reach * outwards
    greys = _sample(image, starts[:, None] + outwards[:, None] * np.arange(0, 2 * reach, STEP))
    inner, outer = greys[:, :3].mean(axis=1), greys[:, -3:].mean(axis=1)
    inner = np.clip(inner, grey - (iris - grey) / 2, (grey + iris) / 2)
    levels = inner + EDGE_LEVEL * (np.minimum(outer, grey + 1.3 * (iris - grey)) - inner)
    # Counting the samples under the level is steadier in noise than taking the first above it.
    under = np.clip(0.5 + (levels[:, None] - greys) / (0.3 * (iris - grey)), 0, 1)
    # Against a lid the step is larger than against the iris, and in a shadow there is none.
    steps = outer - inner
    usual = np.percentile(np.nan_to_num(steps, nan=iris - grey), 35)
    on_iris = (steps > 0.4 * (iris - grey)) & (steps < max(1.4 * usual, usual + 18 * noise))
    lengths = np.where(on_iris, STEP * (under.sum(axis=1) - 0.5), np.nan)
    return starts + outwards * (lengths - SMOOTHING_SHIFT)


def _keep_clear(edge: Points, glints: Image) -> Points:
    """The points of an edge that were found, and that no reflection touches."""
    return edge[np.isfinite(edge) & (_sample(glints, np.nan_to_num(edge)[None], 0)[0] == 0)]


def _fit_edge(edge: Points, least_width: float) -> Ellipse | None:
    """The ellipse that an edge follows most closely, if it has a pupil's shape."""
    best, best_share = None, 0.0
    # First the whole edge; then arcs of it, of which one will be clear of the lid.
    arcs = [np.roll(edge, -len(edge) * i // 10)[: len(edge) * 3 // 5] for i in range(10)]
    for points in [edge, *arcs]:
        ellipse = _refit(points, edge)
        if ellipse and _is_pupil(ellipse, edge, least_width):
            share = float(np.mean(np.exp(-((ellipse.miss(edge) / 0.7) ** 2))))
            if share > best_share:
                best, best_share = ellipse, share
        if best_share > 0.85:
            break
    return best


def _refit(points: Points, edge: Points) -> Ellipse | None:
    """Fit `points`, then refit to the part of `edge` that agrees."""
    for _ in range(3):
        if len(points) < 12:
            return None
        pairs = np.column_stack([points.real, points.imag]).astype(np.float32)
        (x, y), (width, height), degrees = cv2.fitEllipseDirect(pairs)
        if not min(width, height) > 0:
            return None
        ellipse = Ellipse(complex(x, y), width / 2, height / 2, np.exp(1j * math.radians(degrees)))
        points = edge[np.abs(ellipse.miss(edge)) < max(1.4, 0.04 * ellipse.radius)]
    return ellipse


def _is_pupil(ellipse: Ellipse, edge: Points, least_width: float) -> bool:
    """Whether an ellipse is wide and round enough, and enough of it lies on the edge."""
    short, long = sorted((ellipse.half_width, ellipse.half_height))
    misses = ellipse.miss(edge)
    close = np.abs(misses) < max(1.4, 0.06 * ellipse.radius)
    if short < max(LEAST_ROUNDNESS * long, least_width / 2) or not close.any():
        return False
    if np.mean(misses > 0.15 * ellipse.radius) > 0.12:  # a lid hides, but adds nothing
        return False
    angles = np.sort(np.angle(ellipse.flatten(edge[close])))
    gaps = np.diff(angles, append=angles[0] + math.tau)
    return bool(1 - gaps[gaps > 3 * math.tau / len(RAYS)].sum() / math.tau > LEAST_OUTLINE)
