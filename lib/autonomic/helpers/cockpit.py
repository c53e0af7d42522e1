"""The view from a flight's cockpit. All of it is rectangles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyglet import gl

_SPEED = 4.0  # forwards, in heights per second
_FOCAL_LENGTH = 1.7  # in screen heights
_GROUND = -3.0
_RINGS_SHOWN, _STRIPES, _STRIPE_LENGTH = 6, 14, 3.0
_NOSE_SHARE = 0.35  # how far the view follows the climb; all the way would be sickening
_SKY, _HAZE, _FIELD, _FURROW = (96, 140, 190), (150, 172, 196), (84, 116, 78), (70, 100, 66)
_RED, _WHITE = (225, 30, 30), (255, 255, 255)
_SKY_BANDS = 16
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2

# Centre x and y, width and height, in screen heights; then red, green and blue.
Rectangle = tuple[float, ...]


class Cockpit:
    def __init__(self, screen: Any) -> None:
        self._screen, self._window = screen, screen.window

    def draw(
        self, time_s: float, height: float, climb: float, rings: Sequence[tuple[float, ...]]
    ) -> None:
        """`rings` are (time, height, half-height), nearest first."""
        if not self._screen.painting:
            return
        heading = _FOCAL_LENGTH * climb / _SPEED
        horizon = -_NOSE_SHARE * heading
        scene = [*_make_landscape(time_s * _SPEED, height, horizon)]
        for ring_s, ring_height, size in reversed(rings[:_RINGS_SHOWN]):
            distance = max((ring_s - time_s) * _SPEED, 0.05)
            scene += _make_ring(distance, ring_height - height, size, horizon)
        y = horizon + heading  # the marker shows where the plane is going
        marker = ((-0.035, 0.04, 0.004), (0.035, 0.04, 0.004), (0, 0.008, 0.008))
        scene += [(x, y, width, thickness, *_WHITE) for x, width, thickness in marker]

        self._fill(np.array(scene))

    def _fill(self, rectangles: NDArray[np.float64]) -> None:
        """Plain OpenGL: PsychoPy's shaders take several times as long where there is no GPU."""
        vertices = np.zeros((len(rectangles), 4, 6), np.float32)  # red, green, blue, x, y and z
        each = rectangles[:, np.newaxis]
        vertices[..., :3] = each[..., 4:] / 255
        vertices[..., 3:5] = each[..., :2] + _CORNERS * each[..., 2:4]
        gl.glPushMatrix()
        self._window.setScale("height")
        gl.glUseProgram(0)
        gl.glDisable(gl.GL_TEXTURE_2D)
        gl.glDisable(gl.GL_BLEND)
        gl.glPushClientAttrib(gl.GL_CLIENT_VERTEX_ARRAY_BIT)
        gl.glInterleavedArrays(gl.GL_C3F_V3F, 0, vertices.ctypes.data)
        gl.glDrawArrays(gl.GL_QUADS, 0, 4 * len(rectangles))
        gl.glPopClientAttrib()
        gl.glEnable(gl.GL_BLEND)
        gl.glPopMatrix()


def _make_landscape(travelled: float, height: float, horizon: float) -> Iterator[Rectangle]:
    yield 0, horizon + 1, 4, 2, *_SKY
    for band in range(_SKY_BANDS):
        yield 0, horizon + (band + 0.5) * 0.02, 4, 0.021, *_blend(_HAZE, _SKY, band / _SKY_BANDS)
    yield 0, horizon - 1, 4, 2, *_FIELD
    drop = _FOCAL_LENGTH * max(height - _GROUND, 0.2)
    for stripe in range(1, _STRIPES + 1):
        near = 2 * _STRIPE_LENGTH * stripe - travelled % (2 * _STRIPE_LENGTH) + 0.01
        bottom, top = horizon - drop / near, horizon - drop / (near + _STRIPE_LENGTH)
        fade = near / (2 * _STRIPE_LENGTH * _STRIPES)
        yield 0, (top + bottom) / 2, 4, top - bottom, *_blend(_FURROW, _FIELD, fade)


def _make_ring(distance: float, above: float, size: float, horizon: float) -> Iterator[Rectangle]:
    """Its bars lie outside the opening, so what is seen as open is open."""
    scale = _FOCAL_LENGTH / distance
    y, half_height, half_width, bar = (
        horizon + above * scale,
        size * scale,
        0.8 * scale,
        0.04 * scale,
    )
    colour = _blend(_RED, _HAZE, distance / (_RINGS_SHOWN * 2 * _SPEED))
    for side in (-1, 1):
        yield 0, y + side * (half_height + bar / 2), 2 * (half_width + bar), bar, *colour
        yield side * (half_width + bar / 2), y, bar, 2 * half_height + bar, *colour


def _blend(first: Sequence[float], second: Sequence[float], share: float) -> list[float]:
    (red, green, blue), (r, g, b), share = first, second, min(share, 1)
    return [red + (r - red) * share, green + (g - green) * share, blue + (b - blue) * share]
