"""A screen's pixels, as pictures that a page can carry inside itself."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass

from PIL import Image, ImageChops

from autonomic.screen.light import Pixels

_WIDEST_PX = 960
_FEW_COLOURS = 2000  # a drawing has fewer, and is best as a PNG; a photograph has more
_CLOSE_UP = 1 / 6  # of the screen's height


@dataclass(frozen=True)
class Picture:
    """`data:` addresses of the whole screen and, if all on it is tiny, of a close-up of that."""

    whole: str
    close_up: str = ""


def take_picture(pixels: Pixels) -> Picture:
    image = Image.fromarray(pixels)
    background = Image.new("RGB", image.size, image.getpixel((0, 0)))
    close_up, side = "", round(image.height * _CLOSE_UP)
    if drawn := ImageChops.difference(image, background).getbbox():
        left, top, right, bottom = drawn
        if (size := max(right - left, bottom - top)) < side:
            x, y, half = (left + right) // 2, (top + bottom) // 2, max(size * 2 // 3, side // 4)
            close_up = _encode(image.crop((x - half, y - half, x + half, y + half)))
    image.thumbnail((_WIDEST_PX, _WIDEST_PX))
    return Picture(_encode(image), close_up)


def _encode(image: Image.Image) -> str:
    kind, file = "png" if image.getcolors(_FEW_COLOURS) else "jpeg", io.BytesIO()
    image.save(file, kind)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
