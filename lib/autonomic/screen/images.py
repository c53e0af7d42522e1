"""Pictures and placeholders as pixels, and checks of their files."""

from __future__ import annotations

import colorsys
import zlib
from collections.abc import Iterable
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, ImageOps

from autonomic.core.errors import UserError


def load_picture(
    path: Path, within_px: tuple[int, int], background: tuple[int, ...]
) -> Image.Image:
    """A picture, upright, in RGB, as large as fits."""
    try:
        with Image.open(path) as stored:
            stored.draft(None, within_px)  # a large JPEG is decoded no larger than it is shown
            image = ImageOps.exif_transpose(stored).convert("RGBA")
    except OSError as error:
        raise UserError(f"{path} cannot be read as a picture ({error}). Save it again.") from None
    backing = Image.new("RGBA", image.size, (*background, 255))
    return ImageOps.contain(Image.alpha_composite(backing, image).convert("RGB"), within_px)


def find_damaged(paths: Iterable[Path]) -> list[str]:
    """Decode each picture, since a file that was cut short still opens."""
    problems = []
    for path in paths:
        try:
            load_picture(path, (8, 8), (0, 0, 0))
        except UserError as error:
            problems.append(str(error))
    return problems


def find_unplayable(films: Iterable[Path]) -> list[str]:
    """Decode each film's first frame."""
    import cv2

    problems = []
    for path in films:
        capture = cv2.VideoCapture(str(path))
        if not capture.grab():
            problems.append(f"{path} cannot be played. Export it again, as H.264 in an MP4 file.")
        capture.release()
    return problems


def make_placeholder(label: str, height_px: int) -> Image.Image:
    """A plain card that nobody could take for a real stimulus."""
    hue = zlib.crc32(label.encode()) / 2**32
    colour = tuple(round(255 * part) for part in colorsys.hsv_to_rgb(hue, 0.25, 0.55))
    image = Image.new("RGB", (height_px * 4 // 3, height_px), colour)
    pen, (width, height) = ImageDraw.Draw(image), image.size
    pen.rectangle((8, 8, width - 9, height - 9), outline="white", width=3)
    for text, y, size in (("PLACEHOLDER", 0.42, 0.14), (label, 0.58, 0.06)):
        font = ImageFont.load_default(height * size)
        pen.text((width / 2, height * y), text, fill="white", font=font, anchor="mm")
    return image
